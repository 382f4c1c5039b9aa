"""Whatever a caller has set in JAX, a call gives the same result, and leaves the settings alone."""

import concurrent.futures
import contextlib
import re
import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.compilation import settings, threads
from tests.entry_points import FRIENDLY, NOISE, OF_A_MODEL, OF_A_SERIES, Y
from tests.examples import ARFIMA11, GAPS, PROCESSES, N
from tests.reference import dense_loglik

STRICT = {"numpy_rank_promotion": "raise", "numpy_dtype_promotion": "strict"}
GUARDED = {"transfer_guard": "disallow"}
OTHERS = {
    "enable_x64": False,
    "default_matmul_precision": "BF16_BF16_F32",
    "debug_nans": True,
    "debug_infs": True,
    "debug_key_reuse": True,
    "disable_jit": True,
    "default_prng_impl": "rbg",
    "threefry_partitionable": False,
}
PURE = OF_A_SERIES | OF_A_MODEL
PLAIN_ARITHMETIC = ("acf", "arch_weights", "log_density")  # whose constants a guard counts


@contextlib.contextmanager
def under(wanted):
    with contextlib.ExitStack() as stack:
        for name, value in wanted.items():
            stack.enter_context(getattr(jax, name)(value))
        before = dict(jax.config.values)
        yield
        assert dict(jax.config.values) == before


def assert_unchanged(function, wanted):
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        with under(wanted):
            found = function(Y)
        expected = function(Y)
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert_allclose(np.asarray(a, float), np.asarray(b, float), rtol=1e-9, atol=1e-12)


def cases(names, quick, slow=()):
    marks = {name: [] for name in quick} | dict.fromkeys(slow, pytest.mark.slow)
    return [pytest.param(name, marks=marks.get(name, pytest.mark.long)) for name in names]


@pytest.mark.parametrize(
    "name", cases(PURE, ["loglik", "forecast", "simulate"], ["nonlinear_regression"])
)
def test_a_pure_function_works_under_strict_settings(name):
    assert_unchanged(PURE[name], STRICT if name in PLAIN_ARITHMETIC else STRICT | GUARDED)


@pytest.mark.parametrize(
    "name", cases(FRIENDLY, ["fit"], ["tests of a fit", "select_order", "compare_d"])
)
def test_a_friendly_function_works_under_any_settings(name):
    assert_unchanged(FRIENDLY[name], STRICT | GUARDED | OTHERS)


@pytest.mark.long
def test_a_pure_function_keeps_the_callers_aids_to_debugging():
    with under({"debug_nans": True}):
        found = lm.loglik(NOISE, np.where(GAPS, Y, np.nan), observed=GAPS)
        with pytest.raises(FloatingPointError):
            lm.forecast(NOISE, np.where(GAPS, Y, np.nan), 3)
    assert_allclose(found, dense_loglik(NOISE.acvf(N), Y, GAPS))


def test_an_error_leaves_the_settings_alone():
    with under(STRICT | GUARDED | OTHERS), pytest.raises(lm.DataError):
        lm.fit([1.0])


def test_other_threads_get_the_settings_of_the_caller():
    def seen(*_):
        return jax.config.jax_default_device, jax.config.jax_numpy_rank_promotion

    device = jax.devices()[-1]
    with under(STRICT | {"default_device": device}):
        found = [threads.in_background(seen).result(), *threads.map_on_cores(seen, range(2), 2)]
        carried = settings.carried(seen)
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert [*found, pool.submit(carried).result()] == [(device, "raise")] * 4
        assert pool.submit(seen).result() == (None, "allow")


@pytest.mark.parametrize("model", [PROCESSES["GEXP"], lm.LARCH()], ids=["GEXP", "LARCH"])
def test_a_traced_model_is_reparametrised_under_strict_settings(model):
    with under(STRICT):
        again, inside = jax.jit(
            lambda x: (x.from_unconstrained(x.to_unconstrained()), x.in_region())
        )(model)
    assert inside
    assert_allclose(again.params, model.params, atol=1e-12)


# JAX traces the rule of a derivative after the call has returned, if a jit lies between the two.
DERIVATIVES = {
    "closed form": jax.grad(jax.jit(lambda y: lm.loglik(ARFIMA11.rescaled(y[0] ** 2), y))),
    "gaps": jax.hessian(jax.jit(lambda y: lm.loglik(lm.ARFIMA(y[0]), y, observed=GAPS))),
    "superfast": jax.grad(jax.jit(lambda y: lm.loglik(lm.ARFIMA(y[0]), y, "superfast"))),
    "mle": jax.grad(jax.jit(lambda y: lm.mle(NOISE, y).process.d)),
    "forecast": jax.jacfwd(jax.jit(lambda y: lm.forecast(lm.ARFIMA(y[0], y[1:3]), y, 3))),
}


@pytest.mark.filterwarnings("ignore::longmem_jax.PrecisionWarning")
@pytest.mark.parametrize("name", cases(DERIVATIVES, ["closed form"]))
def test_a_gpu_is_asked_for_float32_products_in_full(name):
    with under(STRICT | {"enable_x64": False}):
        traced = jax.jit(DERIVATIVES[name]).trace(Y.astype(np.float32))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
    assert products and [x for x in products if "HIGHEST" not in x] == []

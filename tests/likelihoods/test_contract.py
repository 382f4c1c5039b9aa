"""What every likelihood method offers."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.likelihoods.registry import METHODS
from tests.examples import ARFIMA11, N
from tests.reference import finite_differences, jit

Y = np.random.default_rng(1).normal(size=128).cumsum() * 0.3
NOISE = lm.ARFIMA(0.3, sigma2=1.5)
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize(
    "method", [pytest.param(x, marks=[pytest.mark.long] * (x != "exact")) for x in METHODS]
)
def test_jit_vmap_grad_and_hessian(method):
    def value(params):
        return lm.loglik(ARFIMA11.with_params(params), Y, method)

    def second_order(params):
        hessian, first = jax.jacfwd(
            lambda x: ((both := jax.value_and_grad(value)(x))[1], both), has_aux=True
        )(params)
        return *first, hessian

    batch = jit(jax.vmap(second_order))

    def one(params):
        return [part[0] for part in batch(np.stack([params, ARFIMA11.params]))]

    for params in (ARFIMA11.params, np.array([0.0, 0.0, 0.0, 1.0])):
        _, gradient, hessian = one(params)
        assert_allclose(gradient, finite_differences(lambda x: one(x)[0], params), 1e-6, 1e-6)
        assert_allclose(hessian, finite_differences(lambda x: one(x)[1], params), 1e-6, 1e-5)


@every_method
def test_padding_and_a_full_mask_change_nothing(method):
    wanted = lm.loglik(NOISE, Y, method)
    assert lm.loglik(NOISE, Y, METHODS[method](), observed=np.ones(len(Y), bool)) == wanted
    assert_allclose(sample_loglik(NOISE, *bucketed(Y[None], METHODS[method]())), wanted, 1e-10)


@every_method
def test_outside_the_region_is_minus_infinity(method):
    for d, sigma2 in [(-0.6, 1), (0.3, -1), (0.3, 0), (np.nan, 1), (9.0, 1)]:
        assert lm.loglik(lm.ARFIMA(d, sigma2=sigma2), Y, method) == -np.inf


@every_method
def test_methods_are_hashable_and_frozen(method):
    assert hash(METHODS[method]()) == hash(METHODS[method]())
    with pytest.raises(AttributeError):
        METHODS[method]().name = "other"


def test_the_gradient_is_a_process():
    score = jax.grad(lm.loglik)(NOISE, Y)
    wanted = finite_differences(lambda x: lm.loglik(NOISE.with_params(x), Y), NOISE.params)
    assert isinstance(score, lm.ARFIMA)
    assert_allclose([score.d, score.sigma2], wanted, rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((NOISE, Y, "wittle"), {}, "Did you mean 'whittle'"),
        ((NOISE, Y.reshape(2, -1)), {}, "vmap"),
        ((NOISE, []), {}, "not empty"),
        ((NOISE, Y + 1j), {}, "real numbers"),
        (("ARFIMA(0,d,0)", Y), {}, "Expected a process"),
        ((NOISE, Y), {"observed": np.ones(N, bool)}, "boolean mask"),
        ((NOISE, Y), {"observed": Y > 99}, "false everywhere"),
        ((NOISE, Y, "whittle"), {"observed": Y > 0}, "cannot take gaps.*'exact'"),
        ((NOISE, np.zeros(50_000), "cholesky"), {}, "GiB.*method='exact'"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.loglik(*arguments, **options)

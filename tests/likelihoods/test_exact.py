import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import ARFIMA11, PROCESSES, N
from tests.reference import dense_loglik, draw, jit

ENGINES = ["exact", "durbin-levinson", "cholesky", "superfast"]


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_exact_equals_dense_algebra(process):
    y = draw(process.acvf(N))
    assert_allclose(lm.loglik(process, y), dense_loglik(process.acvf(N), y), atol=1e-8, rtol=0)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    "params",
    [(0.3, 0.5, 0.2), (0, 0, 0), (0.2, 0.7, -0.7), (0.49, 0.9, 0.3), (-0.49, 0.999, -0.999)],
)
def test_the_engines_agree(method, params):
    process = ARFIMA11.with_params([*params, 1.5])
    y = draw(process.acvf(N))
    wanted = dense_loglik(process.acvf(N), y)
    assert_allclose(lm.loglik(process, y, method), wanted, atol=1e-8, rtol=0)


@pytest.mark.parametrize(("p", "q"), [(3, 0), (0, 2), (2, 3), (5, 0)])
@given(data=st.data())
def test_any_order_equals_dense_algebra(p, q, data):
    u = data.draw(st.lists(st.floats(-1.2, 1.2), min_size=p + q + 2, max_size=p + q + 2))
    process = lm.ARFIMA(ar=np.zeros(p), ma=np.zeros(q)).from_unconstrained(u)
    y = draw(process.acvf(N))
    assert_allclose(lm.loglik(process, y), dense_loglik(process.acvf(N), y), atol=1e-8, rtol=0)


@pytest.mark.parametrize("method", ENGINES)
def test_a_single_value(method):
    wanted = dense_loglik(ARFIMA11.acvf(N), [0.7])
    assert_allclose(lm.loglik(ARFIMA11, [0.7], method), wanted)


def test_a_long_series_equals_durbin_levinson():
    y = lm.simulate(jax.random.key(0), ARFIMA11, 8000)
    wanted = lm.loglik(ARFIMA11, y, "durbin-levinson")
    assert_allclose(lm.loglik(ARFIMA11, y), wanted, atol=1e-8, rtol=0)


def test_a_polynomial_outside_the_region_gives_minus_infinity():
    for params in ([0.1, 1.0, 0, 1], [0.1, 0, -1.5, 1]):
        assert lm.loglik(ARFIMA11.with_params(params), np.ones(N)) == -np.inf


def test_the_hessian_through_durbin_levinson_stores_no_matrix():
    n = 4000
    hessian = jax.hessian(lambda d: lm.loglik(lm.ARFIMA(d), np.ones(n), "durbin-levinson"))
    memory = jax.jit(hessian).lower(0.3).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 8 * n * 200


@pytest.mark.long
def test_gaps_with_a_mask_for_each_series():
    acvf = ARFIMA11.acvf(N)
    masks = np.random.default_rng(0).uniform(size=(3, N)) > np.array([[0.05], [0.1], [0.5]])
    masks[0, [0, -1]] = False
    ys = np.where(masks, draw(acvf), np.nan)
    wanted = [dense_loglik(acvf, y, mask) for y, mask in zip(ys, masks, strict=True)]

    def batch(method):
        return jit(jax.vmap(lambda y, m: lm.loglik(ARFIMA11, y, method, observed=m)))(ys, masks)

    assert_allclose(lm.loglik(ARFIMA11, ys[2], observed=masks[2]), wanted[2], atol=1e-8, rtol=0)
    assert_allclose(batch("exact"), wanted, atol=1e-8, rtol=0)
    assert_allclose(batch(lm.likelihoods.Exact(max_gaps=20)), [*wanted[:2], np.nan], atol=1e-8)

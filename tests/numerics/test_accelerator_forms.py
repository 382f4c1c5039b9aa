"""The forms that only a GPU takes, run on a CPU, at high orders and with roots near the circle.

`pytest --accelerator-forms` runs any other test with them too.
"""

import functools

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.numerics import filters, schur
from longmem_jax.numerics.polynomials import from_reflections
from tests.reference import (
    dense_conditional,
    dense_loglik,
    draw,
    finite_differences,
    fractional_acvf,
    jit,
)

N, STEPS = 400, 6
EPS = np.finfo(float).eps


def seasonal(period, root):
    return np.r_[1, np.zeros(period - 1), -root]


POLYNOMIALS = {
    "a root near 1": np.poly([0.9999]),
    "a root near -1": np.poly([-0.9999]),
    "a sum": np.poly([1.0]),
    "seasonal": np.convolve([1, -0.5], seasonal(48, 0.9)),
    "a long season": np.convolve([1, -0.99], seasonal(365, 0.999)),
    "a double unit root": np.poly([1.0, 1.0]),
    "a fourfold root": np.poly([0.99] * 4),
    "a sixfold root": np.poly([-0.95] * 6),
    "two near cycles": np.poly(0.999 * np.exp([0.3j, -0.3j, 0.31j, -0.31j])).real,
}


@jit
def divided(coefficients, x):
    """Return the quotient, and its transpose, which runs backwards in time."""
    forwards, transpose = jax.vjp(functools.partial(filters.divide, coefficients), x)
    return forwards, transpose(x)[0]


def check_division(polynomial, x):
    """The error is within what rounding each step of the recursion could cause."""
    polynomial, n = np.asarray(polynomial, np.longdouble), x.shape[-1]
    response = scipy.signal.lfilter([1], polynomial, np.eye(1, n, dtype=np.longdouble))
    condition = np.abs(polynomial).sum() * np.abs(response).sum()
    for found, step in zip(divided(polynomial[1:].astype(float), x), (1, -1), strict=True):
        exact = scipy.signal.lfilter([1], polynomial, x[..., ::step])[..., ::step]
        assert np.abs(np.asarray(found) - exact).max() <= 2 * EPS * condition * np.abs(exact).max()


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_division_is_as_accurate_as_the_recursion(name, accelerator_forms):
    with accelerator_forms():
        check_division(POLYNOMIALS[name], np.random.default_rng(0).normal(size=(2, 3000)))


@pytest.mark.parametrize("shape", [(1,), (2,), (2, 3, 10)])
@pytest.mark.parametrize("name", ["a sum", "seasonal"])
def test_division_of_series_shorter_than_the_polynomial(name, shape, accelerator_forms):
    with accelerator_forms():
        check_division(POLYNOMIALS[name], np.random.default_rng(0).normal(size=shape))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(reflections=st.lists(st.floats(-0.99, 0.99), min_size=6, max_size=6))
def test_division_by_any_stable_polynomial(reflections, accelerator_forms):
    with accelerator_forms():
        polynomial = np.r_[1, -from_reflections(np.array(reflections))]
        check_division(polynomial, np.random.default_rng(0).normal(size=(2, 3000)))


def reference_acvf(d, top, bottom, n=N):
    """Return the autocovariances of an ARFIMA, from those of its two factors."""
    psi = scipy.signal.lfilter(top, bottom, np.eye(1, 12_000)[0])
    short = scipy.signal.fftconvolve(psi, psi[::-1])
    lags = np.arange(1 - len(psi), len(psi) + n - 1)
    return np.correlate(fractional_acvf(d, len(psi) + n)[abs(lags)], short, "valid")


def arfima(d, top, bottom):
    return lm.ARFIMA(d, -np.asarray(bottom)[1:], np.asarray(top)[1:]), d, top, bottom


SEASONAL = POLYNOMIALS["seasonal"]
CASES = {
    "seasonal AR": (lm.SARFIMA(0.3, 0.0, 48, [0.5], [], [0.9], []), 0.3, [1], SEASONAL),
    "seasonal MA": (lm.SARFIMA(0.3, 0.0, 48, [], [-0.5], [], [-0.9]), 0.3, SEASONAL, [1]),
    "AR(49)": arfima(0.3, [1], SEASONAL),
    "MA(13)": arfima(0.2, np.convolve([1, 0.6], seasonal(12, 0.95)), [1]),
    "a double AR root": arfima(0.2, np.poly([-0.3, 0.2]), np.poly([0.95, 0.95])),
    "a double MA root": arfima(0.4, np.poly([0.97, 0.97]), np.poly([-0.5, 0.2])),
    "cycles": arfima(-0.3, [1, -1.9 * np.cos(1.0), 0.9025], [1, -1.99 * np.cos(0.3), 0.995**2]),
    "one root each": arfima(0.45, [1, -0.999], [1, 0.99]),
}
DEAREST = ("AR(49)", "MA(13)", "seasonal MA")  # to compile
every_case = pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow] * (x in DEAREST)) for x in CASES]
)


def prepared(case):
    """Return the process, its autocovariances, a draw, and the error that rounding may cause."""
    process, *factors = CASES[case]
    acvf = reference_acvf(*factors)
    return process, acvf, draw(acvf), N * EPS * np.linalg.cond(scipy.linalg.toeplitz(acvf))


innovations = jit(schur.innovations)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_schur_factors_as_cholesky_does(case, accelerator_forms):
    _, acvf, y, error = prepared(case)
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(acvf))
    with accelerator_forms():
        errors, variances = innovations(acvf, y[None])
    assert_allclose(variances, np.diag(lower) ** 2, rtol=error)
    assert_allclose(errors[0] / variances**0.5, np.linalg.solve(lower, y), rtol=0, atol=error)


@every_case
@pytest.mark.long
def test_likelihoods_equal_dense_algebra(case, accelerator_forms):
    process, acvf, y, error = prepared(case)
    seen = np.arange(N) % 37 != 5
    with accelerator_forms():
        assert_allclose(process.acvf(N), acvf, rtol=0, atol=1e-11 * acvf[0])
        found = [lm.loglik(process, y, method) for method in ("exact", "superfast")]
        with_gaps = lm.loglik(process, y, observed=seen)
    assert_allclose(found, dense_loglik(acvf, y), rtol=0, atol=error)
    assert_allclose(with_gaps, dense_loglik(acvf, y, seen), rtol=0, atol=error)


@every_case
@pytest.mark.long
def test_weights_equal_the_recursion(case, accelerator_forms):
    process, d, top, bottom = CASES[case]
    k = np.arange(1, N)
    with accelerator_forms():
        found = process.ma_weights(N), process.ar_weights(N)
    for weights, sign, ratio in zip(found, (1, -1), [(top, bottom), (bottom, top)], strict=True):
        wanted = scipy.signal.lfilter(*ratio, np.cumprod(np.r_[1, (k - 1 + sign * d) / k]))
        assert_allclose(weights, wanted, rtol=0, atol=1e-11 * np.abs(wanted).max())


@pytest.mark.parametrize("case", ["seasonal MA", "a double AR root", "a double MA root"])
@pytest.mark.long
def test_the_score_in_d_equals_dense_algebra(case, accelerator_forms):
    (process, acvf, y, _), (_, d, *polynomials) = prepared(case), CASES[case]
    change = finite_differences(lambda x: reference_acvf(x[0], *polynomials), [d])[:, 0]
    inverse = np.linalg.inv(scipy.linalg.toeplitz(acvf))
    weights = np.outer(inverse @ y, inverse @ y) - inverse
    with accelerator_forms():
        score = jit(jax.grad(lm.loglik))(process, y)
    assert_allclose(score.d, np.sum(weights * scipy.linalg.toeplitz(change)) / 2, rtol=1e-5)


@every_case
@pytest.mark.long
def test_predictions_equal_dense_conditioning(case, accelerator_forms):
    process, acvf, y, error = prepared(case)
    past = np.arange(N) < N - STEPS
    seen = np.arange(N) % 37 != 5
    with accelerator_forms():
        found = lm.forecast(process, y[past], STEPS), lm.impute(process, y, seen)
    for (mean, std), known in zip(found, (past, seen), strict=True):
        wanted, cov = dense_conditional(acvf, y, known)
        places = slice(None) if known is past else ~known
        assert_allclose(mean[places], wanted[~known], rtol=0, atol=error * acvf[0] ** 0.5)
        assert_allclose(std[places] ** 2, np.diag(cov)[~known], rtol=error)


def unit_vectors(key, shape):
    return jax.numpy.eye(*shape)


@every_case
@pytest.mark.long
def test_draws_have_the_covariance_of_the_process(case, accelerator_forms, monkeypatch):
    process, acvf, _, _ = prepared(case)
    # Draws are linear in the noise, so unit vectors in its place give their covariance.
    monkeypatch.setattr(jax.random, "normal", unit_vectors)
    with accelerator_forms():
        draws = np.asarray(lm.simulate(jax.random.key(0), process, N, shape=4 * N + 1))
    assert_allclose(draws.T @ draws, scipy.linalg.toeplitz(acvf), rtol=0, atol=1e-9 * acvf[0])


@pytest.mark.long
def test_a_fit_from_all_starts_at_once_finds_the_maximum_of_dense_algebra(accelerator_forms):
    def dense(params):
        const, d, ar, ma, sigma2 = params
        return dense_loglik(sigma2 * reference_acvf(d, [1, ma], [1, -ar]), y - const)

    y = draw(reference_acvf(0.2, [1, 0.4], [1, -0.9]))
    with accelerator_forms():
        res = lm.fit(y, "ARFIMA(1,d,1)")
    assert_allclose(res.llf, dense(res.params), rtol=0, atol=1e-7)
    assert_allclose(finite_differences(dense, res.params) * res.bse, 0, atol=1e-4)

"""The estimators under a second component, Qu's test and the search for a shift."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import longmem_jax as lm
from longmem_jax import semiparametric as sp
from longmem_jax.semiparametric.qu_statistic import LIMIT_LAW

NILE = lm.datasets.nile().to_numpy()
N = len(NILE)


def band(y, m):
    return 2 * np.pi * np.arange(1, m + 1) / N, np.abs(np.fft.rfft(y)[1 : m + 1]) ** 2


def objective(y, m, c):
    omega, power = band(y, m)

    def at(d, theta):
        g = omega ** (-2 * d) + np.multiply.outer(theta, omega ** (-2 * c) / N**c)
        return np.log(np.mean(power / g, axis=-1)) + np.mean(np.log(g), axis=-1)

    return at


def profiled(at, d):
    logs = np.linspace(-25, 25, 201)
    best = logs[at(d, np.exp(logs)).argmin()]
    bounds, options = (best - 0.25, best + 0.25), {"xatol": 1e-9}
    search = scipy.optimize.minimize_scalar
    return search(lambda t: at(d, np.exp(t)), bounds=bounds, options=options).fun


def mixture(seed):
    rng = np.random.default_rng(seed)
    levels = np.cumsum(rng.normal(size=N) * (rng.random(N) < rng.choice([0, 0.01])))
    return rng.random() * (NILE - NILE.mean()) / 50 + levels + rng.normal(size=N)


@pytest.mark.parametrize(("m", "published"), [(49, 0.402285), (180, 0.327801)])
def test_hou_perron_minimises_the_objective_of_longmemoryts(m, published):
    """R's search stops short of the minimum; with its settings, SciPy's stops at the same place."""
    at = objective(NILE / np.sqrt(2 * np.pi * N), m, 1)

    def differences(p):
        ends = [(p + step, np.maximum(p - step, [-1, 0])) for step in 1e-3 * np.eye(2)]
        return [(at(*a) - at(*b)) / np.sum(a - b) for a, b in ends]

    settings = {"bounds": [(-0.4999, 0.99), (0, 1e4)], "options": {"maxcor": 5, "gtol": 0}}
    as_r = scipy.optimize.minimize(lambda p: at(*p), [0, 0], jac=differences, **settings)
    assert as_r.x[0] == pytest.approx(published, abs=1e-6)
    tight = {"xatol": 1e-9, "fatol": 1e-14}
    best = scipy.optimize.minimize(lambda p: at(*p), as_r.x, method="Nelder-Mead", options=tight)
    assert sp.hou_perron(NILE, m).d == pytest.approx(best.x[0], abs=1e-6)


@pytest.mark.parametrize(
    ("function", "c", "bounds"),
    [(sp.hou_perron, 1, (-1, 0.99)), (sp.local_whittle_noise, 0, (0.01, 1.5))],
)
@given(seed=st.integers(0, 10**6))
def test_no_d_fits_better_than_the_estimate(function, c, bounds, seed):
    y = mixture(seed)
    d, at = float(function(y, 180).d), objective(y, 180, c)
    others = np.clip([*np.linspace(*bounds, 12), d - 1e-3, d + 1e-3], *bounds)
    assert profiled(at, d) <= min(profiled(at, other) for other in others) + 1e-9


def test_the_standard_error_under_noise_nears_that_of_the_paper():
    """Hurvich, Moulines and Soulier give the variance (1 + 2d)^2 / (16 d^2 m) in the limit."""
    j, d = np.arange(1, 2**14 + 1), 0.4
    found = sp.local_whittle_noise(np.fft.irfft(np.r_[0, j**-d]), 2**13)
    assert found.d == pytest.approx(d, abs=1e-6)
    assert found.se == pytest.approx((1 + 2 * d) / (4 * d * np.sqrt(2**13)), rel=0.03)


@given(seed=st.integers(0, 10**6), trim=st.sampled_from([0.02, 0.05]))
def test_qu_statistic_follows_its_definition(seed, trim):
    y, m = mixture(seed), 94
    omega, power = band(y, m)
    nu = np.log(omega) - np.log(omega).mean()
    d = scipy.optimize.brentq(lambda d: nu @ (power * omega ** (2 * d)), -1, 2)
    terms = nu * (power * omega ** (2 * d) / np.mean(power * omega ** (2 * d)) - 1)
    w = max(abs(terms[:k].sum()) for k in range(int(trim * m), m + 1)) / np.sqrt(nu @ nu)
    found = sp.qu_test(y, trim=trim)
    assert (found.m, found.statistic) == (m, pytest.approx(w, abs=1e-8))
    critical = {0.02: [1.118, 1.252, 1.374, 1.517], 0.05: [1.022, 1.155, 1.277, 1.426]}[trim]
    assert [found.pvalue < p for p in (0.1, 0.05, 0.025, 0.01)] == [w > c for c in critical]


def test_qu_pvalues_are_uniform_in_the_limit():
    rng, nu = np.random.default_rng(0), np.log(np.arange(1, 1001))
    nu = (nu - nu.mean()) / np.linalg.norm(nu - nu.mean())
    z = rng.normal(size=(4000, 1000))
    sums = np.abs(np.cumsum(nu * (z - z.mean(1, keepdims=True) - np.outer(z @ nu, nu)), axis=1))
    for column, first in [(1, 19), (2, 49)]:
        suprema = sums[:, first:].max(axis=1) + 0.5826 / np.sqrt(1000)
        tails = np.mean(suprema > LIMIT_LAW[:, column, None], axis=1)
        np.testing.assert_allclose(tails, LIMIT_LAW[:, 0], atol=1.63 / np.sqrt(4000))


@pytest.mark.parametrize("process", [lm.ARFIMA(0.4), lm.ARFIMA(0.2, [0.5], [-0.3], sigma2=3.0)])
def test_the_best_shift_is_that_of_dense_least_squares_at_every_date(process):
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(process.acvf(N)))
    white = scipy.linalg.solve_triangular(lower, np.c_[NILE, np.tri(N)], lower=True)
    y, steps = white[:, 0], white[:, 1:]
    null = np.linalg.lstsq(steps[:, :1], y)[1][0]
    for trim in (0.001, 0.15, 0.45):
        edge = max(int(trim * N), 1)
        fits = {k: np.linalg.lstsq(steps[:, [0, k]], y) for k in range(edge, N - edge + 1)}
        k = min(fits, key=lambda k: fits[k][1][0])
        expected = N * np.log(null / fits[k][1][0]), k, fits[k][0][1]
        np.testing.assert_allclose(sp.best_shift(process, NILE, trim=trim), expected, rtol=1e-8)
    moved = sp.best_shift(process, 1e12 - NILE, trim=0.45)
    np.testing.assert_allclose(moved, np.multiply(expected, [1, 1, -1]), rtol=1e-8)
    assert np.isnan(sp.best_shift(process, np.ones(N)).statistic)


@pytest.mark.slow
def test_the_pvalue_of_a_shift_is_that_of_a_dense_simulation():
    process, reps = lm.ARFIMA(0.4), 4000
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(process.acvf(N)))
    steps = scipy.linalg.solve_triangular(lower, np.tri(N), lower=True)
    one = steps[:, 0] / np.linalg.norm(steps[:, 0])
    z = np.random.default_rng(0).normal(size=(N, reps))
    z, steps = (x - np.outer(one, one @ x) for x in (z, steps[:, 99:565]))
    shares = (steps.T @ z) ** 2 / np.outer(np.sum(steps**2, axis=0), np.sum(z**2, axis=0))
    found = sp.break_test(jax.random.key(0), process, NILE, reps=reps + 1)
    expected = np.mean(-N * np.log1p(-shares.max(axis=0)) > found.statistic)
    assert found.pvalue == pytest.approx(expected, abs=4 * np.sqrt(0.5 / reps))
    assert sp.break_test(jax.random.key(0), process, NILE + 1e3 * np.tri(N)[:, 300], reps=19)[
        1:3
    ] == (0.05, 300)


def test_rolling_estimates_are_those_of_each_window():
    found = sp.rolling_d(np.r_[NILE, mixture(0)], N, N, "dfa")
    np.testing.assert_allclose(found.d, [sp.dfa(NILE).d, sp.dfa(mixture(0)).d], atol=1e-12)

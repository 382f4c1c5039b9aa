"""Each estimator against its definition, written out plainly, and against other packages."""

import functools

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
from statsmodels.tsa.stattools import acovf

import longmem_jax as lm
from longmem_jax import semiparametric as sp
from tests import peers

NILE = lm.datasets.nile().to_numpy()
N = len(NILE)
T = np.arange(N)
NOISE = np.random.default_rng(0).normal(size=N)


def differenced(y, d, period=1):
    weights, k = np.zeros(len(y)), np.arange(len(y[::period]))
    weights[::period] = np.cumprod(np.r_[1, (k[1:] - 1 - d) / k[1:]])
    return np.convolve(weights, y)[: len(y)]


def power(y, omega):
    return np.abs(np.exp(-1j * np.outer(omega, T)) @ y) ** 2


def design(m, period):
    """Return the Nile without its means, the frequencies and the regressor."""
    steps = np.arange(1, m + 1)
    if period > 2:
        steps = np.ravel([steps, -steps], order="F")[:m]
    omega = 2 * np.pi * (steps / N + (period > 1) / period)
    means = np.array([NILE[k::period].mean() for k in range(period)])
    return NILE - means[T % period], omega, -np.log(4 * np.sin(period * omega / 2) ** 2)


def least(objective):
    options = {"bounds": (-0.45, 0.45), "options": {"xatol": 1e-10}}
    return scipy.optimize.minimize_scalar(objective, **options).x


def test_the_nile():
    assert sp.local_whittle(NILE).d == pytest.approx(0.409044, abs=1e-6)
    assert sp.exact_local_whittle(NILE).d == pytest.approx(0.407458, abs=1e-6)
    assert sp.gph(NILE).d == pytest.approx(0.503829, abs=1e-6)
    assert (sp.local_whittle(NILE).m, sp.gph(NILE).m) == (68, 25)


@pytest.mark.parametrize(
    ("peer", "function", "options"),
    [
        (peers.R_FRACDIFF_GPH, sp.gph, {}),
        (peers.PYELW_LW, sp.local_whittle, {}),
        (peers.PYELW_TWO_STEP_ELW, sp.exact_local_whittle, {}),
        (peers.PYELW_ELW_LESS_MEAN, sp.exact_local_whittle, {"mean": "sample"}),
        (peers.PYELW_ELW, sp.exact_local_whittle, {"mean": False}),
    ],
    ids=["fdGPH", "LW", "TwoStepELW", "ELW-less-mean", "ELW"],
)
@pytest.mark.parametrize("name", peers.SERIES)
def test_peers(name, peer, function, options):
    found = function(peers.SERIES[name], **options)
    assert found.m == peer["m"]
    assert found.d == pytest.approx(peer["d"][name], abs=2e-7)
    assert found.se == pytest.approx(peer["se"], rel=1e-4)


@pytest.mark.parametrize("d", [-0.4, 0.0, 0.45, 0.55, 0.65, 0.8, 1.0, 1.4, 1.9])
def test_whittle_estimates_are_pyelws(d):
    pyelw = pytest.importorskip("pyelw")
    y = 50 + differenced(NOISE, -d)
    assert sp.local_whittle(y).d == pytest.approx(pyelw.LW().fit(y).d_hat_, abs=1e-6)
    assert sp.exact_local_whittle(y).d == pytest.approx(pyelw.TwoStepELW().fit(y).d_hat_, abs=1e-6)


def test_seasonal_whittle_estimates_minimise_their_objectives():
    y, omega, x = design(40, 12)
    plain = least(lambda d: np.log(np.mean(power(y, omega) * np.exp(-d * x))) + d * x.mean())
    exact = least(lambda d: np.log(power(differenced(y, d, 12), omega).mean()) + d * x.mean())
    assert sp.local_whittle(NILE, 40, period=12).d == pytest.approx(plain, abs=1e-6)
    assert sp.exact_local_whittle(NILE, 40, period=12).d == pytest.approx(exact, abs=1e-6)


def test_exact_local_whittle_passes_over_a_false_minimum(real_series):
    y = real_series("nile_aswan_monthly_910.csv")
    found, plain = (sp.exact_local_whittle(y, 42, period=12, mean=k).d for k in (True, "sample"))
    np.testing.assert_allclose(found, plain, atol=1e-8)


def test_exact_local_whittle_finds_a_seasonal_unit_root():
    found = sp.exact_local_whittle(differenced(NOISE, -1, 12) + 100 * (T % 12), 40, period=12)
    assert abs(found.d - 1) < 3 * found.se


@pytest.mark.parametrize("period", [1, 2, 12])
def test_regressions_follow_their_definitions(period):
    y, omega, x = design(25, period)
    bell = 1 - np.cos(2 * np.pi * (T + 0.5) / N)
    h = np.arange(-345, 346)
    smooth = np.cos(np.outer(omega, h)) @ ((1 - abs(h) / 346) * acovf(y, fft=False)[abs(h)])
    for function, values, trim in [
        (sp.gph, power(y, omega), 0),
        (sp.robinson, power(y, omega), 2),
        (sp.gpht, power(bell * y, omega), 1 + (period > 2)),
        (functools.partial(sp.gpht, trim=0), power(bell * y, omega), 0),
        (sp.bartlett, smooth, 0),
    ]:
        expected = np.polyfit(x[trim:], np.log(values[trim:]), 1)[0]
        found = function(NILE, period=period if period > 1 else None)
        assert found.d == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("function", "lags", "period"), [(sp.rs, 0, 1), (sp.lo, 5, 1), (sp.lo, 2, 12)]
)
def test_rescaled_ranges_follow_their_definition(function, lags, period):
    def ratio(block):
        acvf = acovf(block, fft=False)
        variance = acvf[0] + 2 * sum((1 - j / (lags + 1)) * acvf[j] for j in range(1, lags + 1))
        return np.ptp(np.cumsum(block - block.mean())) / np.sqrt(variance)

    y = np.r_[np.full(30, 1100.0), NILE[30:]]
    cycles = N // period
    sizes = np.geomspace(max(10, 4 * lags + 4), cycles // 2, 10).round().astype(int)
    means = []
    for k in sizes:
        blocks = [
            y[s::period][i * k : i * k + k] for s in range(period) for i in range(cycles // k)
        ]
        means.append(np.mean([ratio(block) for block in blocks if np.ptp(block)]))
    found = function(y, period=period if period > 1 else None)
    assert found.d == pytest.approx(np.polyfit(np.log(sizes), np.log(means), 1)[0] - 0.5, abs=1e-10)
    assert np.isnan(found.se)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (sp.gph, {}),
        (sp.robinson, {}),
        (sp.gpht, {}),
        (sp.bartlett, {}),
        (sp.gph, {"regression": "mm"}),
        (sp.gpht, {"period": 4}),
        (sp.bartlett, {"period": 4}),
        (sp.local_whittle, {"period": 4}),
    ],
)
@pytest.mark.long
def test_standard_errors_match_the_spread(function, options):
    # The spread of 500 is known to 3%; the rest of the margin is for the asymptotics.
    found = function(np.random.default_rng(0).normal(size=(500, N)), 96, **options)
    assert np.std(found.d) == pytest.approx(float(found.se[0]), rel=0.15)


def test_lts_standard_error_has_the_closed_form_of_ols_when_all_are_kept():
    found, plain = sp.gph(NILE, regression="lts", keep=1), sp.gph(NILE)
    np.testing.assert_allclose([found.d, found.se], [plain.d, plain.se], rtol=1e-10)


def test_lts_standard_error_matches_the_influence_function():
    def moment(k, a, b):
        return scipy.integrate.quad(lambda u: u**k * np.exp(u - np.exp(u)), a, b)[0]

    def interval(p):
        return np.log(-np.log1p(-np.array([p, p + 0.75])))

    def squares(p):
        return moment(2, *interval(p)) - moment(1, *interval(p)) ** 2 / 0.75

    best = scipy.optimize.minimize_scalar(squares, bounds=(0.01, 0.249))
    ends = interval(best.x)
    slope = 0.75 - np.ptp(ends) / 2 * np.exp(ends - np.exp(ends)).sum()
    ratio = sp.gph(NILE, 24, regression="lts", keep=0.75).se / sp.gph(NILE, 24).se
    assert ratio == pytest.approx(np.sqrt(best.fun) / slope / (np.pi / np.sqrt(6)), rel=1e-3)


def test_the_local_whittle_scale_minimises_robinsons_objective():
    found, omega = lm.estimate_d(NILE), 2 * np.pi * np.arange(1, 69) / len(NILE)
    ordinates = np.abs(np.fft.fft(NILE)[1:69]) ** 2 / (2 * np.pi * len(NILE))

    def objective(x):
        log_f = x[0] - 2 * x[1] * np.log(omega)
        return np.mean(log_f + ordinates * np.exp(-log_f))

    best = scipy.optimize.minimize(objective, [7.0, 0.3], tol=1e-12).x
    assert [found.scale, found.d] == pytest.approx([np.exp(best[0]), best[1]], rel=1e-5)
    assert lm.estimate_d(NILE, "gph").scale is None


@pytest.mark.parametrize("period", [None, 12])
def test_the_scale_of_estimate_d_is_that_of_the_pure_function(period):
    found = lm.estimate_d(NILE, period=period)
    wanted = sp.local_whittle_scale(NILE, found.d, period=period)
    np.testing.assert_allclose(found.scale, wanted, rtol=1e-12)

"""Integrated and profile intervals, and the test of a trend."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import longmem_jax as lm
from longmem_jax.numerics.importance import AdaptiveRule, GridRule, LogisticProposal
from tests import uneven
from tests.reference import levels_covariance

N, long = 100, pytest.mark.long
MONTHS = pd.date_range("1990", periods=N, freq="MS")
X = np.c_[np.ones(N), np.arange(1, N + 1)]
Y = pd.Series(uneven.draw(levels_covariance(N, 0.35, 0.0, 1.0), 3) + 0.02 * X[:, 1], MONTHS)


@functools.cache
def fit(reml=True):
    return lm.fit(Y, trend=1, reml=reml)


def by_quadrature(covariances, y, x=X, free_scale=True):
    """Return the distribution function of the slope and the weights, under equal priors."""
    rows, df = [], len(y) - x.shape[1]
    for cov in covariances:
        lower = np.linalg.cholesky(cov)
        white, z = np.linalg.solve(lower, x), np.linalg.solve(lower, y)
        beta, (squares,) = np.linalg.lstsq(white, z)[:2]
        logdets = 2 * np.log(np.diag(lower)).sum() + np.linalg.slogdet(white.T @ white)[1]
        misfit, scale = (df * np.log(squares), squares / df) if free_scale else (squares, 1)
        se = np.sqrt(scale * np.linalg.inv(white.T @ white)[1, 1])
        rows.append([-(logdets + misfit) / 2, beta[1], se])
    logs, slopes, errors = np.transpose(rows)
    weights, law = np.exp(logs - logs.max()), stats.t(df if free_scale else 1e9)
    weights /= weights.sum()
    return lambda value: weights @ law.cdf((value - slopes) / errors), weights


def ends(below):
    return [optimize.brentq(lambda x, p=p: below(x) - p, -9, 9) for p in (0.025, 0.975)]


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("reml", [True, False])
def test_a_slope_is_averaged_over_d_whichever_likelihood_was_fitted(reml):
    memories = middles(-0.5, 1.5, 200)
    below, weights = by_quadrature((levels_covariance(N, d, 0.0, 1.0) for d in memories), Y)
    limits, test = fit(reml).conf_int(kind="integrated"), fit(reml).trend_test()
    assert_allclose(limits.loc["trend.1"], ends(below), atol=0.02 * test.se)
    assert_allclose(test.conf_int(), limits.loc["trend.1"])
    assert_allclose(test.pvalue, 2 * below(0), rtol=0.03)
    expected = np.interp([0.025, 0.975], np.cumsum(weights) - weights / 2, memories)
    assert_allclose(limits.loc["d"], expected, atol=0.1 * fit().bse["d"])
    assert limits.loc["sigma2", 0] < fit().params["sigma2"] < limits.loc["sigma2", 1]


@long
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
@pytest.mark.parametrize("model", ["ARFIMA(1,d,0)", "ARFIMA(0,d,0)+noise"])
def test_two_parameters_are_averaged_over_even_with_a_variance_at_zero(model):
    y = uneven.draw(levels_covariance(N, 0.6, 0.3, 1.0), 1)
    res = lm.fit(y, model, trend=1, reml=True)
    assert res.at_boundary == ("noise" in model)
    if "noise" in model:  # the prior is flat in the noise's share of the standard deviation
        others = [(0.0, 1.0, (share / (1 - share)) ** 2) for share in middles(0, 1, 30)]
    else:
        others = [(phi, 1.0, 0.0) for phi in middles(-1, 1, 40)]

    def covariance(d, phi, sigma2, noise):
        own = lm.ARFIMA(d - (d > 0.5), [phi]).acvf(N)
        own = np.asarray(own)[abs(X[:, 1, None] - X[:, 1]).astype(int)]
        return (own.cumsum(0).cumsum(1) if d > 0.5 else own) + noise * np.eye(N)

    below, _ = by_quadrature((covariance(d, *x) for d in middles(-0.5, 1.5, 50) for x in others), y)
    expected = ends(below)
    assert_allclose(res.trend_test().conf_int(), expected, atol=0.03 * np.ptp(expected))


@long
def test_known_errors_leave_no_scale_and_the_unit_of_time_changes_nothing():
    times, yerr = uneven.TIMES, uneven.ERRORS
    y = uneven.draw(uneven.covariance(lm.FBM(0.35), times, yerr))
    days, seconds = (lm.fit(y, "FBM", times=times * x, yerr=yerr, trend=1) for x in (1, 86_400))
    found = days.trend_test().conf_int()
    assert_allclose(seconds.trend_test(86_400).conf_int(), found, atol=0.01 * np.ptp(found))
    grid = [(h, s) for h in middles(0.1, 0.7, 20) for s in middles(0.5, 1.6, 20)]
    covariances = (uneven.covariance(lm.FBM(h, s**2), times, yerr) for h, s in grid)
    below, _ = by_quadrature(covariances, y, np.c_[np.ones(len(y)), times], free_scale=False)
    assert_allclose(found, ends(below), atol=0.02 * np.ptp(found))


def test_white_noise_has_students_interval():
    res, line = lm.fit(Y, "noise", trend=1), stats.linregress(X[:, 1], Y)
    expected = stats.t(N - 2, line.slope, line.stderr).interval(0.9)
    assert_allclose(res.trend_test().conf_int(0.1), expected, rtol=1e-6)
    assert_allclose(res.trend_test().pvalue, line.pvalue, rtol=1e-6)
    scale = N * res.params["sigma2"] / stats.chi2(N - 2).ppf([0.975, 0.025])
    assert_allclose(res.conf_int(kind="integrated").loc["sigma2"], scale, rtol=2e-3)
    assert_allclose(fit().trend_test().table().loc["white noise", "se"], line.stderr, rtol=1e-6)


def test_the_rule_finds_a_narrow_ridge_far_from_its_start():
    law = stats.multivariate_normal([4, -3], [[0.01, 0.0095], [0.0095, 0.01]])
    rule, points = AdaptiveRule([LogisticProposal.over(np.zeros(2), 4 * np.eye(2))]), []
    while len(rule.wanted):
        points.append(rule.wanted)
        rule.add(law.logpdf(rule.wanted))
    assert rule.is_accurate
    assert_allclose(rule.weights @ np.concatenate(points), law.mean, atol=0.005)
    assert_allclose(np.cov(np.concatenate(points).T, aweights=rule.weights), law.cov, rtol=0.1)


@pytest.mark.parametrize("law", [stats.norm(3, 0.01), stats.gumbel_r(-9, 2)], ids=["narrow", "far"])
def test_the_grid_finds_a_density_that_is_not_where_it_was_expected(law):
    rule, points = GridRule([LogisticProposal.over(np.zeros(1), np.eye(1))]), []
    while len(rule.wanted):
        points.append(rule.wanted[:, 0])
        rule.add(law.logpdf(points[-1]))
    x = np.concatenate(points)
    assert rule.is_accurate
    assert_allclose(
        [rule.weights @ x, np.cov(x, aweights=rule.weights, ddof=0) ** 0.5],
        [law.mean(), law.std()],
        rtol=0.01,
    )


def test_profile_intervals_and_the_default():
    res, plain = fit(), fit(False)
    assert_allclose(res.conf_int(0.1)[1], res.params + 1.644854 * res.bse, rtol=1e-6)
    limits = res.conf_int(kind="profile")
    assert_allclose(limits.loc["d"], res.profile_interval("d"))
    assert_allclose(limits.loc["trend.1"], res.trend_test().conf_int())
    slope = plain.conf_int(kind="profile").loc["trend.1"]
    assert_allclose(plain.llf - plain.profile("trend.1", slope), 3.8415 / 2, atol=1e-3)
    with pytest.raises(lm.OptionError, match="kind"):
        res.conf_int(kind="wide")


def test_the_summary_says_when_the_normal_interval_is_too_short():
    def said(res):
        return " ".join(res.summary().split())

    ratio = np.ptp(fit(False).trend_test().conf_int()) / np.ptp(
        fit(False).conf_int().loc["trend.1"]
    )
    assert ratio > 1.2 and "kind='integrated'" in said(fit(False))
    y = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.1), 2000))
    res = lm.fit(y, trend=1, reml=True)
    assert np.ptp(res.trend_test().conf_int()) < 1.05 * np.ptp(res.conf_int().loc["trend.1"])
    assert "integrated" not in said(res)


@pytest.mark.parametrize(
    ("index", "per", "steps"),
    [
        (MONTHS, "year", 12),
        (MONTHS.to_period("M"), "decade", 120),
        (pd.date_range("1990", periods=N, freq="D"), "year", 365.25),
        (pd.date_range("1990", periods=N, freq="6h"), "day", 4),
        (pd.Index(np.arange(1900, 2000), name="year"), "century", 100),
        (pd.Index(1990 + (np.arange(N) + 0.5) / 12), "year", 12),
        (None, 12, 12),
    ],
)
def test_the_slope_is_in_the_users_units(index, per, steps):
    test = lm.fit(pd.Series(Y.to_numpy(), index), trend=1, reml=True).trend_test(per)
    plain = fit().trend_test()
    assert_allclose([test.slope, test.se], [steps * plain.slope, steps * plain.se])
    assert_allclose(
        [*test.conf_int(), test.pvalue], [*steps * np.array(plain.conf_int()), plain.pvalue]
    )


def test_a_curved_trend_and_a_drift_have_a_mean_slope():
    res = lm.fit(Y, trend=2, reml=True)
    assert_allclose(res.trend_test().slope, res.params["trend.1"] + (N + 1) * res.params["trend.2"])
    res = lm.fit(Y.cumsum(), diff=1, reml=True)
    assert_allclose(res.trend_test("year").slope, 12 * res.params["const"])


def test_the_test_shows_itself_and_what_short_memory_would_claim():
    test = fit().trend_test("decade")
    assert f"{test.slope:.4g} per decade" in repr(test) and "AR(1)" in repr(test)
    ar1 = lm.fit(Y, "ARFIMA(1,0,0)", trend=1, reml=True)
    assert_allclose(test.table().loc["AR(1)", "se"], 120 * ar1.bse["trend.1"], rtol=1e-6)
    assert_allclose(test.plot(fig=Figure()).axes[0].lines[1].get_ydata(), X @ fit().params.iloc[:2])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: lm.fit(Y.to_numpy(), trend=1, reml=True).trend_test("year"), "as in per=12"),
        (lambda: fit().trend_test("week"), "per='week' is not valid"),
        (lambda: lm.fit(Y, reml=True).trend_test(), "give trend=1"),
        (lambda: lm.fit(Y, trend=1, reml=True, fixed={"trend.1": 0}).trend_test(), "no slope"),
    ],
)
def test_what_has_no_slope_or_no_year_is_refused(ask, words):
    with pytest.raises(lm.LongmemError, match=words):
        ask()


@long
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_other_laws_have_the_normal_interval_and_say_so():
    res = lm.fit(Y, trend=1, dist="t")
    assert_allclose(res.trend_test().conf_int(), res.conf_int().loc["trend.1"], rtol=1e-6)
    assert "normal interval" in res.trend_test().sentence()
    with pytest.raises(lm.ModelError, match="for a Gaussian process"):
        res.conf_int(kind="integrated")


@long
@pytest.mark.parametrize("row", [3, 20, 49])
def test_a_slope_keeps_its_error_where_the_data_cannot_tell_a_variance_from_zero(row):
    """The likelihood rises to that of the model without noise, in the last two along a ridge."""
    process = lm.ARFIMA(0.3) + lm.WhiteNoise(1.0)
    y = np.asarray(lm.simulate(jax.random.key(6), process, N, shape=1000, kind="I"))[row]
    with pytest.warns(lm.BoundaryWarning, match="noise.sigma2 = "):
        res = lm.fit(y, "ARFIMA(0,d,0)+noise", trend=1, reml=True)
    plain = lm.fit(y, trend=1, reml=True)
    assert res.converged and res.at_boundary and res.llf == pytest.approx(plain.llf, abs=1e-3)
    cov = linalg.toeplitz(res.process.acvf(N))
    assert_allclose(res.bse[:2], np.diag(np.linalg.inv(X.T @ np.linalg.solve(cov, X))) ** 0.5)
    low, high = res.trend_test().conf_int()
    assert high - low > 2 * 1.96 * res.bse["trend.1"]

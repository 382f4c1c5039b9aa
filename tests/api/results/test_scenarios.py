"""Draws that go on from the data have the law of the forecasts; and that law gives the risk."""

import numpy as np
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import longmem_jax as lm
from tests.reference import fractional_acvf

pytestmark = pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
NILE = lm.datasets.nile()[:300].astype(float)
HOLED = NILE.mask(np.isin(np.arange(300), [100, 297, 299]))
RETURNS = 100 * sp500.load()["Adj Close"].pct_change().dropna()[:1500]
COUNT = 2000


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def assert_has_law(paths, expected, shares=(0.05, 0.5, 0.95)):
    assert paths.index.equals(expected.predicted_mean.index)
    for share, limit in expected.quantiles(shares).items():
        error = paths.lt(limit, axis=0).mean(axis=1) - share
        assert error.abs().max() < 4 * np.sqrt(share * (1 - share) / paths.shape[1])


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (NILE, {"transform": "log", "trend": 1}),
        long(HOLED, {}),
        long(HOLED, {"diff": 1}),
        long(NILE.cumsum(), {"reml": True, "trend": 1}),
        long(NILE.cumsum(), {"method": "css", "trend": 1}),
        long(NILE, {"dist": "skew-t", "diff": 1}),
        long(NILE, {"yerr": 30.0}),
    ],
)
def test_paths_have_the_law_of_the_forecasts(y, options):
    res = lm.fit(y, **options)
    count = 400 if "yerr" in options else COUNT
    assert_has_law(res.simulate(6, repetitions=count, anchor="end"), res.get_forecast(6))


@pytest.mark.long
def test_paths_have_the_joint_law_too():
    res, t = lm.fit(NILE), np.arange(320)
    cov = np.asarray(res.process.acvf(320))[abs(t[:, None] - t)]
    cov = cov[300:, 300:] - cov[300:, :300] @ np.linalg.solve(cov[:300, :300], cov[:300, 300:])
    paths = res.simulate(20, repetitions=COUNT, anchor="end")
    assert_allclose(paths.sum().var(), cov.sum(), rtol=4 * np.sqrt(2 / COUNT))
    one, again, other = (res.simulate(20, anchor="end", seed=seed) for seed in (1, 1, 2))
    assert one.equals(again) and not one.equals(other)


@pytest.mark.long
def test_the_error_of_the_estimates_widens_them_as_it_does_the_forecasts():
    res = lm.fit(NILE[:100], trend=1)
    paths = res.simulate(100, repetitions=COUNT, anchor="end", estimation_error=True)
    wide, narrow = (res.get_forecast(100, estimation_error=x).se_mean for x in (True, False))
    assert wide.iloc[-1] > 1.15 * narrow.iloc[-1]
    assert_allclose(paths.std(axis=1).iloc[[0, -1]], wide.iloc[[0, -1]], rtol=0.08)


@pytest.mark.long
def test_new_series_carry_the_error_of_the_mean():
    """The mean of a new series is then about as uncertain as that of the data, twice over."""
    res = lm.fit(NILE, "ARMA(1,0)")
    means = res.simulate(repetitions=600, estimation_error=True).mean()
    assert_allclose(means.std(), 2**0.5 * res.bse["const"], rtol=0.12)


@pytest.mark.long
@pytest.mark.parametrize("method", ["exact", "whittle"])
def test_a_mean_that_is_hardly_known_leaves_the_next_value_alone(method):
    res = lm.fit(lm.datasets.nile().loc[981:1280], method=method)  # d is near 1/2
    paths = res.simulate(1, repetitions=COUNT, anchor="end", estimation_error=True)
    assert_allclose(paths.std(axis=1), res.get_forecast(1).se_mean, rtol=0.08)


@pytest.mark.long
def test_the_mean_of_a_new_series_has_the_law_that_quadrature_over_d_gives():
    y = lm.datasets.nile().loc[981:1280].to_numpy(float)
    n, ones, logs, laws = len(y), np.ones(len(y)), [], []
    for d in np.arange(0.25025, 0.5, 0.0005):
        cov = linalg.toeplitz(fractional_acvf(d, n))
        by_one, by_y = linalg.solve(cov, np.c_[ones, y], assume_a="pos").T
        precision = by_one.sum()
        mean = by_one @ y / precision
        squares = (y - mean) @ (by_y - mean * by_one)
        logs.append(
            -(np.linalg.slogdet(cov)[1] + np.log(precision) + (n - 1) * np.log(squares)) / 2
        )
        laws.append([mean, np.sqrt(squares / (n - 1) * (1 / precision + cov[:50, :50].mean()))])
    means = lm.fit(y).simulate(50, repetitions=1000, estimation_error=True).mean(axis=1)
    weights = special.softmax(logs)
    law = lambda x: stats.t(n - 1, *np.transpose(laws)).cdf(x[:, None]) @ weights  # noqa: E731
    assert stats.kstest(means, law).pvalue > 0.001


@pytest.mark.long
def test_the_error_of_the_estimates_does_not_depend_on_the_units():
    returns = sp500.load()["Adj Close"].pct_change()[-1000:]
    fits = [lm.fit(unit * returns, "FIAPARCH(0,d,1)", fixed={"gamma": 0.5}) for unit in (100, 1)]
    assert not fits[0].at_boundary  # where the standard errors themselves would depend on them
    percent, fractions = (
        res.simulate(50, repetitions=10_000, anchor="end", estimation_error=True) for res in fits
    )
    assert_allclose(100 * stats.iqr(fractions[-10:]), stats.iqr(percent[-10:]), rtol=0.02)


@pytest.mark.long
@pytest.mark.parametrize(
    "model", ["FIGARCH(1,d,1)", "FIAPARCH(1,d,1)", "FIEGARCH(1,d,0)", "ARFIMA(1,d,0)-GARCH(1,1)"]
)
def test_returns_go_on_with_the_variance_that_is_forecast(model):
    res = lm.fit(RETURNS, model)
    paths = res.simulate(20, repetitions=10_000, anchor="end")
    assert_has_law(paths[:1], res.get_forecast(1))
    assert_allclose(paths.std(axis=1), res.get_forecast(20).se_mean, rtol=0.04)
    assert np.isfinite(res.simulate(5, repetitions=9, anchor="end", estimation_error=True)).all(
        axis=None
    )


def test_the_shortfall_of_a_normal_forecast():
    found = lm.fit(NILE).get_forecast(2)
    tail = found.se_mean * stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025
    assert_allclose(found.expected_shortfall(0.025) + found.predicted_mean, tail, rtol=1e-8)
    assert_allclose(found.value_at_risk(0.025), -found.conf_int()["lower"])


@pytest.mark.long
def test_the_shortfall_of_returns_with_heavy_tails():
    res = lm.fit(RETURNS, "GARCH(1,1)", dist="t", fixed={"nu": 3.0})
    tail = stats.t(3, scale=3**-0.5).expect(lb=stats.t.isf(0.01, 3) / 3**0.5, conditional=True)
    expected = res.conditional_volatility * tail - res.params["const"]
    assert_allclose(res.expected_shortfall(0.01), expected, rtol=1e-4)
    assert_allclose(res.get_prediction(5).expected_shortfall(0.01), expected[5:], rtol=1e-4)


@pytest.mark.long
def test_what_cannot_go_on_says_so():
    with pytest.raises(lm.ModelError, match="latent"):
        lm.fit(RETURNS, "LMSV(0,d,0)").simulate(anchor="end")
    with pytest.raises(lm.OptionError, match="no next step"):
        lm.fit(NILE, times="index").simulate(anchor="end")
    with pytest.raises(lm.OptionError, match="Unknown anchor"):
        lm.fit(NILE).simulate(anchor="last")

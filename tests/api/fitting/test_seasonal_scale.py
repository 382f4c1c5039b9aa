"""A standard deviation for each season, against moments and dense algebra."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm

N, SCALED = 240, {"period": 12, "harmonics": 6, "seasonal_scale": True}
MONTHS = pd.period_range("2001-01", periods=N, freq="M")
X = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.25), N))
Y = pd.Series(50 + MONTHS.month + np.exp(np.sin(np.pi * MONTHS.month / 6)) * X, MONTHS)


def test_each_month_has_its_own_moments_and_counts_as_a_parameter():
    res = lm.fit(Y, **SCALED)
    spread = Y.groupby(MONTHS.month).std()
    assert_allclose(res.seasonal_scale[:12], spread / np.exp(np.log(spread).mean()), rtol=1e-8)
    assert res.df_model == 12 + 2 + 11
    assert "count as 11 parameters" in " ".join(res.summary().split())
    assert lm.fit(X).seasonal_scale is None


def test_a_long_period_gets_a_smooth_curve():
    days = pd.date_range("2001", periods=3650)
    true = np.exp(0.6 * np.cos(2 * np.pi * np.arange(3650) / 365.25))
    y = pd.Series(true * np.random.default_rng(0).normal(size=3650), days)
    res = lm.fit(y, "noise", period=365.25, seasonal_scale=True)
    assert res.df_model == 2 + 12
    assert_allclose(res.seasonal_scale, true, rtol=0.15)


@pytest.mark.long
@pytest.mark.parametrize("method", ["exact", "markov"])
def test_predictions_are_those_of_the_dense_law(method):
    y = Y.mask(np.isin(np.arange(N), [0, 30, 31, 100, N - 1]))
    res = lm.fit(y, period=12, harmonics=1, trend=1, seasonal_scale=True, method=method)
    t = np.arange(-2, N + 4)  # three times before the series, and three after
    scale = res.seasonal_scale.to_numpy()[12:24][(t - 1) % 12]
    terms = [t**0, t, np.cos(np.pi * t / 6), np.sin(np.pi * t / 6)]
    mean = res.params.to_numpy()[:4] @ terms
    cov = np.outer(scale, scale) * np.asarray(res.process.acvf(len(t)))[abs(t[:, None] - t)]
    values = np.pad(y.to_numpy(), 3, constant_values=np.nan)

    def given(seen):
        gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
        variance = np.diag(cov - gain @ cov[seen]).clip(0)
        return np.column_stack([mean + gain @ (values - mean)[seen], np.sqrt(variance)])

    parts = res.get_backcast(3), res.impute(), res.get_forecast(3)
    found = pd.concat([x.summary_frame() for x in parts]).iloc[:, :2]
    expected = given(~np.isnan(values))
    assert_allclose(found, expected, atol=1e-5)
    for place in (0, 1, 32, 200):
        step = given(~np.isnan(values) & (t <= place))[place + 3]
        assert_allclose(res.get_prediction(place, place).summary_frame().iloc[0, :2], step, 1e-6)
        assert_allclose(res.fittedvalues.iloc[place], step[0], 1e-6)
    paths = res.simulate(3, repetitions=400, anchor="end")
    assert abs((paths.mean(axis=1) - expected[-3:, 0]) / expected[-3:, 1]).max() < 4 / 400**0.5
    assert_allclose(paths.std(axis=1), expected[-3:, 1], rtol=0.15)


def test_the_scales_follow_the_dates_and_move_only_with_a_refit():
    res = lm.fit(Y[:200], **SCALED)
    assert_allclose(res.apply(Y[5:]).seasonal_scale[:12], res.seasonal_scale[5:17])
    assert_allclose(res.append(Y[200:]).seasonal_scale[:12], res.seasonal_scale[:12])
    assert_allclose(res.append(Y[200:], refit=True).llf, lm.fit(Y, **SCALED).llf)


@pytest.mark.long
def test_simulated_aswan_flows_have_the_spread_of_each_month(shared_file):
    flow = lm.read_series(shared_file("nile_aswan_monthly_910.csv"))
    res = lm.fit(flow, "ARFIMA(1,d,0)", transform="log", **SCALED)
    draws = res.simulate(repetitions=200)
    spread = draws.groupby(flow.index.month).std().mean(axis=1)
    assert_allclose(spread, flow.groupby(flow.index.month).std(), rtol=0.35)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_auto_says_when_the_residuals_call_for_it():
    assert "period=12, seasonal_scale=True allows" in lm.fit(Y, "auto").choice
    assert "seasonal_scale" not in lm.fit(pd.Series(X + MONTHS.month, MONTHS), "auto").choice
    scaled = lm.fit(Y, "auto", period=12, seasonal_scale=True)
    assert scaled.seasonal_scale is not None and "allows for" not in scaled.choice


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
def test_a_posterior_forecasts_with_the_scales():
    post = lm.sample_posterior(Y, chains=2, warmup=150, draws=200, **SCALED)
    expected = lm.fit(Y, **SCALED).get_forecast(12, estimation_error=True).se_mean
    assert_allclose(post.forecast(12)["mean_se"], expected, rtol=0.1)
    assert_allclose(post.simulate(12, repetitions=400, anchor="end").std(axis=1), expected, 0.2)
    with pytest.raises(lm.ModelError, match="no evidence"):
        post.log_evidence()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y, {"period": None, "harmonics": 0}, "needs the period"),
        (Y, {"model": "ARFIMA(0,1,1)"}, "does not go with differences"),
        (Y, {"model": "GARCH(1,1)"}, "a volatility model"),
        (Y, {"method": "whittle"}, "method='exact'"),
        (Y[:40], {}, "too short for seasonal_scale"),
        (Y.mask(MONTHS.month == 7, 0.0), {}, "some season of y is constant"),
        (Y.mask(MONTHS.month == 7), {"harmonics": 1}, "never observed"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, **SCALED | options)

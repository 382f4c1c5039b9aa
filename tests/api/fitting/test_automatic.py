"""model="auto" with seasons and differences, fixed patterns, and transforms."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.fitting import seasons
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from longmem_jax.api.inputs.transforms import Transform
from longmem_jax.cli.main import main

NILE = lm.datasets.nile()
N = 240
T = np.arange(1, N + 1)
NOISE = np.random.default_rng(0).normal(size=N)
PATTERN = 10 + 3 * np.cos(2 * np.pi * T / 12) + 2 * np.sin(4 * np.pi * T / 12)
MONTHS = pd.period_range("2000-01", periods=N, freq="M")


def season(y, period=None):
    return seasons.find(as_design(as_data(y), 0, True), period)


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", 12), ("QS", 4), ("D", 7), ("B", 5), ("h", 24), ("W", 365.25 / 7)]
)
def test_a_season_from_the_dates(freq, period):
    index = pd.date_range("2001-01-01", periods=N, freq=freq)
    found = season(pd.Series(3 * np.cos(2 * np.pi * T / period) + NOISE, index))
    assert found[:3] == (pytest.approx(period), "from the dates", 1)


def test_a_season_from_the_periodogram_or_none():
    assert season(PATTERN + NOISE)[:3] == (12, "from the periodogram", 2)
    assert season(PATTERN + NOISE, 12)[:3] == (12, "given", 2)
    assert season(NILE) is None
    assert season(pd.Series(NOISE, MONTHS)).harmonics == 0


@pytest.mark.long
def test_a_full_pattern_gives_each_month_its_mean():
    y = PATTERN + NOISE
    res = lm.fit(y, "ARFIMA(0,0,0)", period=12, harmonics=6)
    assert_allclose(res.forecast(12), y.reshape(-1, 12).mean(axis=0))
    assert res.df_model == 13


@pytest.mark.long
def test_auto_weighs_a_fixed_pattern_and_says_so():
    res = lm.fit(pd.Series(PATTERN + NOISE, MONTHS), "auto")
    assert res.choice.startswith("auto chose ARFIMA(0,0,0), period=12, harmonics=2.")
    assert "diff={12: 1}" in res.choice
    assert "auto chose" in res.summary()
    assert_allclose(res.forecast(12), PATTERN[:12], atol=0.4)


@pytest.mark.long
def test_auto_takes_a_seasonal_difference_of_a_drifting_pattern():
    y = NOISE.reshape(-1, 12).cumsum(axis=0).ravel() + PATTERN
    res = lm.fit(pd.Series(y + np.random.default_rng(1).normal(size=N), MONTHS), "auto")
    assert "diff={12: 1}" in res.choice.partition(". BIC")[0]


@pytest.mark.long
def test_auto_differences_a_random_walk_unless_diff_is_given():
    y = NOISE.cumsum() + T / 4
    assert (lm.fit(y, "auto").model, lm.fit(y, "auto").diff) == ("ARFIMA(0,0,0)", 1)
    assert lm.fit(y, "auto", diff=0).diff == 0


@pytest.mark.long
def test_auto_warns_if_its_winner_leaves_correlated_residuals():
    with pytest.warns(lm.LongmemWarning) as caught:
        lm.fit(NOISE[9:] + 0.8 * NOISE[:-9], "auto")
    assert "Ljung-Box" in str(caught[-1].message)


@pytest.mark.slow
def test_roots_that_cancel_get_one_piece_of_advice(real_series):
    with pytest.warns(lm.LongmemWarning) as caught:
        lm.fit(real_series("ozone_arosa_missing.csv"), "ARFIMA(2,d,2)")
    (advice,) = (str(x.message) for x in caught if x.category is lm.BoundaryWarning)
    assert "nearly cancel" in advice


def test_a_whole_number_in_a_model_string_is_a_difference():
    y = NOISE.cumsum()
    found, expected = lm.fit(y, "ARFIMA(1,1,0)"), lm.fit(y, "ARFIMA(1,0,0)", diff=1)
    assert found.summary() == expected.summary()
    y = NOISE.reshape(-1, 12).cumsum(axis=0).ravel()
    found = lm.fit(y, "SARFIMA(1,d,0)(0,1,1)[12]")
    assert found.llf == lm.fit(y, "SARFIMA(1,d,0)(0,0,1)[12]", diff={12: 1}).llf
    with pytest.raises(lm.ModelError, match="use one of them"):
        lm.fit(y, "ARFIMA(1,1,0)", diff=1)


@given(st.floats(-1, 2) | st.just(0.0))
def test_a_transform_against_scipy(power):
    y, change = np.linspace(0.2, 9, 7), Transform(power if abs(power) > 1e-6 else 0.0)
    z = change.forward(y)
    assert_allclose(z, scipy.special.boxcox(y, change.power), atol=1e-12)
    assert_allclose(change.back(z), y)
    slopes = (change.forward(y + 1e-6) - change.forward(y - 1e-6)) / 2e-6
    assert_allclose(np.exp(change.log_slopes(z)), slopes, rtol=1e-6)


@pytest.mark.long
def test_a_logarithm_gives_lognormal_predictions_and_the_jacobian():
    y = NILE.where(NILE.index != 700)
    res, logs = lm.fit(y, transform="log"), lm.fit(np.log(y))
    assert res.llf == pytest.approx(logs.llf - np.log(y).sum())
    normal, frame = logs.get_forecast(5), res.get_forecast(5).summary_frame()
    law = scipy.stats.lognorm(normal.se_mean, scale=np.exp(normal.predicted_mean))
    assert_allclose(frame.T, [law.mean(), law.std(), *law.interval(0.95), law.median()])
    assert_allclose(res.impute().predicted_median, np.exp(logs.impute().predicted_mean))
    assert_allclose(res.simulate(), np.exp(logs.simulate()))
    assert_allclose(res.fittedvalues, np.exp(logs.fittedvalues))
    assert res.append([1200.0]).llf == pytest.approx(
        logs.append(np.log([1200])).llf - np.log(y).sum() - np.log(1200)
    )
    rolled = res.rolling_forecast([1200.0])
    assert_allclose(rolled[["mean", "actual"]], [[frame["mean"].iloc[0], 1200]])


def test_a_square_root_has_the_moments_of_a_squared_normal():
    found = lm.fit(NILE, transform=0.5).get_forecast(3)
    roots = lm.fit(np.sqrt(NILE)).get_forecast(3)
    mean, variance = roots.predicted_mean, roots.se_mean**2
    assert_allclose(found.predicted_mean, mean**2 + variance, rtol=1e-7)
    assert_allclose(found.se_mean**2, 4 * mean**2 * variance + 2 * variance**2, rtol=1e-5)


@pytest.mark.long
def test_the_error_of_an_estimated_mean_and_variance_is_that_of_student():
    found = lm.fit(NOISE[:40], "ARFIMA(0,0,0)").get_forecast(2, estimation_error=True)
    expected = scipy.stats.t(39, scale=NOISE[:40].std(ddof=1) * np.sqrt(1 + 1 / 40)).std()
    assert_allclose(found.se_mean, expected, rtol=2e-3)


def test_a_result_saved_with_the_later_options_opens():
    samples = Path(__file__).parents[2] / "samples"
    res = lm.load_result(samples / "result-v2-options.json")
    expected = json.loads((samples / "result-v2-options.expected.json").read_text())
    assert (res.reml, res.transform, res.choice) == (True, 0.0, expected["choice"])
    assert_allclose(res.get_forecast(3).summary_frame(), expected["forecast"], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "sqrt"}, "Box-Cox power"),
        ({"transform": "log"}, "positive values"),
        ({"period": 12}, "both period and harmonics"),
        ({"period": 12, "harmonics": 7}, "up to 6"),
        ({"period": 1, "model": "auto"}, "2 or more"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(NOISE, **options)


def test_the_command(capsys):
    flags = ["--reml", "--transform", "log", "--estimation-error", "--steps", "2", "--json"]
    assert main(["forecast", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = lm.fit(NILE, reml=True, transform="log").get_forecast(2, estimation_error=True)
    for name, column in expected.summary_frame().items():
        assert_allclose(found[name], column)
    assert main(["forecast", "--log"]) == 0
    assert "forecasts of the logarithms" in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_auto_on_a_long_series_where_some_orders_are_given_up(real_series):
    y = real_series("campito.csv")[:4324]
    assert lm.fit(y, "auto").bic <= lm.fit(y, "ARFIMA(0,d,0)").bic + 1e-6

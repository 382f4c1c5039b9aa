"""A seasonal pattern follows the dates, by every entry point."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.tseries.offsets import CustomBusinessDay

import longmem_jax as lm
from longmem_jax.api.fitting import seasons
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from tests.calendars import HOLIDAYS, TRADING, WEEKDAYS, N, Y, on

MONDAYS = on(TRADING, 10 + 3 * (TRADING.day_of_week == 0) + 0.3 * Y)
WEEKLY = {"period": 5, "harmonics": 2}
MONTHS = pd.date_range("2000", periods=N, freq="MS")
MONTHLY = on(MONTHS, 3 * np.cos(2 * np.pi * MONTHS.month / 12) + Y)
YEARLY = {"period": 12, "harmonics": 1}


def dummies(times):
    """The same pattern as regressors, which know nothing of calendars."""
    return pd.DataFrame({f"day {k}": 1.0 * (times.day_of_week == k) for k in range(4)}, times)


EVERY_DAY = dummies(pd.bdate_range("2030-12", "2032-02"))


@pytest.mark.parametrize("diff", [0, 1])
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_a_weekday_pattern_is_a_regression_on_the_weekdays(diff):
    first, new = MONDAYS[:-30], MONDAYS[-30:]
    res = lm.load_result(lm.fit(first, diff=diff, **WEEKLY).to_json())
    same = lm.fit(first, diff=diff, exog=EVERY_DAY)
    assert_allclose([res.llf, res.params["d"]], [same.llf, same.params["d"]], atol=1e-6)
    for ask in (
        lambda fitted, **x: fitted.forecast(7, **x),
        lambda fitted, **x: fitted.get_backcast(7, **x).predicted_mean,
        lambda fitted, **x: fitted.predict(25, N, 5, **x),
        lambda fitted, **x: fitted.simulate(N, **x),
        lambda fitted, **x: fitted.append(new, **x).forecast(7, **x),
        lambda fitted, **x: fitted.apply(MONDAYS[63:], **x).fittedvalues,
        lambda fitted, **x: fitted.rolling_forecast(new, 3, **x)["mean"],
    ):
        assert_allclose(ask(res), ask(same, exog=EVERY_DAY), atol=1e-5)


def test_it_passes_the_holidays_that_regressors_or_an_offset_know_of():
    last = TRADING.searchsorted(HOLIDAYS[-1]) - 1
    x, offset = on(TRADING, np.cos(np.arange(N))), CustomBusinessDay(holidays=list(HOLIDAYS))
    by_exog = lm.fit(MONDAYS[:last], exog=x, **WEEKLY).forecast(6, exog=x)
    by_offset = lm.fit(MONDAYS[:last], calendar=offset, **WEEKLY).forecast(6)
    for found in (by_exog, by_offset):
        assert found.index.equals(TRADING[last : last + 6])
        assert_allclose(found, 10 + 3 * (found.index.day_of_week == 0), atol=0.4)


def test_a_pattern_within_the_day_passes_an_early_close():
    bars = pd.date_range("2031-01-06 09:00", periods=N + 3, freq="bh").delete([45, 46, 47])
    y = on(bars, 3 * np.sin(2 * np.pi * bars.hour / 8) + Y)
    x = np.column_stack([wave(2 * np.pi * bars.hour / 8) for wave in (np.cos, np.sin)])
    assert_allclose(lm.fit(y, period=8, harmonics=1).llf, lm.fit(y, exog=x).llf)


def test_other_periods_and_rows_count_the_steps():
    for options, how in (({"period": 63, "harmonics": 1}, {}), (WEEKLY, {"calendar": "rows"})):
        expected = lm.fit(MONDAYS.to_numpy(), **options)
        assert_allclose(lm.fit(MONDAYS, **options, **how).params, expected.params)


@pytest.mark.parametrize(
    "y",
    [MONTHLY, MONTHLY.to_period(), MONTHLY.reset_index(drop=True)],
    ids=["dates", "periods", "numbers"],
)
def test_apply_keeps_the_place_in_the_season(y):
    res = lm.fit(y.iloc[30:200], "ARFIMA(0,0,0)", **YEARLY)
    const, cos, sin = res.params[["const", "cos.1", "sin.1"]]
    turns = 2 * np.pi * (np.arange(N) - 29) / 12
    pattern = const + cos * np.cos(turns) + sin * np.sin(turns)
    for first in (0, 36, 215):
        moved = lm.load_result(res.apply(y.iloc[first:]).to_json())
        assert_allclose(moved.fittedvalues, pattern[first:])
        assert_allclose(moved.apply(y.iloc[7:]).fittedvalues, pattern[7:])
    assert_allclose(res.apply(y.to_numpy()[30:]).fittedvalues, pattern[30:])


def test_apply_warns_where_the_dates_cannot_place_the_season():
    res = lm.fit(MONTHLY, **YEARLY)
    with pytest.warns(lm.DataWarning, match="starts afresh"):
        assert_allclose(res.apply(on(TRADING)).resid, res.apply(Y).resid)


def test_fit_many_has_the_pattern_of_fit():
    frame = pd.DataFrame({"late": MONTHLY.where(MONTHS[5] <= MONTHS), "whole": MONTHLY})
    for table, options in (
        (frame, YEARLY),
        (frame.to_numpy().T, YEARLY),
        (MONDAYS.to_frame(), WEEKLY),
    ):
        expected = lm.fit(
            table[0] if isinstance(table, np.ndarray) else table.iloc[:, 0], **options
        )
        row = lm.fit_many(table, **options).iloc[0]
        assert_allclose(row[expected.params.index].astype(float), expected.params, atol=1e-6)


def test_the_season_is_found_on_the_calendar():
    def found(y):
        return seasons.find(as_design(as_data(y), 0, True), None)[:3]

    assert found(MONDAYS) == (5, "from the dates", 2)
    bars = pd.date_range("2031-01-06 09:00", periods=N, freq="bh")
    assert found(on(bars, 3 * np.sin(2 * np.pi * bars.hour / 8) + Y)) == (8, "from the dates", 1)
    days = xr.date_range("2000", periods=5 * N, calendar="360_day", use_cftime=True)
    y = 9 * np.sin(2 * np.pi * np.arange(5 * N) / 360) + np.cumsum(np.tile(Y, 5)) / 20
    assert found(xr.DataArray(y, {"time": days}))[:2] == (360, "from the dates")


@pytest.mark.long
def test_auto_finds_the_mondays():
    res = lm.fit(MONDAYS, "auto")
    assert "period=5, harmonics=2." in res.choice.partition("BIC")[0]
    assert_allclose(res.forecast(5), [13, 10, 10, 10, 10], atol=0.4)


@pytest.mark.long
def test_a_posterior_follows_the_dates(tmp_path):
    lm.sample_posterior(MONDAYS[:-2], **WEEKLY).save(tmp_path / "post.npz")
    found = lm.load_posterior(tmp_path / "post.npz").forecast(5)["mean"]
    assert_allclose(
        found, lm.fit(MONDAYS[:-2], exog=EVERY_DAY).forecast(5, exog=EVERY_DAY), atol=0.03
    )


@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_a_seasonal_lag_that_slips_warns():
    for call in (
        lambda: lm.fit(MONDAYS, diff={5: 1}),
        lambda: lm.fit_many({"a": MONDAYS}, diff={5: 1}),
        lambda: lm.estimate_d(MONDAYS, period=5),
        lambda: lm.fit(on(WEEKDAYS[:N]), diff={5: 1}).apply(MONDAYS),
    ):
        with pytest.warns(lm.DataWarning, match=r"lag 5 counts steps.* 10 holiday"):
            call()
    assert lm.fit(MONDAYS, diff={5: 1}, calendar="B").nobs == N - 5


def test_a_period_that_counts_closed_days_warns():
    with pytest.warns(lm.DataWarning, match=r"season of 7 values does not fit.* has 5"):
        lm.fit(MONDAYS.asfreq("D"), period=7, harmonics=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_pattern_of_the_day_is_not_taken_for_one_of_the_week(seed):
    days = pd.bdate_range("2031-01-06", periods=40)
    bars = pd.DatetimeIndex([day + pd.Timedelta(hours=9.5 + k) for day in days for k in range(7)])
    y = pd.Series(np.random.default_rng(seed).normal(size=len(bars)) + 5 * (bars.hour == 9), bars)
    season = seasons.find(as_design(as_data(y), 0, True), None)
    assert (season.period, season.harmonics) == (7, 3)

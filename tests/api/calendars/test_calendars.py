"""Which times are steps, which are gaps, and what follows the last."""

import pickle
import warnings

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data
from tests.calendars import HOLIDAYS, TRADING, WEEKDAYS, N, Y, on


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def open_days(rng, count):
    """Return days of a random week, with holidays before the last few."""
    week = pick(rng, "1111100", "1111100", "1111001", "1111110", "1010100", "0111100")
    start = pd.Timestamp("2015-01-01") + pd.Timedelta(days=int(rng.integers(2000)))
    days = pd.bdate_range(start, periods=count + count // 30, freq="C", weekmask=week)
    return days.delete(rng.choice(np.arange(1, count - 12), count // 30, replace=False))


def trading_days(rng, n):
    return open_days(rng, n), "D"


def trading_hours(rng, n):
    hours = pd.to_timedelta(pick(rng, [9.5, 10.5, 11.5, 12.5], [9, 10, 11, 13, 14]), "h")
    days = open_days(rng, n // len(hours) + 1)
    return pd.DatetimeIndex([day + hour for day in days for hour in hours][:n]), "30min"


def closes(rng, n):
    freq = pick(rng, "W-FRI", "W-WED", "BME", "BQE", "WOM-3FRI")
    dates = pd.date_range(f"{rng.integers(1950, 1970)}", periods=n, freq=freq)
    moved = (rng.random(n) < 0.05) & (np.arange(n) < n - 3)
    return dates - pd.to_timedelta(moved * 1, "D"), "D"


def years_of_365_days(rng, n):
    days = pd.date_range(pick(rng, "2003-11-05", "2019-12-01"), periods=n + 1)
    return days[(days.month != 2) | (days.day != 29)], "D"


def even(rng, n):
    freq = pick(rng, "D", "MS", "ME", "h")
    return pd.date_range("2001-03-01", periods=n, freq=freq), "h" if freq == "h" else "D"


def ways_to_write(y, finest):
    """Yield the same values at the same times."""
    yield "absent rows", y
    yield "blank rows", y.asfreq(finest)
    yield "periods", y.to_period("min" if finest == "30min" else finest)
    yield "text", y.set_axis(y.index.astype(str))
    yield "a zone", y.tz_localize("Asia/Tokyo")
    yield "a column of dates", y.rename_axis("when").reset_index(name="y")
    yield "polars", pl.DataFrame({"when": y.index.to_numpy(), "y": y.to_numpy()})
    yield "xarray", xr.DataArray(y.to_numpy(), {"time": y.index.to_numpy()})


def as_dates(index):
    return list(index.to_timestamp() if hasattr(index, "to_timestamp") else index.tz_localize(None))


@pytest.mark.parametrize("seed", range(30))
def test_the_same_days_give_the_same_fit_however_they_are_written(seed, tmp_path):
    rng = np.random.default_rng(seed)
    kind = (trading_days, trading_hours, closes, years_of_365_days, even)[seed % 5]
    times, finest = kind(rng, N + 3)
    values = Y.copy()
    if kind in (closes, even):
        values[rng.choice(np.arange(1, N - 1), 3, replace=False)] = np.nan
    y, expected = pd.Series(values, times[:N]).dropna(), lm.fit(values)
    y.rename_axis("date").rename("y").to_csv(tmp_path / "y.csv")
    for name, written in [*ways_to_write(y, finest), ("a file", tmp_path / "y.csv")]:
        with warnings.catch_warnings():
            if name == "blank rows" and kind not in (trading_days, trading_hours):
                warnings.filterwarnings("ignore", "y has no value at")
            res = lm.fit(written)
        assert_allclose(res.params, expected.params, rtol=1e-6, err_msg=name)
        for result in (res, lm.load_result(res.to_json())):
            assert as_dates(result.forecast(3).index) == list(times[N:]), name


def test_blank_holidays_are_named_and_a_frequency_makes_them_gaps():
    blank = on(TRADING).reindex(WEEKDAYS)
    with pytest.warns(lm.DataWarning, match=r"no value at 10 time.*first 2031-01-20.*calendar='B'"):
        assert_allclose(lm.fit(blank).params, lm.fit(Y).params)
    gaps = lm.fit(blank.to_numpy())
    for y in (blank, on(TRADING), blank.asfreq("D")):
        res = lm.fit(y, calendar="B")
        assert_allclose(res.params, gaps.params)
        assert res.impute().predicted_mean.index.equals(WEEKDAYS)
    assert lm.fit(blank, calendar="D").resid.index.equals(blank.asfreq("D").index)


def test_too_many_empty_weekdays_are_no_holidays():
    y = pd.Series(1.0 * np.arange(260), WEEKDAYS).mask(np.arange(260) % 6 == 3)
    for written in (y, y.dropna(), y.asfreq("D")):
        assert_array_equal(as_data(written).y, y)


def test_a_missing_bar_is_a_gap_and_an_early_close_is_not():
    bars = pd.date_range("2031-01-06 09:00", periods=160, freq="bh")
    data = as_data(pd.Series(1.0, bars.delete([19, 45, 46, 47, *range(80, 88)])))
    assert list(data.index[np.isnan(data.y)]) == [bars[19]] and len(data.y) == 149


def test_a_week_that_opens_on_sunday_evening():
    hours = pd.date_range("2031-01-05 22:00", periods=24 * 7 * 5, freq="h")
    hours = hours[np.arange(len(hours)) % 168 < 120]
    data = as_data(pd.Series(1.0, hours[:480]))
    assert data.index.equals(hours[:480]) and data.calendar.after(data.index, 120).equals(
        hours[480:]
    )


def test_trading_hours_keep_to_the_local_clock():
    days = pd.bdate_range("2024-02-12", periods=42)
    bars = pd.DatetimeIndex([day + pd.Timedelta(hours=9.5 + k) for day in days for k in range(7)])
    bars = bars.tz_localize("America/New_York")
    data = as_data(pd.Series(1.0, bars[:-7]))
    assert data.index.equals(bars[:-7]) and data.calendar.after(data.index, 7).equals(bars[-7:])


@pytest.mark.parametrize(
    ("market", "opening", "hours"),
    [
        ("America/New_York", 9.5, 7),
        ("Europe/Berlin", 9, 8),
        ("Australia/Sydney", 10, 6),
        ("Europe/London", 0, 1),
    ],
)
@pytest.mark.parametrize("zone", ["UTC", None, "Asia/Tokyo"])
def test_a_market_keeps_its_clock_in_another_zone(market, opening, hours, zone):
    days = pd.bdate_range("2024-02-12", periods=200).delete(30)
    bars = [day + pd.Timedelta(hours=opening + k) for day in days for k in range(hours)]
    bars = pd.DatetimeIndex(bars).tz_localize(market).tz_convert(zone)
    known = len(bars) - 10 * hours
    data = as_data(pd.Series(1.0, bars[:known]))
    assert data.index.equals(bars[:known])
    assert data.calendar.after(data.index, 10 * hours).equals(bars[known:])


def test_the_pattern_of_a_day_survives_daylight_saving_in_utc():
    days = pd.bdate_range("2024-02-12", periods=51)
    bars = pd.DatetimeIndex([day + pd.Timedelta(hours=9.5 + k) for day in days for k in range(5)])
    y = on(bars[:N], Y + 9 * (bars[:N].hour == 9)).tz_localize("America/New_York")
    expected = lm.fit(y, period=5, harmonics=2)
    res = lm.load_result(lm.fit(y.tz_convert("UTC"), period=5, harmonics=2).to_json())
    assert "clocks of America/New_York" in " ".join(res.summary().split())
    assert res.forecast(7).to_dict() == pytest.approx(expected.forecast(7).to_dict())


def test_a_market_that_gave_up_its_saturdays_has_no_gaps():
    for saturdays in ("W-SAT", "2W-SAT"):
        days = pd.bdate_range("1950", "1954-12-31").union(
            pd.date_range("1950", "1953", freq=saturdays)
        )
        data = as_data(pd.Series(1.0, days.delete(range(9, len(days), 25))))
        assert not np.isnan(data.y).any()
        assert data.calendar.after(data.index, 1)[0] == pd.Timestamp("1955-01-03")


def test_an_outage_of_what_never_rests_is_gaps():
    hours = pd.date_range("2024-03-20", periods=900, freq="h", tz="Europe/Berlin")
    hours = hours[hours.hour != 12]
    assert as_data(pd.Series(1.0, hours.delete(range(400, 460)))).index.equals(hours)
    before_summer = as_data(pd.Series(1.0, hours[:200]))
    assert before_summer.calendar.after(hours[:200], 100).equals(hours[200:300])


def test_bars_missing_at_midnight_are_gaps_in_a_market_that_is_open_then():
    hours = pd.date_range("2031-01-06", periods=900, freq="h")
    hours = hours[hours.day_of_week < 5]
    assert as_data(pd.Series(1.0, hours.delete([23, 24]))).index.equals(hours)


def test_one_late_stamp_makes_no_trading_hours():
    hours = pd.date_range("2031-01-06", periods=900, freq="h")
    with pytest.raises(lm.DataError, match="not equally spaced"):
        as_data(pd.Series(1.0, hours.delete(7).insert(7, hours[7] + pd.Timedelta("5min"))))


@pytest.mark.parametrize("freq", ["35D", "45D"])
def test_a_gap_turns_no_long_step_into_months(freq):
    times = pd.date_range("2020", periods=50, freq=freq)
    assert as_data(pd.Series(1.0, times.delete(7))).index.equals(times)


def test_blank_months_between_quarters_are_no_gaps():
    quarters = pd.Series(1.0, pd.date_range("2000-03", periods=40, freq="3MS"))
    for y in (quarters.asfreq("MS"), quarters.asfreq("MS").to_period("M")):
        with pytest.warns(lm.DataWarning, match="no value at 78 time"):
            assert_array_equal(as_data(y).y, quarters)


def test_a_frequency_stated_for_long_periods():
    y = on(pd.period_range("2000-01", periods=N + 1, freq="M").delete(5))
    for calendar in ("ME", "MS"):
        assert lm.fit(y, calendar=calendar).forecast(2).equals(lm.fit(y).forecast(2))
    with pytest.raises(lm.DataError, match="do not follow calendar='D'"):
        lm.fit(y, calendar="D")


def test_a_few_days_keep_the_calendar_of_the_fit():
    res = lm.fit(on(TRADING), period=5, harmonics=2)
    tuesday_to_friday = on(TRADING)[1:5]
    assert res.apply(tuesday_to_friday).forecast().index[0] == TRADING[5]
    data = as_data(on(WEEKDAYS[1:5], Y[:4]))
    assert data.calendar.after(data.index, 1)[0] == WEEKDAYS[5]


def test_faster_values_do_not_pass_for_extra_sessions():
    res = lm.fit(on(TRADING), period=5, harmonics=2)
    with pytest.raises(lm.DataError, match="closer together than the steps"):
        res.append(on(pd.date_range("2032-01-05", periods=N, freq="h")))
    with pytest.warns(lm.DataWarning, match="off the calendar of the fit"):
        res.apply(on(pd.date_range("2032-01-05", periods=N)))


@pytest.mark.parametrize("seed", range(40))
def test_random_gaps_close_no_day_and_no_hour(seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2031-01-01", periods=rng.integers(60, 900), freq=pick(rng, "D", "h"))
    y = pd.Series(1.0, times).mask(rng.random(len(times)) < pick(rng, 0.05, 0.3, 0.6))
    y = y.loc[y.first_valid_index() : y.last_valid_index()]
    assert_array_equal(as_data(y.dropna()).y, y)


def test_rows_keep_their_labels_whatever_the_times():
    uneven = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(np.abs(Y)), "D").round("s")
    with pytest.raises(lm.DataError, match=r"not equally spaced.*calendar='rows'"):
        lm.fit(on(uneven))
    expected = lm.fit(Y[Y > -1])
    for y in (on(uneven), on(TRADING), on(TRADING.repeat(2)[:N]), pd.Series(Y)):
        res = lm.load_result(lm.fit(y.where(y > -1), calendar="rows").to_json())
        assert_allclose(res.params, expected.params)
        assert_allclose(res.append([np.nan, 1]).forecast(2), expected.append([1]).forecast(2))
        assert res.resid.index.equals(y.index[Y > -1]) and "each row" in res.summary()
    assert_allclose(lm.fit(np.where(Y > -1, Y, np.nan), calendar="rows").params, expected.params)


@pytest.mark.parametrize(("name", "days"), [("noleap", 365), ("360_day", 360)])
@pytest.mark.parametrize("freq", ["D", "MS", "ME", "6h"])
def test_the_dates_of_climate_models(name, days, freq):
    start = "0004-01-01" if freq == "6h" else "0003-07-01"
    times = xr.date_range(start, periods=N + 3, freq=freq, calendar=name, use_cftime=True)
    y = xr.DataArray(Y, {"time": times[:N]}).drop_isel(time=[7, 8])
    expected = lm.fit(np.where(np.isin(np.arange(N), [7, 8]), np.nan, Y))
    fitted = lm.fit(y)
    for res in (fitted, pickle.loads(pickle.dumps(fitted)), lm.fit(y, calendar=name)):
        assert_allclose(res.params, expected.params)
        assert list(res.forecast(3).index) == list(times[N:])
        assert f"years of {days} days" in res.summary()
    assert list(fitted.predict(str(times[N - 1]), str(times[N + 1])).index) == list(
        times[N - 1 : -1]
    )
    longer = fitted.append(xr.DataArray([0.5], {"time": times[N + 1 : N + 2]}))
    assert longer.forecast().index[0] == times[-1]


def test_a_file_with_the_thirtieth_of_february(tmp_path):
    dates = [cftime.datetime(2000, 1 + k // 30, 1 + k % 30, calendar="360_day") for k in range(N)]
    for head, form in (("date", "%Y-%m-%d"), ("year,month,day", "%Y,%m,%d")):
        rows = [f"{date.strftime(form)},{x}" for date, x in zip(dates, Y, strict=True)]
        (tmp_path / "y.csv").write_text("\n".join([f"{head},y", *rows]))
        assert list(lm.read_series(tmp_path / "y.csv").index) == dates
        assert_allclose(lm.fit(tmp_path / "y.csv").params, lm.fit(Y).params)


def test_the_summary_names_the_calendar():
    words = " ".join(lm.fit(on(TRADING)).summary().split())
    assert "Calendar: trading days, Monday to Friday; no time passes in 10 holiday(s)" in words
    assert "Calendar" not in lm.fit(Y).summary()


def test_new_values_follow_the_calendar_of_the_fit():
    res = lm.fit(on(TRADING)[:-20])
    assert_allclose(res.append(on(TRADING)[-20:].asfreq("D")).resid, res.apply(on(TRADING)).resid)
    stated = lm.load_result(lm.fit(on(TRADING)[:-20], calendar="B").to_json())
    for longer in (stated.append(on(TRADING)[-20:]), stated.apply(on(TRADING))):
        assert longer.resid.index.equals(WEEKDAYS)
    with pytest.raises(lm.DataError, match="2032-01-03 is no step"):
        stated.append(pd.Series([1.0], pd.to_datetime(["2032-01-03"])))


def test_regressors_that_skip_a_holiday_give_predict_its_dates():
    x = pd.Series(np.cos(np.arange(N)), TRADING, name="x")
    last = TRADING.searchsorted(HOLIDAYS[-1]) - 2
    res = lm.fit(on(TRADING)[:last], exog=x)
    expected = res.forecast(5, exog=x)
    assert expected.index.equals(TRADING[last : last + 5])
    for exog in (x, x.asfreq("D"), x[last : last + 5]):
        assert res.predict(*expected.index[[0, -1]], exog=exog).equals(expected)
        assert res.predict(last, last + 4, exog=exog).equals(expected)
        assert res.forecast(expected.index[-1], exog=exog).equals(expected)


@pytest.mark.parametrize(
    ("y", "calendar", "message"),
    [
        (on(TRADING), "weekdays", "give 'rows', 'noleap'"),
        (on(TRADING), 5, "not valid"),
        (on(TRADING), "-1D", "not valid"),
        (on(TRADING), "MS", "2031-01-06 is no step of the calendar"),
        (on(TRADING), "360_day", "do not follow calendar='360_day'"),
        (on(TRADING), "ms", "state a slower one"),
        (on(TRADING)[::-1], "rows", "newest first"),
        (Y, "B", "needs dates"),
    ],
)
def test_a_calendar_that_does_not_apply(y, calendar, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, calendar=calendar)


CLOSED_A_WEEK = on(WEEKDAYS.delete([*range(20, 25), *range(190, 195)]))
WITHOUT_GAPS = {
    "estimate_d": lambda y, **how: lm.estimate_d(y, **how).d,
    "a frame": lambda y, **how: lm.estimate_d(pd.DataFrame({"a": y}), **how).d,
    "periodogram": lm.periodogram,
    "qu_test": lambda y, **how: lm.qu_test(y, **how).statistic,
    "rolling_d": lambda y, **how: lm.rolling_d(y, 200, 25, **how)["d"],
    "fracdiff": lambda y, **how: pd.Series(lm.fracdiff(pd.Series(y), 0.3, **how)).dropna(),
    "score_test": lambda y, **how: lm.score_test(y, **how).statistic,
    "css": lambda y, **how: lm.fit(y, method="css", **how).params,
    "GARCH": lambda y, **how: lm.fit(y, "GARCH(1,1)", **how).llf,
    "diagnose": lambda y, **how: lm.diagnose(y, **how).pvalues,
}
DEAR = ("GARCH", "diagnose")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.long] * (x in DEAR)) for x in WITHOUT_GAPS]
)
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
def test_an_estimator_without_gaps_takes_the_rows_with_values(name):
    estimate = WITHOUT_GAPS[name]
    expected = estimate(Y)
    for y in (on(TRADING).reindex(WEEKDAYS), CLOSED_A_WEEK):
        with pytest.warns(lm.DataWarning, match="no value at 10 time") as caught:
            assert_allclose(estimate(y), expected, rtol=1e-9)
        assert sum(issubclass(x.category, lm.DataWarning) for x in caught) == 1
        assert_allclose(estimate(y, calendar="rows"), expected, rtol=1e-9)


def test_other_gaps_are_still_refused_with_the_remedy():
    y = on(pd.date_range("2000", periods=N + 1, freq="MS").delete(5))
    for call in (lm.estimate_d, lambda y: lm.fit(y, "GARCH(1,1)"), lambda y: lm.fracdiff(y, 0.3)):
        with pytest.raises(lm.DataError, match="calendar='rows'"):
            call(y)
    assert np.isnan(as_data(CLOSED_A_WEEK).y).sum() == 10

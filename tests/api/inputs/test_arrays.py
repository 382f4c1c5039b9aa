"""Arrays of every kind give what pandas gives."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.calendars import N, Y

MONTHS = pd.date_range("2000", periods=N, freq="MS")
FRAME = pd.DataFrame({"a": Y, "b": Y[::-1], "c": np.roll(Y, 60)}, MONTHS)
COLUMNS = {name: FRAME[name].to_numpy() for name in FRAME}
FIELD = xr.DataArray(FRAME.to_numpy(), {"time": MONTHS, "station": list(FRAME)})
TABLES = {
    "polars": pl.DataFrame(COLUMNS),
    "polars with dates": pl.DataFrame({"month": MONTHS.date.tolist()} | COLUMNS),
    "polars with text": pl.DataFrame(COLUMNS | {"when": MONTHS.strftime("%Y-%m").tolist()}),
    "polars with years": pl.DataFrame({"year": np.arange(N) + 1700} | COLUMNS),
    "lazy polars": pl.LazyFrame(COLUMNS),
    "arrow": pa.table(COLUMNS),
    "time first": FIELD,
    "time last": FIELD.T,
    "time by another name": FIELD.rename(time="valid"),
    "time without dates": FIELD.drop_vars("time"),
    "dataset": FIELD.to_dataset("station"),
}
HIDDEN = np.ma.masked_equal(np.where(np.arange(N) % 50 == 9, -9999, Y), -9999)


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_time_runs_down_a_table(table):
    for call in (
        lambda y: lm.estimate_d(y).d,
        lambda y: lm.fit_many(y)["d"],
        lambda y: lm.fracdiff(y, {"c": 0.1, "b": 0.2, "a": 0.3}).iloc[-1],
    ):
        assert call(table).to_dict() == pytest.approx(call(FRAME).to_dict(), abs=1e-9)


def test_a_field_gives_a_row_for_each_cell():
    field = xr.concat([FIELD, 2 * FIELD], pd.Index([10, 20], name="depth"))
    found = lm.estimate_d(field).d
    assert_allclose(found.loc[20], lm.estimate_d(FRAME).d)


def test_a_data_array_brings_its_times():
    y = FIELD.sel(station="a").drop_isel(time=[5, 6])
    res, expected = lm.fit(y), lm.fit(FRAME["a"].drop(MONTHS[[5, 6]]))
    assert res.forecast(2).equals(expected.forecast(2))
    with pytest.raises(lm.DataError, match="newest first"):
        lm.fit(y[::-1])


def test_a_dataset_may_hold_bounds_and_a_projection():
    extras = {"crs": 0, "time_bnds": (("time", "side"), np.c_[MONTHS, MONTHS])}
    dataset = xr.Dataset(extras | {"a": FIELD.sel(station="a", drop=True)})
    assert lm.fit(dataset).forecast(2).equals(lm.fit(FRAME["a"]).forecast(2))
    with pytest.raises(lm.DataError, match="No variable of y has numbers along time"):
        lm.fit(dataset.drop_vars("a"))


def test_columns_of_years_and_months_label_a_table():
    table = pl.DataFrame({"year": MONTHS.year.tolist(), "month": MONTHS.month.tolist(), "a": Y})
    assert lm.fit(table).forecast(2).to_dict() == lm.fit(FRAME["a"]).forecast(2).to_dict()


def test_one_value_of_any_kind_can_be_appended():
    res, last = lm.fit(FRAME["a"][:-2]), FIELD.sel(station="a")[-1]
    assert res.append(last).resid.equals(res.append(FRAME["a"][-1:]).resid)
    assert res.append(np.array(0.5)).llf == res.append(0.5).llf
    with pytest.raises(lm.DataError, match="not numeric"):
        res.append("a")


def test_a_series_without_times_gives_arrays():
    gaps = HIDDEN.filled(np.nan)
    expected = lm.fit(gaps).forecast(2)
    nulls = HIDDEN.tolist()
    for y in (
        pl.Series(nulls),
        pl.DataFrame({"y": nulls}),
        pa.chunked_array([nulls]),
        pa.array(nulls),
    ):
        found = lm.fit(y).forecast(2)
        assert isinstance(found, np.ndarray) and np.array_equal(found, expected)
    assert np.array_equal(lm.fit(xr.DataArray(gaps)).forecast(2), expected)


def test_regressors_are_matched_by_name_and_by_time():
    y, x = FRAME["a"][:-2], FRAME[["b", "c"]]
    expected = lm.fit(y, exog=x).forecast(2, exog=x)
    res = lm.fit(y, exog=pl.DataFrame(COLUMNS)[:-2, ["b", "c"]])
    dated = TABLES["polars with dates"].drop("a").reverse()
    for future in (pl.DataFrame(COLUMNS)[-2:, ["c", "b"]], dated, FIELD.sel(station=["c", "b"]).T):
        assert_allclose(res.forecast(2, exog=future), expected)
    assert_allclose(lm.fit(y, exog=dated).params, res.params)
    with pytest.raises(lm.DataError, match=r"has the columns \['a', 'b'\]"):
        res.forecast(2, exog=pl.DataFrame(COLUMNS)[-2:, ["a", "b"]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.estimate_d(FIELD, axis=1), "along the dimension 'time'"),
        (lambda: lm.estimate_d(TABLES["polars"], axis=1), "time down its rows"),
        (lambda: lm.estimate_d(FIELD.assign_coords(time=range(N)).rename(time="z")), "rename"),
        (lambda: lm.fit(TABLES["polars with dates"].with_columns(year=2000)), "both hold times"),
        (lambda: lm.fit(TABLES["polars"]), "pick one column"),
        (lambda: lm.semiparametric.local_whittle(FRAME), "time last"),
        (lambda: lm.semiparametric.local_whittle(TABLES["polars"]), "time last"),
        (lambda: lm.semiparametric.periodogram(FIELD), "time last"),
        (lambda: lm.loglik(lm.ARFIMA(0.2), FIELD[::-1, 0]), "not sorted"),
    ],
)
def test_what_cannot_be_read_is_named(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()


def test_a_mask_means_gaps():
    expected = lm.fit(HIDDEN.filled(np.nan))
    assert lm.fit(HIDDEN).params.equals(expected.params)
    for many in ([HIDDEN, HIDDEN], np.ma.stack([HIDDEN, HIDDEN])):
        assert_allclose(lm.fit_many(many)["d"], expected.params["d"], atol=1e-7)
        with pytest.raises(lm.DataError, match="gaps in series 0"):
            lm.estimate_d(many)
    with pytest.raises(lm.DataError, match="exog has NaN"):
        lm.fit(Y, exog=HIDDEN)


PROCESS = lm.ARFIMA(0.2)
OF_PLAIN_ARRAYS = {
    "loglik": lambda y: lm.loglik(PROCESS, y),
    "mle": lambda y: lm.mle(PROCESS, y),
    "exog of mle": lambda y: lm.mle(PROCESS, Y, exog=y),
    "forecast": lambda y: lm.forecast(PROCESS, y, 2),
    "backcast": lambda y: lm.backcast(PROCESS, y, 2),
    "impute": lambda y: lm.impute(PROCESS, y, np.arange(N) != 3),
    "fracdiff": lambda y: lm.fracdiff(y, 0.3),
    "volatility": lambda y: lm.loglik(lm.GARCH(), y),
    "make_model": lambda y: lm.bayes.make_model(PROCESS, y),
    "local_whittle": lm.semiparametric.local_whittle,
    "a list": lambda y: lm.semiparametric.periodogram([y, y]),
    "break_test": lambda y: lm.semiparametric.break_test(jax.random.key(0), PROCESS, y),
}


@pytest.mark.parametrize("call", OF_PLAIN_ARRAYS.values(), ids=OF_PLAIN_ARRAYS)
def test_a_function_of_plain_arrays_refuses_a_mask(call):
    with pytest.raises(lm.DataError, match="masked values"):
        call(HIDDEN)


def test_a_mask_that_hides_nothing_is_no_fault():
    assert lm.loglik(PROCESS, np.ma.array(Y)) == lm.loglik(PROCESS, Y)

"""Labels are read as times, matched where two things meet, and kept at gaps and when saved."""

import dataclasses
import pickle
from pathlib import Path

import dateutil.relativedelta
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from pandas.tseries.holiday import USFederalHolidayCalendar

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.horizons import horizon
from longmem_jax.api.posteriors import predictions
from longmem_jax.api.results.extension import longer
from longmem_jax.cli.main import main

SAMPLES = Path(__file__).parents[2] / "samples"
N = 240
Y = lm.datasets.nile().to_numpy()[:N]
MONTHS = pd.date_range("2000", periods=N + 12, freq="MS")
X = pd.Series(np.cos(np.arange(N + 12)), MONTHS, name="x")
SERIES = pd.Series(Y, MONTHS[:N])


@pytest.fixture(scope="module")
def res():
    return lm.fit(SERIES, exog=X[:N])


def test_newest_first_is_refused_however_the_dates_are_written():
    for labels in (MONTHS, MONTHS.strftime("%Y-%m-%d"), MONTHS.strftime("%Y%m").astype(int)):
        with pytest.raises(lm.DataError, match="newest first"):
            lm.fit(pd.Series(Y, labels[:N]).iloc[::-1])


def test_absent_months_are_gaps_in_every_type():
    kept = MONTHS[:N].delete([5, 6])
    arrow = pd.array(kept, pd.ArrowDtype(pa.timestamp("s")))
    for labels in (kept.strftime("%Y%m").astype(int), kept.to_period("M").astype(object), arrow):
        data = as_data(pd.Series(Y[2:], labels))
        assert len(data.y) == N and np.flatnonzero(np.isnan(data.y)).tolist() == [5, 6]


def test_labels_that_are_no_dates_stay_as_they_are():
    for labels in ([10_001, 10_002, 10_003, 10_004], list("dcba"), [30, 60, 90, 120]):
        assert as_data(pd.Series(Y[:4], labels)).index.tolist() == labels
    narrow = as_data(pd.Series([np.nan, *Y[:4]], np.array([1, 2, 3, 5, 6], "uint8")))
    assert narrow.whole.index.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([100 * year + month for year in (2000, 2001) for month in range(1, 14)], "'200013'"),
        (["2000-01-01", "2000-01-02", "total", "2000-01-04"], "position 2, the time 'total'"),
        (["01/01/2000", "01/02/2000", "01/03/2000"], "dayfirst="),
        (pd.MultiIndex.from_product([["a", "b"], MONTHS[:3]]), "pick one series"),
        ([pd.Period("2000-01"), pd.Period("2000Q2"), pd.Period("2000Q3")], "several lengths"),
    ],
)
def test_doubtful_labels_are_named(labels, message):
    with pytest.raises(lm.DataError, match=message):
        as_data(pd.Series(Y[: len(labels)], labels))


def test_regressors_are_matched_with_the_series_by_label(res):
    for x in (X.iloc[::-1], X.to_period(), X.set_axis(MONTHS.strftime("%Y%m").astype(int))):
        assert_allclose(as_data(SERIES, x).exog[:, 0], X[:N])
    with pytest.raises(lm.DataError, match="without a row for 2000-01-01"):
        lm.fit(SERIES, exog=X[1 : N + 1])


def test_future_regressors_are_matched_or_refused(res):
    ahead = X[N : N + 3]
    wanted = res.forecast(3, exog=ahead.to_numpy())
    codes = ahead.set_axis([202001, 202002, 202003])
    for x in (ahead, X, ahead.iloc[::-1], ahead.reset_index(drop=True), codes):
        assert_series_equal(res.forecast(3, exog=x), wanted)
    for call in (res.forecast, res.get_backcast, lambda n, exog: res.append(Y[:n], exog=exog)):
        for x in (X[:3], X[N + 1 : N + 4]):
            with pytest.raises(lm.DataError, match="without a row for"):
                call(3, exog=x)
    assert_series_equal(res.simulate(N + 3, exog=X[::-1]), res.simulate(N + 3, exog=X.values[:-9]))


def test_future_regressors_may_know_of_a_holiday():
    days = pd.bdate_range(end="2023-12-22", periods=N)
    data = as_data(pd.Series(Y, days), pd.Series(Y[::-1], days))
    coming = pd.to_datetime(["2023-12-26", "2023-12-27"])
    found = horizon(data, 2, pd.Series([1.0, 2], coming))
    assert found.times.equals(coming) and found.covariates.exog.ravel().tolist() == [1, 2]


def test_appended_values_and_their_regressors_go_by_label(res):
    new = pd.Series(Y[:3], MONTHS[N + 1 : N + 4])
    for given in (new, new.set_axis(new.index.strftime("%d/%m/%Y")), new.to_period()):
        data = res.append(given, exog=X[::-1]).record.design.data
        assert data.index.equals(MONTHS[: N + 4])
        assert_allclose(data.y[N:], [np.nan, *Y[:3]])
        assert_allclose(data.exog[N + 1 :, 0], X[N + 1 : N + 4])
    with pytest.raises(lm.DataError, match="newest first|not sorted"):  # noqa: RUF043
        res.append(new[::-1], exog=X)


def test_the_command_matches_future_regressors_by_date(tmp_path, capsys, res):
    res.to_json(tmp_path / "fit.json")
    command = ["forecast", "--result", str(tmp_path / "fit.json"), "--future"]
    X[:3].rename_axis("date").to_csv(tmp_path / "x.csv")
    assert main([*command, str(tmp_path / "x.csv")]) == 2
    assert "without a row for 2020-01-01" in capsys.readouterr().err


def test_restrictions_are_matched_by_label(res):
    wanted = res.wald_test({"d": 0.3, "x": 1.0})
    assert res.wald_test(["d", "x"], pd.Series({"x": 1.0, "d": 0.3})) == wanted
    matrix = pd.DataFrame({"x": [0, 1], "d": [1, 0]}, ["first", "second"])
    assert res.wald_test(matrix, pd.Series({"second": 1.0, "first": 0.3})) == wanted
    row = pd.Series({"sigma2": 0, "d": 1, "x": 0, "const": 0})
    assert res.wald_test(row, 0.3) == res.wald_test({"d": 0.3})


def test_functions_of_arrays_refuse_labels_that_disagree():
    process, seen = lm.ARFIMA(0.3), pd.Series(True, MONTHS[1 : N + 1])
    for call in (
        lambda: lm.loglik(process, SERIES, observed=seen),
        lambda: lm.impute(process, SERIES, seen),
        lambda: lm.mle(process, SERIES, exog=X[1 : N + 1]),
        lambda: lm.bayes.make_model(process, SERIES, exog=X[1 : N + 1]),
    ):
        with pytest.raises(lm.DataError, match="another index than y"):
            call()
    with pytest.raises(lm.DataError, match="not sorted"):
        lm.forecast(process, SERIES[::-1], 3)


def test_a_d_for_each_column_goes_by_label():
    frame = pd.DataFrame({"a": Y, "b": Y[::-1]})
    wanted = lm.fracdiff(frame, [0.1, 0.9])
    for d in (pd.Series({"b": 0.9, "a": 0.1}), {"c": 0, "b": 0.9, "a": 0.1}):
        assert lm.fracdiff(frame, d).equals(wanted)
    with pytest.raises(lm.OptionError, match="no value for 'a'"):
        lm.fracdiff(frame, pd.Series({"b": 0.9, "c": 0.1}))
    frame.loc[:4, "a"] = np.nan
    late = np.pad(lm.fracdiff(Y * (np.arange(N) > 4), 0.1)[5:], (5, 0), constant_values=np.nan)
    assert_allclose(lm.fracdiff(frame, [0.1, 0.9])["a"], late)


def test_fracdiff_doubts_a_short_last_axis():
    with pytest.raises(lm.DataError, match="axis=0"):
        lm.fracdiff(Y[:, None], 0.4)
    columns = np.column_stack([Y, Y[::-1]])
    with pytest.warns(lm.DataWarning, match="axis=0"):
        lm.fracdiff(columns, 0.4)
    assert_allclose(lm.fracdiff(columns, 0.4, axis=0).T, lm.fracdiff(columns.T, 0.4))


def test_a_day_that_lacks_its_midnight():
    days = pd.date_range(end="2019-09-06", periods=N, tz="America/Santiago")
    fitted = lm.fit(pd.Series(Y, days))
    for result in (fitted, lm.load_result(fitted.to_json())):
        assert result.forecast(3).index.strftime("%d %H").tolist() == ["07 00", "08 01", "09 00"]
    assert fitted.append(Y[:3]).forecast().index[0] == pd.Timestamp("2019-09-10", tz=days.tz)


@pytest.mark.parametrize(
    ("freq", "zone"),
    [
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2020-07-14"]), None),
        (pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()), "Europe/Paris"),
        (pd.offsets.BusinessHour(start=["08:00", "13:00"], end=["12:00", "15:00"]), None),
        (pd.offsets.CustomBusinessHour(start="10:00", weekmask="Mon Wed"), None),
        (pd.offsets.CustomBusinessMonthEnd(holidays=["2039-03-31"]), None),
        (pd.DateOffset(months=1, weekday=dateutil.relativedelta.FR(2), day=1), None),
        (pd.DateOffset(days=10), "dateutil/Europe/Paris"),
    ],
)
def test_a_calendar_survives_saving_and_appending(freq, zone):
    times = pd.date_range("2019-01-01", periods=N + 40, freq=freq, tz=zone)
    fitted = lm.fit(pd.Series(Y[:-5], times[5:N]))
    for result in (fitted, pickle.loads(pickle.dumps(fitted))):
        assert list(result.forecast(30).index) == list(times[N : N + 30])
        assert list(result.get_backcast(3).predicted_mean.index) == list(times[2:5])
        longer = result.append(pd.Series(Y[:2], pd.DatetimeIndex(list(times[N + 1 : N + 3]))))
        assert list(longer.forecast(30).index) == list(times[N + 3 : N + 33])


def test_long_gaps_at_the_ends_cost_nothing(compilations):
    plain = lm.fit(Y)
    plain.summary()
    compilations.clear()
    padded = lm.fit(np.pad(Y, 100_000, constant_values=np.nan))
    assert padded.params.equals(plain.params) and "240 (200000 missing)" in str(padded.summary())
    assert_allclose(padded.resid[100_000:-100_000], plain.resid)
    assert compilations == []
    assert lm.estimate_d(np.pad(Y, 3, constant_values=np.nan)).d == lm.estimate_d(Y).d


@pytest.mark.parametrize("diff", [0, 1])
def test_gaps_at_the_ends_keep_their_labels_and_are_predicted_exactly(diff):
    # Of 252 months, the series has 2..245, and values in 5..240.
    y = pd.Series(np.r_[[np.nan] * 3, Y[:236], [np.nan] * 5], MONTHS[2:246])
    fitted = lm.load_result(lm.fit(y, exog=X, trend=2, diff=diff, fixed={"d": 0.2}).to_json())
    t, beta = np.arange(252.0) - 1, fitted.params
    level = beta["const"] * t**diff + beta.get("trend.1", 0) * t + beta["trend.2"] * t**2
    level += beta["x"] * X.to_numpy()
    cov = scipy.linalg.toeplitz(fitted.process.acvf(252))
    seen = (np.arange(252) >= 5) & (np.arange(252) < 241)
    if diff:  # each value is the first that was seen, plus a sum of changes
        sums = np.tri(252) - np.tri(252)[5]
        cov, level, seen[5] = sums @ cov @ sums.T, level - level[5] + Y[0], False
    weights = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen])
    mean = level + (Y[diff:236] - level[seen]) @ weights
    std = np.sqrt(np.maximum(np.diag(cov - cov[:, seen] @ weights), 0))
    parts = fitted.get_backcast(2, exog=X), fitted.impute(), fitted.get_forecast(6, exog=X)
    found = pd.concat([part.summary_frame() for part in parts])
    assert found.index.equals(MONTHS)
    assert_allclose(found["mean"], mean, rtol=1e-8)
    assert_allclose(found["mean_se"][~seen], std[~seen], rtol=1e-7)
    assert fitted.resid.index.equals(y.index[diff:]) and fitted.resid.count() == 236 - diff
    assert fitted.simulate().index.equals(y.index)
    if not diff:
        assert_allclose(fitted.fittedvalues[y.isna()], np.r_[level[2:5], mean[241:246]])
    table = fitted.rolling_forecast(pd.Series(Y[:1], MONTHS[246:247]), exog=X)
    assert_allclose(table["mean"], mean[246])


def test_volatility_is_forecast_from_the_last_label():
    fitted = lm.load_result(SAMPLES / "volatility-v1.json")
    padded = fitted.append([np.nan] * 3)
    assert len(padded.conditional_volatility) == len(fitted.resid) + 3
    found, wanted = padded.get_forecast(2), fitted.get_forecast(5)
    assert found.summary_frame().equals(wanted.summary_frame().iloc[3:])
    assert_allclose(found.value_at_risk(), np.asarray(wanted.value_at_risk())[3:])


@pytest.mark.slow
def test_a_posterior_forecasts_from_the_last_label():
    draws = pickle.loads((SAMPLES / "posterior-v1.pickle").read_bytes())._draws
    data = draws.design.data
    exog = np.ones((5, len(data.exog_names))) if data.exog_names else None
    padded = longer(data, [np.nan] * 3, exog if exog is None else exog[:3])
    moved = dataclasses.replace(draws, design=dataclasses.replace(draws.design, data=padded))
    found = predictions.forecast(moved, 2, exog if exog is None else exog[3:], 0.05)
    assert found.equals(predictions.forecast(draws, 5, exog, 0.05).iloc[3:])


def test_errors_quote_the_users_own_sizes():
    y = np.random.default_rng(0).normal(size=20_000)
    for method in ("cholesky", "kalman"):
        with pytest.raises(lm.MemoryLimitError, match="on 8,193 values"):
            lm.fit(y[:8193], method=method)
    y[1:8201] = np.nan
    with pytest.raises(
        lm.MemoryLimitError, match=r"gaps would need .* a model that method='markov'"
    ):
        lm.fit(y, "FEXP(1)")

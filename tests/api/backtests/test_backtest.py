"""A backtest against plain loops over `fit`, and against data from which the future is changed."""

import datetime
import json

import jax
import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from scipy import integrate, stats

import longmem_jax as lm
from longmem_jax.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
NILE = lm.datasets.nile()
RETURNS = 100 * sp500.load()["Adj Close"].pct_change().dropna()
FRAME = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]


@pytest.fixture(scope="module")
def nile():
    models = {"long": "ARFIMA(0,d,0)", "har": "HAR(1,5,22)", "naive": "naive"}
    return lm.backtest(NILE[:400], models, start=340, steps=2, window=300, refit=20)


def rows_of(found, model, horizon=1):
    return found.forecasts.query("model == @model and horizon == @horizon")


def test_between_refits_the_window_moves_under_the_last_estimates(nile):
    res = lm.fit(NILE[60:360])
    expected = res.apply(NILE[67:367]).get_forecast(2).summary_frame()
    found = nile.forecasts.query("model == 'long' and origin == @NILE.index[366]")
    assert_allclose(found[FRAME], expected, rtol=1e-6)
    assert found["time"].tolist() == expected.index.tolist()
    assert found["actual"].tolist() == NILE[367:369].tolist()
    own = nile.estimates.query("model == 'long'")
    assert own["origin"].tolist() == NILE.index[[339, 359, 379]].tolist()
    assert_allclose(own["d"].iloc[1], res.params["d"], atol=1e-5)


def test_the_naive_forecast_is_the_last_value(nile):
    found = rows_of(nile, "naive", 2)
    assert found["mean"].tolist() == NILE[339:398].tolist()
    assert_allclose(found["mean_se"].iloc[0] ** 2, 2 * np.mean(np.diff(NILE[40:340]) ** 2))


def test_the_summary_has_the_losses_of_normal_forecasts(nile):
    table = rows_of(nile, "long", 2)
    z, ratio = (table["actual"] - table["mean"]) / table["mean_se"], table["actual"] / table["mean"]
    errors, normal = z * table["mean_se"], stats.norm
    crps = table["mean_se"] * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)
    assert_allclose(table["crps"], crps, rtol=1e-3)
    assert_allclose(table["pit"], normal.cdf(z), atol=1e-6)
    expected = {
        "nobs": 59,
        "rmse": np.mean(errors**2) ** 0.5,
        "mae": errors.abs().mean(),
        "qlike": np.mean(ratio - np.log(ratio) - 1),
        "crps": table["crps"].mean(),
        "coverage": np.mean(z.abs() < normal.ppf(0.975)),
    }
    assert nile.summary().loc["long", 2].to_dict() == pytest.approx(expected)


def test_the_tests_and_the_picture_use_those_losses(nile):
    first, second = (rows_of(nile, x, 2)["crps"].mean() for x in ("long", "naive"))
    found = nile.compare("long", "naive", loss="crps", horizon=2)
    assert (found.difference, found.nobs) == pytest.approx((first - second, 59))
    assert nile.compare("naive", "long", loss="crps", horizon=2).statistic == -found.statistic
    table = rows_of(nile, "har")
    hits = np.sum(table["actual"] < table["mean_ci_lower"])
    assert nile.var_test(0.025).loc["har", ["nobs", "hits"]].tolist() == [60, hits]
    _, sums = nile.plot(loss="crps", horizon=2).axes
    assert_allclose(sums.lines[2].get_ydata()[-1], 59 * (second - first))


def test_the_score_of_a_skewed_forecast_matches_quadrature():
    y = np.exp(NILE[:300] / 100)
    (row,) = lm.backtest(y, "HAR", start=-1, transform="log").forecasts.itertuples()
    law = stats.lognorm(np.log(row.mean_ci_upper / row.median) / 1.959964, scale=row.median)
    below = integrate.quad(lambda x: law.cdf(x) ** 2, 0, row.actual)[0]
    above = integrate.quad(lambda x: law.sf(x) ** 2, row.actual, 1e3 * row.actual, limit=200)[0]
    assert_allclose([row.crps, row.pit], [below + above, law.cdf(row.actual)], rtol=1e-3)
    assert_allclose(row.mean, law.mean(), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "ARFIMA(0,d,0)", "period": 4, "harmonics": 1, "seasonal_scale": True},
        {"model": "HAR(1,5,22)", "transform": -1.0},
        {"model": "naive"},
        pytest.param({"model": "auto", "transform": "log"}, marks=pytest.mark.long),
        pytest.param({"model": "ARFIMA(0,d,0)", "diff": "auto"}, marks=pytest.mark.long),
        pytest.param({"model": "GARCH(1,1)", "diff": 1}, marks=pytest.mark.long),
    ],
    ids=lambda x: x["model"],
)
def test_no_forecast_changes_with_later_values(options):
    y = NILE[:306].astype(float)
    other = y.where(np.arange(306) < 302, 1e-4 * y**3)
    first, second = (lm.backtest(x, [options], start=300, steps=3).forecasts for x in (y, other))
    known = first["origin"] < y.index[302]
    assert_allclose(first.loc[known, FRAME], second.loc[known, FRAME], rtol=1e-10)
    assert not np.isclose(first.loc[~known, "mean"], second.loc[~known, "mean"]).any()


def test_an_event_counts_only_while_a_window_shows_it():
    y, step = NILE[:400].to_numpy() + 500 * (np.arange(400) >= 103), lm.events.Step(103)
    found = lm.backtest(y, "ARFIMA(0,d,0)", start=100, window=100, refit=50, events=[step])
    assert (found.estimates["step.1"] > 0).tolist() == [False, True, True, False, False, False]
    assert_allclose(found.forecasts["mean"].iloc[150], lm.fit(y[150:250]).forecast(), rtol=1e-6)


def test_a_window_that_cannot_be_fitted_keeps_the_last_estimates():
    y = NILE[:260].astype(float).mask((np.arange(260) > 105) & (np.arange(260) < 230))
    with pytest.warns(lm.ConvergenceWarning, match="HAR: .* could not be made.* too short"):
        found = lm.backtest(y, "HAR", start=100, window=100)
    assert found.forecasts["mean"].notna().all()
    assert found.summary()["nobs"].tolist() == [36]


def test_a_position_counts_the_rows_that_were_given():
    y = pd.Series(NILE[:200].to_numpy(), pd.date_range("2001", periods=200)).drop(
        pd.date_range("2001-02-01", periods=3)
    )
    for start in (190, -7, y.index[190], str(y.index[190].date())):
        assert lm.backtest(y, "naive", start=start).forecasts["time"].iloc[0] == y.index[190]
    assert lm.backtest(NILE, "naive", start="1200").forecasts["time"].iloc[0] == 1200


@pytest.mark.long
def test_it_notices_when_another_maximum_takes_the_lead(real_series):
    y = np.log(real_series("sp500_realized_variance.csv"))[600:1850]
    found = lm.backtest(y, "ARFIMA(1,d,0)", start=1000, window=1000)
    fits = [lm.fit(y[t - 1000 : t], "ARFIMA(1,d,0)") for t in range(1000, len(y))]
    d = [res.params["d"] for res in fits]
    assert min(d) < -0.4 and max(d) > 0.4
    assert np.mean(abs(found.estimates["d"] - d) < 1e-3) >= 0.99
    assert np.mean(abs(found.forecasts["mean"] - [x.forecast()[0] for x in fits]) < 1e-3) >= 0.99


@pytest.mark.long
def test_figarch_follows_its_maximum_off_the_boundary_and_gives_its_risk():
    y = RETURNS[2700:3900]
    found = lm.backtest(y, "FIGARCH(1,d,1)", start=1000, window=1000, alpha=0.01)
    assert found.estimates["at_boundary"].nunique() == 2
    columns = ["mean_se", "variance", "value_at_risk", "expected_shortfall"]
    for t in range(1003, 1200, 4):
        ahead = lm.fit(y[t - 1000 : t], "FIGARCH(1,d,1)").get_forecast()
        expected = ahead.se_mean, ahead.variance, ahead.value_at_risk(), ahead.expected_shortfall()
        assert_allclose(found.forecasts.loc[t - 1000, columns].tolist(), np.ravel(expected), 1e-3)
    table = found.forecasts
    assert found.var_test()["hits"].item() == np.sum(-table["actual"] > table["value_at_risk"])
    qlike = np.log(table["variance"]) + (table["actual"] - table["mean"]) ** 2 / table["variance"]
    assert_allclose(found.summary()["qlike"], qlike.mean())


@pytest.mark.long
def test_fit_finds_the_maximum_of_figarch_that_is_nearly_garch():
    y = RETURNS[3453:4453]
    held = lm.fit(y, "FIGARCH(1,0.05,1)")
    assert lm.fit(y, "FIGARCH(1,d,1)").llf >= held.llf > lm.fit(y, "FIGARCH(1,0.27,1)").llf


def test_rolling_forecast_is_the_same_loop(nile):
    res = lm.fit(NILE[:340])
    table = res.rolling_forecast(NILE[340:400], 2, refit=20, window=300)
    expected = nile.forecasts.query("model == 'long'").drop(columns="model")
    pd.testing.assert_frame_equal(table, expected, rtol=1e-5)


@pytest.mark.long
def test_many_forecasts_by_their_own_programs_are_the_same():
    y = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.3, [0.5], [0.2]), 1100))
    res = lm.fit(y[:500], "ARFIMA(1,d,1)")
    table, every = res.rolling_forecast(y[500:]), res.append(y[500:]).get_prediction(500)
    assert_allclose(table[FRAME], every.summary_frame(), atol=1e-9)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "a name of its own"),
        (["naive", "naive"], {}, "a name of its own"),
        ({"a": {"trend": 1}}, {}, "a name of its own"),
        ({"mine": "ARFIMA(1,1)"}, {}, "mine: Unknown model"),
        ("HAR(5,1)", {}, "have to ascend"),
        ("naive", {"transfrom": "log"}, "Did you mean 'transform'"),
        ("naive", {"start": 1200}, "a position from 1 to 662, or a time as in start='1200'"),
        ({"model": "naive", "diff": {12: 1}}, {}, "naive forecast takes no diff="),
        ({"a": {"model": "HAR", "dist": "t"}}, {}, "a: HAR is fitted by least squares"),
        ("naive", {"start": "1500"}, "leaves nothing"),
        ("naive", {"start": 100, "window": 200}, "longer than the 100 values"),
        ("naive", {"refit": -1}, "refit=-1"),
        ("naive", {"times": "index"}, "needs even steps"),
        ("HAR", {"start": 25}, "first window, up to 646: y is too short"),
        ("ARFIMA(0,d,0)", {"events": lm.events.Step(2000)}, "changes nothing"),
    ],
)
def test_bad_arguments(models, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.backtest(NILE, models, **options)


def test_a_start_may_be_any_kind_of_date_but_needs_values_after_it():
    for start in ("2018-12", datetime.date(2018, 12, 1), pd.Period("2018-12")):
        found = lm.backtest(RETURNS, "naive", start=start)
        assert found.forecasts["time"].iloc[0] == pd.Timestamp("2018-12-03")
    with pytest.raises(lm.DataError, match="earlier start"):
        lm.backtest(NILE.mask(NILE.index >= 1280), "naive", start="1280")


def test_bad_questions(nile):
    for ask, message in [
        (lambda: nile.compare("long", "hra"), "Did you mean 'har'"),
        (lambda: nile.compare("long", "long"), "no test"),
        (lambda: nile.compare("long", "har", horizon=3), "give up to 2"),
        (lambda: nile.var_test(0.99), "no chance of a rare loss"),
        (lambda: lm.backtest(-NILE, "naive").plot(loss="qlike"), "positive series"),
        (lambda: lm.backtest(NILE, ["naive", "HAR"], start=-9).compare("naive", "HAR"), "30"),
    ]:
        with pytest.raises(lm.LongmemError, match=message):
            ask()


def test_the_command(nile, tmp_path, capsys):
    NILE[:400].to_csv(tmp_path / "y.csv")
    flags = "--model ARFIMA(0,d,0) --model naive --start @962 --steps 2 --window 300 --refit 20"
    command = ["backtest", str(tmp_path / "y.csv"), *flags.split()]
    assert main([*command, "--json", "--var-test", "0.05", "--save", str(tmp_path / "f.csv")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert_allclose(found["summary"][1]["rmse"], nile.summary().loc[("long", 2), "rmse"])
    assert_allclose(found["comparisons"][0]["pvalue"], nile.compare("naive", "long").pvalue, 1e-5)
    assert found["var_test"][1]["hits"] == nile.var_test(0.05).loc["naive", "hits"]
    assert len(pd.read_csv(tmp_path / "f.csv")) == 2 * 119
    assert main([*command, "--window", "500"]) == 2
    assert "--window 500 is longer" in capsys.readouterr().err

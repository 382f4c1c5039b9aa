import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.results import storage
from tests.examples import AR1

NILE = lm.datasets.nile()
SAMPLES = Path(__file__).parents[2] / "samples"
LENGTH = 668
INDEXES = {
    "years": pd.Index(np.arange(LENGTH) * 2 + 600, name="year"),
    "decimal years": pd.Index(1900 + np.arange(LENGTH) / 12),
    "month starts": pd.date_range("1950", periods=LENGTH, freq="MS", name="date"),
    "quarter ends": pd.date_range("1850", periods=LENGTH, freq="QE"),
    "mid-months": pd.date_range("1950", periods=LENGTH, freq="MS") + pd.Timedelta(days=14),
    "weeks": pd.date_range("2000", periods=LENGTH, freq="W"),
    "weeks in nanoseconds": pd.date_range("2000", periods=LENGTH, freq="W", unit="ns"),
    "long durations": pd.to_timedelta(np.arange(LENGTH), unit="D").as_unit("ns"),
    "epoch nanoseconds": pd.Index(10**18 + 86_400 * 10**9 * np.arange(LENGTH)),
    "local days": pd.date_range("2000", periods=LENGTH, freq="D", tz="Europe/Paris"),
    "local hours": pd.date_range("2000-03-20", periods=LENGTH, freq="h", tz="Europe/Paris"),
    "periods": pd.period_range("1950", periods=LENGTH, freq="M"),
    "durations": pd.to_timedelta(np.arange(LENGTH), unit="s"),
}
every_index = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)


@pytest.fixture(scope="module")
def res():
    return lm.fit(NILE)


@every_index
def test_the_index_carries_through_saving_to_the_forecasts(index):
    fitted = lm.fit(pd.Series(NILE.to_numpy(), index[:663]))
    for result in (fitted, lm.load_result(fitted.to_json())):
        assert_index_equal(result.resid.index, index[:663])
        assert_index_equal(result.forecast(5).index, index[663:], check_exact=False)


@every_index
def test_absent_times_are_gaps(index):
    y = pd.Series(NILE.to_numpy(), index[:663])
    data = as_data(y.drop(index[[1, 40, 41, 661]]))
    assert np.flatnonzero(np.isnan(data.y)).tolist() == [1, 40, 41, 661]
    coming = data.calendar.after(data.index, 5)
    assert_index_equal(data.index.append(coming), index, check_exact=False)


def test_trading_days_have_no_gaps_but_long_closures():
    days = pd.bdate_range("2020-01-01", periods=200)
    y = pd.Series(np.arange(200.0), days)
    assert not np.isnan(as_data(y.drop(days[[10, 50, 51]])).y).any()
    assert np.isnan(as_data(y.drop(days[50:70])).y).sum() == 20


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.to_datetime(["2000-01", "2000-02", "2000-02", "2000-03"]), "duplicate time 2000-02"),
        (pd.to_datetime(["2000-01", "2000-03", "2000-02", "2000-04"]), "not sorted"),
        (
            pd.to_datetime(["2000-01-01", "2000-01-03", "2000-01-08", "2000-01-15"]),
            "equally spaced",
        ),
        ([4, 3, 2, 1], "sort_index"),
    ],
)
def test_a_bad_index(index, message):
    with pytest.raises(lm.DataError, match=message):
        lm.fit(pd.Series([1.0, 3, 2, 5], index))


def test_arrays_give_arrays(res):
    plain = lm.fit(NILE.to_numpy())
    assert isinstance(plain.forecast(3), np.ndarray) and isinstance(plain.resid, np.ndarray)
    assert_allclose(plain.forecast(3), res.forecast(3))
    assert plain.get_forecast(3).summary_frame().index.tolist() == [663, 664, 665]


def test_the_innovations_make_up_the_likelihood(res):
    scale = res.resid / res.std_resid
    assert_allclose(scipy.stats.norm.logpdf(res.resid, scale=scale).sum(), res.llf)
    assert_allclose(res.fittedvalues + res.resid, NILE)
    assert_allclose(res.pvalues, 2 * scipy.stats.norm.sf(res.tvalues.abs()))


def test_fisher_check(res):
    table = res.fisher_check()
    assert_allclose(table.loc["d", ["limit", "se_limit"]], [np.pi**2 / 6, np.sqrt(6 / 663) / np.pi])
    assert_allclose(table["expected"], np.diag(lm.fisher_information(res.process, n=663)))
    assert_allclose(table["se_observed"], res.bse[["d", "sigma2"]], rtol=1e-4)


def test_simulate(res):
    assert_series_equal(res.simulate(seed=1), res.simulate(seed=1))
    draws = res.simulate(700, repetitions=400)
    assert draws.shape == (700, 400) and draws.index[-1] == 1321
    spread = np.sqrt(res.process.acvf(1)[0])
    assert abs(draws.iloc[0].mean() - res.params["const"]) < 4 * spread / 20
    assert abs(draws.iloc[-1].std() / spread - 1) < 4 / np.sqrt(800)


def test_append(res):
    early = lm.fit(NILE.iloc[:650])
    for new in (NILE.iloc[650:], NILE.to_numpy()[650:]):
        longer = early.append(new)
        assert_series_equal(longer.params, early.params)
        assert_allclose(longer.llf, lm.loglik(early.process, NILE - early.params["const"]))
        assert longer.forecast().index.tolist() == [1285]
    assert_series_equal(early.append(NILE.iloc[650:], refit=True).params, res.params, rtol=1e-7)
    assert early.append(NILE.iloc[660:]).nobs == 653
    with pytest.raises(lm.DataError, match="duplicate"):
        early.append(NILE.iloc[640:])


def test_plot_diagnostics(res):
    figure = res.plot_diagnostics()
    assert_allclose(figure.axes[0].lines[0].get_ydata(), res.std_resid)
    omega, spectrum = figure.axes[3].lines[1].get_data()
    assert_allclose(spectrum, res.process.spectral_density(omega))
    plt.close(figure)


def test_saving_and_pickling_lose_nothing(res, tmp_path):
    res.to_json(tmp_path / "fit.json")
    for copy in (lm.load_result(tmp_path / "fit.json"), pickle.loads(pickle.dumps(res))):
        assert copy.to_json() == res.to_json() and copy.summary() == res.summary()
        assert_frame_equal(
            copy.get_forecast(3).summary_frame(), res.get_forecast(3).summary_frame()
        )


def test_a_users_process_is_saved_too():
    res = lm.fit(NILE, AR1())
    assert pickle.loads(pickle.dumps(res)).process == res.process
    assert (res.model, res.total_d) == ("AR1", 0)


@pytest.mark.parametrize("version", range(1, storage.VERSION + 1))
def test_every_version_of_the_format_still_opens(version):
    """The samples are never regenerated: they stand for what users have stored."""
    expected = json.loads((SAMPLES / f"result-v{version}.expected.json").read_text())
    loaded = lm.load_result(SAMPLES / f"result-v{version}.json")
    pickled = pickle.loads((SAMPLES / f"result-v{version}.pickle").read_bytes())
    for res in (loaded, pickled):
        assert (res.model, res.params.to_dict()) == (expected["model"], expected["params"])
        assert (res.llf, res.nobs, len(res.modes)) == tuple(expected["llf, nobs, modes"])
        assert_allclose(res.bse, np.array(expected["bse"], float))
        if version == 4:  # that has uneven times
            forecast = res.get_prediction(times=expected["times"], exog=[0.5, -0.5]).summary_frame()
        else:
            forecast = res.get_forecast(2, exog=[0.5, -0.5]).summary_frame()
        assert_allclose(forecast, expected["forecast"], rtol=1e-9)
        assert forecast.index.astype(str).tolist() == expected["times"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "not valid JSON"),
        (lambda text: '{"d": 1}', "not a saved result"),
        (lambda text: text.replace(f'"version": {storage.VERSION}', '"version": 99'), "upgrade"),
        (lambda text: text.replace('"cov"', '"voc"'), "damaged"),
        (lambda text: text.replace('"ARFIMA"', '"my.Model"'), "import that class"),
        (lambda text: "absent.json", "Cannot read absent.json"),
    ],
)
def test_a_bad_file(res, change, message):
    with pytest.raises(lm.FormatError, match=message):
        lm.load_result(change(res.to_json()))


def test_a_failed_save_leaves_the_old_file(res, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(lm.OptionError, match="No space left"):
        res.to_json(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

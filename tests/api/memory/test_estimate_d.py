import pickle
import warnings

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.signal
from statsmodels.tsa import stattools

import longmem_jax as lm
from longmem_jax.semiparametric.methods import METHODS
from tests.reference import draw

NILE = lm.datasets.nile()
Y = NILE.to_numpy()
N = len(Y)
NOISE = np.random.default_rng(0).normal(size=N)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_the_result_in_float64_whatever_the_setting():
    with jax.enable_x64(False):
        found = lm.estimate_d(NILE)
        assert not jax.config.jax_enable_x64
    assert isinstance(found.d, np.float64)
    assert (found.d, found.hurst) == pytest.approx((0.40904432, 0.90904432), abs=1e-7)
    assert (found.m, found.nobs, found.regression, found.converged) == (68, N, None, True)
    reach = 1.6448536 / (2 * np.sqrt(68))
    np.testing.assert_allclose(found.conf_int(0.1), [found.d - reach, found.d + reach], 1e-6)
    assert "0.4090" in found.summary() and "increments" in found.summary()
    assert repr(found) == "DEstimate(d=0.4090, se=0.0606, m=68, method='local-whittle')"
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()


def test_many_series_along_any_axis():
    ys = np.random.default_rng(0).normal(size=(10, 7, N))
    expected = [[lm.estimate_d(y).d for y in rows] for rows in ys]
    found = lm.estimate_d(np.moveaxis(ys, -1, 1), axis=1)
    np.testing.assert_allclose(found.d, expected, atol=1e-10)
    assert found.conf_int().shape == (10, 7, 2) and found.se.shape == (10, 7)
    assert "70 series" in repr(found) and len(found.summary().splitlines()) < 40


def test_a_frame_has_time_down_its_index():
    found = lm.estimate_d(pd.DataFrame({"nile": Y, "noise": NOISE}))
    assert found.d.to_dict() == pytest.approx({"nile": 0.40904432, "noise": lm.estimate_d(NOISE).d})
    assert found.conf_int().loc["nile", "upper"] == pytest.approx(0.5279, abs=1e-4)
    assert "noise" in found.summary()


def test_robust_regressions_ignore_sinusoids():
    t = np.arange(N)
    waves = sum(5 * np.cos(2 * np.pi * j * t / N + j) for j in (2, 3, 5))
    ys = np.stack([draw(lm.ARFIMA(d=0.3).acvf(N), seed) + waves for seed in range(16)])
    assert lm.estimate_d(ys, "gph", m=90).d.mean() > 0.6
    for regression in ("lts", "mm"):
        # Outliers of high leverage capture a single fit now and then, hence also the median.
        with warnings.catch_warnings(action="ignore", category=lm.BoundaryWarning):
            first, again = (lm.estimate_d(ys, "gph", m=90, regression=regression).d for _ in "ab")
        assert np.median(first) == pytest.approx(0.3, abs=0.12)
        np.testing.assert_array_equal(first, again)


def test_a_seasonal_pattern_changes_no_seasonal_estimate():
    pattern = np.resize(1e4 * NOISE[:12], N)
    found = lm.estimate_d(Y + pattern, period=12)
    assert found.d == pytest.approx(lm.estimate_d(Y, period=12).d, abs=1e-9)
    assert found.m == 54 and "Seasonal" in found.summary()


@pytest.mark.parametrize(
    ("name", "proxy"),
    [("squared", np.square), ("absolute", np.abs), ("log-squared", lambda r: np.log(r**2))],
)
def test_volatility(name, proxy):
    returns = NOISE * np.exp(Y / 200)
    expected = proxy(returns - returns.mean())
    found = lm.estimate_d(returns + 7, volatility=name)
    assert found.d == pytest.approx(lm.estimate_d(expected).d, abs=1e-9)
    test = lm.lo_test(returns, volatility=name)
    assert test.pvalue == pytest.approx(lm.lo_test(expected).pvalue, rel=1e-8)


@pytest.mark.parametrize("method", ["local-whittle", "gph", "bartlett", "robinson", "rs", "lo"])
def test_levels_warn(method):
    with pytest.warns(lm.BoundaryWarning, match="levels") as caught:
        found = lm.estimate_d(NOISE.cumsum(), method)
    assert caught[0].filename == __file__
    assert "Warning:" in found.summary()


def test_exact_local_whittle_takes_levels_and_says_what_they_mean():
    found = lm.estimate_d(1e3 + NOISE.cumsum(), "exact-local-whittle")
    assert abs(found.d - 1) < 3 * found.se
    assert "d - 1/2" in " ".join(found.summary().split())


@pytest.mark.parametrize("method", ["local-whittle", "exact-local-whittle"])
def test_a_cycle_inside_the_band_warns(method):
    y = Y + 100 * np.cos(2 * np.pi * np.arange(N) / 12)
    with pytest.warns(lm.LongmemWarning, match="peak.*number 55 .a cycle of 12"):
        lm.estimate_d(y, method)
    assert lm.compare_d(y, regression="ols").loc[(method, ""), "note"] == "peak in the band"
    assert lm.estimate_d(y, method, m=40).d == pytest.approx(lm.estimate_d(Y, m=40).d, abs=0.03)


def test_other_doubts():
    with pytest.warns(lm.BoundaryWarning, match="over-differenced"):
        lm.estimate_d(np.diff(NOISE, prepend=0), "rs")
    with pytest.warns(lm.BoundaryWarning, match="column 'walk'"):
        lm.estimate_d(pd.DataFrame({"noise": NOISE, "walk": NOISE.cumsum()}))
    with pytest.warns(lm.LongmemWarning, match="smooths over"):
        lm.estimate_d(Y, "bartlett", lags=20)
    with pytest.warns(lm.LongmemWarning, match="looks like prices"):
        lm.lo_test(NOISE.cumsum(), 5, volatility="absolute")
    with pytest.warns(lm.LongmemWarning, match="too many"):
        lm.lo_test(np.arange(N) + NOISE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 332}, "out of range.*4 to 331"),
        ({"m": np.int64(0)}, "out of range"),
        ({"m": 0.65}, "not an exponent.*m=68"),
        ({"m": 20.5}, "whole number"),
        ({"m": 55, "period": 12}, "4 to 54"),
        ({"period": 1}, "at least 2"),
        ({"method": "whittle"}, "Did you mean 'local-whittle'"),
        ({"regression": "mm"}, "does not apply"),
        ({"method": "gph", "regression": "huber"}, "Unknown regression"),
        ({"method": "gph", "trim": 2}, "use robinson"),
        ({"method": "gph", "keep": 0.8}, "applies to regression='lts'"),
        ({"method": "gph", "regression": "lts", "keep": 0.2}, "from 0.5 to 1"),
        ({"method": "gph", "regression": "mm", "m": 5}, "at least 6"),
        ({"method": "robinson", "trim": 23}, "lower trim"),
        ({"method": "bartlett", "lags": N}, "at most 662"),
        ({"method": "rs", "m": 68}, "block sizes"),
        ({"method": "exact-local-whittle", "mean": 3.0}, "'sample'"),
        ({"volatility": "log"}, "Unknown volatility"),
        ({"axis": 1}, "axis"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lm.OptionError, match=message):
        lm.estimate_d(Y, **options)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "empty"),
        (Y[:15], {}, "too short"),
        (Y[:, None], {}, "set axis"),
        (Y[:39], {"method": "rs"}, "needs 40"),
        (Y, {"period": 52}, "12 cycles"),
        (np.full(N, 0.1), {}, "constant"),
        (np.stack([Y, 0 * Y]), {}, "series 1 of y"),
        (np.r_[Y, np.nan, 1], {}, "gaps.*lm.fit"),
        (NILE.drop(700), {}, "gaps.*position 78.*lm.fit"),
        (pd.DataFrame({"a": NILE, "b": NILE}).drop(700), {}, "gaps"),
        (np.r_[Y, np.inf], {}, "infinite"),
        (np.resize(Y[:12], N), {"period": 12}, "zeros"),
        (np.resize([-1, 1], 100), {"volatility": "squared"}, "constant"),
        (np.resize([-1, 0, 1], N), {"volatility": "log-squared"}, "equals the mean"),
        (np.r_[np.zeros(N - 1), 1], {"method": "rs"}, "every block"),
    ],
)
def test_bad_series(y, options, message):
    with pytest.raises(lm.DataError, match=message):
        lm.estimate_d(y, **options)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].spectral])
def test_zeros_in_the_periodogram(method):
    with pytest.raises(lm.DataError, match="zeros"):
        lm.estimate_d(np.cos(2 * np.pi * 7 * np.arange(N) / N), method)


@pytest.mark.long
def test_the_one_zero_of_monthly_anomalies_stops_only_the_regressions():
    months = Y[:660].reshape(-1, 12)
    anomalies = (months - months.mean(axis=0)).ravel()
    table = lm.compare_d(anomalies, m=68, regression="ols")
    j, power = np.arange(1, 69), np.abs(np.fft.rfft(anomalies)[1:69]) ** 2
    root = scipy.optimize.brentq(
        lambda d: power * j ** (2 * d) @ (np.log(j) - np.log(j).mean()), 0, 1
    )
    assert table["d"].iloc[0] == pytest.approx(root, abs=1e-9)
    assert table["note"].iloc[:3].tolist() == ["", "", "zeros in the periodogram"]
    with pytest.raises(lm.DataError, match="seasonal means"):
        lm.estimate_d(anomalies, "gph", m=68)
    assert 50 <= lm.plot_d(anomalies, "gph").lines[0].get_xdata().max() < 55


def test_the_table_holds_each_estimate():
    table = lm.compare_d(NILE, m=30, regression=["ols", "mm"], alpha=0.1)
    assert len(table) == 14 and list(table.index.unique("method")) == list(METHODS)[:8]
    for (method, regression), row in table.iterrows():
        m = 30 if METHODS[method].spectral else None
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = lm.estimate_d(Y, method, m=m, regression=regression or "ols")
        expected = [found.d, found.se, *found.conf_int(0.1), found.hurst, found.m]
        np.testing.assert_array_equal(row.iloc[:-1].astype(float), expected)
        assert row["note"] == ("out of range" if caught else "")


def test_the_table_with_levels_few_points_or_many_series():
    with pytest.warns(lm.BoundaryWarning, match="levels"):
        table = lm.compare_d(NOISE.cumsum(), regression="ols")
    assert table["note"].iloc[:2].tolist() == ["out of range", ""]
    assert (
        lm.compare_d(Y, m=4, regression="ols").loc[("robinson", "ols"), "note"] == "too few points"
    )
    with pytest.raises(lm.OptionError, match="out of range"):
        lm.compare_d(Y, m=1000)
    with pytest.raises(lm.DataError, match="one series"):
        lm.compare_d(np.stack([Y, Y]))


def test_the_plot_shows_the_estimates_and_their_band():
    ax = lm.plot_d(NILE, m=range(90, 65, -5))
    m, d = ax.lines[0].get_data()
    found = [lm.estimate_d(Y, m=k) for k in range(70, 95, 5)]
    assert list(m) == [each.m for each in found] and list(d) == [each.d for each in found]
    edge = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(edge, np.sort([each.conf_int() for each in found], axis=None))
    default = lm.plot_d(NILE, "gph").lines[1].get_xydata()
    np.testing.assert_allclose(default, [[25, 0.503829]], atol=1e-6)
    for options in ({"method": "rs"}, {"m": 30}, {"bandwidth": 3}):
        with pytest.raises(lm.OptionError):
            lm.plot_d(NILE, **options)


def test_sample_statistics_are_labelled():
    omega, density = scipy.signal.periodogram(Y, 2 * np.pi)
    expected = pd.Series(density[1:] / 2, pd.Index(omega[1:], name="omega"), name="nile")
    with jax.enable_x64(False):
        pd.testing.assert_series_equal(lm.periodogram(NILE), expected, rtol=1e-9)
        acf = lm.sample_acf(pd.DataFrame({"nile": Y, "noise": NOISE}), 5)
    np.testing.assert_allclose(acf["noise"], stattools.acf(NOISE, nlags=5), atol=1e-12)
    pacf = lm.sample_pacf(np.reshape([Y, NOISE], (2, 1, N)), 5)[0, 0]
    np.testing.assert_allclose(pacf, stattools.pacf(Y, 5, method="ywm"), atol=1e-12)
    two_lags = Y.var() / (2 * np.pi) * (1 + acf["nile"][1] * np.cos(omega[1:]))
    np.testing.assert_allclose(lm.smoothed_periodogram(Y, 2), two_lags, rtol=1e-10)

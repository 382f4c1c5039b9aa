import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.plots import spectra

NILE = lm.datasets.nile()


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_the_fan_has_a_band_for_each_level(ax):
    forecast = lm.fit(NILE).get_forecast(20)
    assert forecast.plot(history=50, ax=ax) is ax
    observed, mean = ax.lines
    assert_allclose(observed.get_xydata().T, [NILE.index[-50:], NILE.iloc[-50:]])
    assert_allclose(mean.get_xydata().T, [np.arange(1285, 1305), forecast.predicted_mean])
    for band, alpha in zip(ax.collections, (0.05, 0.2, 0.5), strict=True):
        assert_allclose(
            band.get_paths()[0].vertices[:, 1].max(), forecast.conf_int(alpha).max().max()
        )


def test_imputations_are_drawn_in_the_gaps(ax):
    gaps = NILE.index.isin([700, 701, 900])
    filled = lm.fit(NILE.mask(gaps)).impute()
    filled.plot(ax=ax)
    assert_allclose(ax.lines[1].get_ydata(), filled.predicted_mean.where(gaps))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1950", periods=663, freq="M"),
        pd.date_range("1950", periods=663, tz="UTC"),
        pd.timedelta_range("0h", periods=663, freq="h"),
        pd.Index([f"row {i}" for i in range(663)]),
    ],
)
def test_any_index_and_name_can_be_drawn(index):
    res = lm.fit(NILE.set_axis(index).rename(r"<b>$\oops$"))
    for found, side in ((res.get_forecast(1), 1), (res.get_backcast(5), -1)):
        ax = found.plot()
        ax.figure.savefig(io.BytesIO(), dpi=20)
        observed, mean = (line.get_xydata()[:, 0] for line in ax.lines)
        assert (side * mean).min() > (side * observed).max()
    assert "&lt;b&gt;" in res._repr_html_() and "<b>" not in res._repr_html_()
    plt.close("all")


def test_the_profile_crosses_its_cut_at_the_ends_of_the_interval(ax):
    res = lm.fit(NILE)
    res.plot_profile(ax=ax)
    curve, _, cut = ax.lines
    x, y = curve.get_data()
    assert np.isnan(y).tolist() == (x >= 0.5).tolist()
    assert_allclose(y[5], lm.fit(NILE, fixed={"d": x[5]}).llf - res.llf)
    assert_allclose(res.profile("d", res.profile_interval()) - res.llf, cut.get_ydata(), atol=1e-4)


@pytest.mark.parametrize(
    ("index", "step", "unit"),
    [
        (NILE.index, 1, "years"),
        (pd.RangeIndex(663), 1, "values"),
        (pd.Index(1950 + np.arange(663) / 12, name="year"), 1 / 12, "years"),
        (pd.period_range("1950", periods=663, freq="M"), 1, "months"),
        (pd.date_range("1950", periods=663, freq="QE"), 1, "quarters"),
        (pd.date_range("1950", periods=663, freq="15min", tz="UTC"), 15, "minutes"),
        (pd.timedelta_range("0h", periods=663, freq="6h"), 6, "hours"),
    ],
)
def test_a_spectrum_has_periods_in_the_unit_of_the_series(index, step, unit, ax):
    spectra.fitted(ax, NILE.set_axis(index), 663, pd.Series(1.0, [0.01, 0.1, 3]))
    (top,) = ax.child_axes
    periods = [float(label.get_text()) for label in top.get_xticklabels()]
    assert (ax.get_ylabel(), top.get_xlabel()) == ("spectral density", f"period ({unit})")
    assert len(periods) > 3
    assert_allclose(periods, 2 * np.pi * step / top.get_xticks())


def test_a_prediction_is_drawn_over_the_series_and_beyond_it(ax):
    found = lm.fit(NILE).get_prediction("1250", "1300")
    observed, mean = found.plot(ax=ax).lines
    assert observed.get_xdata()[-1] == 1284 and mean.get_label() == "prediction"
    assert_allclose(mean.get_xydata().T, [np.arange(1250, 1301), found.predicted_mean])

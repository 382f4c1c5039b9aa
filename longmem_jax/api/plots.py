"""Pictures of a fitted model."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.predictions import critical_value
from longmem_jax.options import whole_number

if TYPE_CHECKING:
    from longmem_jax.api.result import FitResult

_DATA, _MODEL = "C0", "C3"
_QQ_POINTS = 2000


def time_axis(index: pd.Index) -> Any:
    """Return `index` in a form that Matplotlib can draw."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.dtype.kind in "iufM" else np.arange(len(index))


def diagnostics(result: "FitResult", lags: int, fig: Figure | None) -> Figure:
    """Draw the four panels of `FitResult.plot_diagnostics`."""
    lags = whole_number("lags", lags)
    errors = np.asarray(result.std_resid)
    fig = plt.figure(figsize=(10, 7), layout="constrained") if fig is None else fig
    series, acf, quantiles, spectrum = fig.subplots(2, 2).ravel()
    labels = result._record.design.data.labels[result._record.design.lost :]
    series.plot(time_axis(labels), errors, color=_DATA, linewidth=0.6)
    series.axhline(0, color=_MODEL, linewidth=1)
    series.set(title="Standardised innovations", xlabel=labels.name or "time")
    _autocorrelations(acf, errors, min(lags, len(errors) - 1))
    _quantiles(quantiles, errors[~np.isnan(errors)])
    draw_spectrum(spectrum, result)
    fig.suptitle(f"{result.model}, {result.method} likelihood")
    return fig


def _autocorrelations(ax: Axes, errors: np.ndarray, lags: int) -> None:
    filled = np.nan_to_num(errors - np.nanmean(errors))
    lag = np.arange(1, lags + 1)
    ax.bar(lag, [filled[h:] @ filled[:-h] / (filled @ filled) for h in lag], 0.5, color=_DATA)
    band = critical_value(0.05) / np.sqrt(np.sum(~np.isnan(errors)))
    ax.axhspan(-band, band, color=_MODEL, alpha=0.15, linewidth=0, zorder=0)
    ax.use_sticky_edges = False
    ax.set(title="Their autocorrelations, with the 95% band", xlabel="lag")


def _quantiles(ax: Axes, errors: np.ndarray) -> None:
    n = len(errors)
    ranks = np.unique(np.linspace(0, n - 1, min(n, _QQ_POINTS)).round().astype(int))
    expected = [NormalDist().inv_cdf((rank + 0.5) / n) for rank in ranks]
    ax.plot(expected, np.sort(errors)[ranks], ".", color=_DATA, markersize=3)
    ax.axline((0, 0), slope=1, color=_MODEL, linewidth=1)
    ax.set(title="Normal QQ plot", xlabel="normal quantile", ylabel="sample quantile")


def draw_spectrum(ax: Axes, result: "FitResult") -> None:
    """Draw the fitted spectrum over the periodogram, with gaps filled by the mean."""
    y = result._record.deviations
    omega = 2 * np.pi * np.fft.rfftfreq(len(y))[1:]
    transform = np.fft.rfft(np.nan_to_num(y - np.nanmean(y)))[1:]
    periodogram = np.abs(transform) ** 2 / (2 * np.pi * result.nobs)
    ax.plot(omega, periodogram, ".", color=_DATA, markersize=3, alpha=0.6, label="periodogram")
    cyclical = np.any(np.asarray(result.process.poles()) > 0)
    grid = (np.linspace if cyclical else np.geomspace)(omega[0], omega[-1], 2000)
    ax.plot(grid, np.asarray(result.process.spectral_density(grid)), color=_MODEL, label="fitted")
    ax.set(title="Spectrum", xlabel="frequency (radians)", yscale="log")
    ax.set_xscale("linear" if cyclical else "log")
    ax.legend()

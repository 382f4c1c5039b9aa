"""Pictures of a fitted model."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.drawing import DATA, MODEL, axes, literal, periodogram, time_axis
from longmem_jax.api.predictions import critical_value
from longmem_jax.options import whole_number

if TYPE_CHECKING:
    from longmem_jax.api.result import FitResult

_QQ_POINTS = 2000


def diagnostics(result: "FitResult", lags: int, fig: Figure | None) -> Figure:
    """Draw the four panels of `FitResult.plot_diagnostics`."""
    lags = whole_number("lags", lags)
    errors = np.asarray(result.std_resid)
    fig = plt.figure(figsize=(10, 7), layout="constrained") if fig is None else fig
    series, acf, quantiles, spectrum = fig.subplots(2, 2).ravel()
    labels = result._record.design.data.labels[result._record.design.lost :]
    series.plot(time_axis(labels), errors, color=DATA, linewidth=0.6)
    series.axhline(0, color=MODEL, linewidth=1)
    series.set(title="Standardised innovations", xlabel=literal(labels.name, "time"))
    _autocorrelations(acf, errors, min(lags, len(errors) - 1))
    _quantiles(quantiles, errors[~np.isnan(errors)])
    draw_spectrum(spectrum, result)
    fig.suptitle(f"{result.model}, {result.method} likelihood")
    return fig


def _autocorrelations(ax: Axes, errors: np.ndarray, lags: int) -> None:
    filled = np.nan_to_num(errors - np.nanmean(errors))
    lag = np.arange(1, lags + 1)
    ax.bar(lag, [filled[h:] @ filled[:-h] / (filled @ filled) for h in lag], 0.5, color=DATA)
    band = critical_value(0.05) / np.sqrt(np.sum(~np.isnan(errors)))
    ax.axhspan(-band, band, color=MODEL, alpha=0.15, linewidth=0, zorder=0)
    ax.use_sticky_edges = False
    ax.set(title="Their autocorrelations, with the 95% band", xlabel="lag")


def _quantiles(ax: Axes, errors: np.ndarray) -> None:
    n = len(errors)
    ranks = np.unique(np.linspace(0, n - 1, min(n, _QQ_POINTS)).round().astype(int))
    expected = [NormalDist().inv_cdf((rank + 0.5) / n) for rank in ranks]
    ax.plot(expected, np.sort(errors)[ranks], ".", color=DATA, markersize=3)
    ax.axline((0, 0), slope=1, color=MODEL, linewidth=1)
    ax.set(title="Normal QQ plot", xlabel="normal quantile", ylabel="sample quantile")


def draw_spectrum(ax: Axes, result: "FitResult") -> None:
    """Draw the fitted spectrum over the periodogram, with gaps filled by the mean."""
    process = result.process
    grid = periodogram(ax, result._record.deviations, result.nobs, process.poles(), 2000)
    ax.plot(grid, np.asarray(process.spectral_density(grid)), color=MODEL, label="fitted")
    ax.set_title("Spectrum")
    ax.legend()


def profile(table: pd.Series, result: "FitResult", alpha: float, ax: Axes | None) -> Axes:
    """Draw the profile likelihood, the parabola of the standard error, and the cut for alpha."""
    label, factor = str(table.index.name), result._record.likelihood._variance_factor
    ax, x = axes(ax), table.index.to_numpy()
    ax.plot(x, table - result.llf, color=DATA, label="profile")
    z = (x - result.params[label]) / result.bse[label]
    ax.plot(x, -factor * z**2 / 2, "--", color=MODEL, linewidth=1, label="normal approximation")
    cut = -factor * critical_value(alpha) ** 2 / 2
    ax.axhline(cut, color="gray", linewidth=1, label=f"{100 * (1 - alpha):g}% interval")
    ax.set(xlabel=literal(label, ""), ylabel="log-likelihood, less its maximum", title=result.model)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 4 * cut), top=-cut / 4)
    ax.legend()
    return ax

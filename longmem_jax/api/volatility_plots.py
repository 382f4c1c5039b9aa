"""Pictures of a fitted volatility model."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api import index as times
from longmem_jax.api.drawing import DATA, MODEL, literal, time_axis
from longmem_jax.api.predictions import critical_value
from longmem_jax.volatility import LMSV, laws

if TYPE_CHECKING:
    from longmem_jax.api.volatility_result import VolatilityResult

_QQ_POINTS = 400


def volatility(result: "VolatilityResult", steps: int, ax: Axes | None) -> Axes:
    """Draw `VolatilityResult.plot_volatility`."""
    ax = plt.subplots(figsize=(10, 4), layout="constrained")[1] if ax is None else ax
    design = result._record.design
    labels = design.data.labels[design.lost :]
    every = time_axis(labels.append(times.future(design.data.labels, steps)) if steps else labels)
    time, sizes = every[: len(labels)], np.abs(np.asarray(result.resid))
    ax.plot(time, sizes, ".", color=DATA, markersize=1.5, alpha=0.4, label="|innovation|")
    name = "smoothed volatility" if isinstance(result.process, LMSV) else "conditional volatility"
    ax.plot(time, np.asarray(result.conditional_volatility), color=MODEL, linewidth=0.9, label=name)
    if isinstance(result.process, LMSV):
        low, high = np.exp(result.extract_signal().conf_int().to_numpy().T / 2)
        ax.fill_between(time, low, high, color=MODEL, alpha=0.2, linewidth=0, label="95% band")
    if steps:
        ahead = np.sqrt(np.asarray(result.forecast_variance(steps)))
        ax.plot(every[len(labels) :], ahead, color="black", linewidth=1.4, label="forecast")
    ax.set(
        title=f"Volatility under {result.model}",
        xlabel=literal(labels.name, "time"),
        ylim=(0, None),
    )
    ax.legend(markerscale=4)
    return ax


def diagnostics(result: "VolatilityResult", lags: int, fig: Figure | None) -> Figure:
    """Draw the four panels of `VolatilityResult.plot_diagnostics`."""
    fig = plt.figure(figsize=(10, 7), layout="constrained") if fig is None else fig
    path, series, acf, quantiles = fig.subplots(2, 2).ravel()
    volatility(result, 0, path).set(title="Volatility")
    design, z = result._record.design, np.asarray(result.std_resid)
    labels = design.data.labels[design.lost :]
    series.plot(time_axis(labels), z, color=DATA, linewidth=0.4)
    series.set(title="Standardised residuals", xlabel=literal(labels.name, "time"))
    for ax in (path, series):
        ax.tick_params("x", labelrotation=30)

    lag = np.arange(1, min(lags, len(z) - 1) + 1)
    acf.plot(lag, _correlations(np.asarray(result.resid) ** 2, lag), ".", color="gray", label="raw")
    acf.bar(lag, _correlations(z**2, lag), 0.5, color=DATA, label="standardised")
    band = critical_value(0.05) / np.sqrt(result.nobs)
    acf.axhspan(-band, band, color=MODEL, alpha=0.15, linewidth=0, zorder=0)
    acf.use_sticky_edges = False
    acf.set(title="Autocorrelations of the squares, with the 95% band", xlabel="lag")
    acf.legend()
    _quantiles(quantiles, np.sort(z[~np.isnan(z)]), result.process)
    fig.suptitle(f"{result.model}, {result.method} likelihood")
    return fig


def _correlations(x: np.ndarray, lags: np.ndarray) -> list[float]:
    x = np.nan_to_num(x - np.nanmean(x))
    return [x[h:] @ x[:-h] / (x @ x) for h in lags]


def _quantiles(ax: Axes, z: np.ndarray, model: Any) -> None:
    n = len(z)
    lower = np.unique(np.geomspace(1, (n + 1) // 2, _QQ_POINTS).round().astype(int)) - 1
    ranks = np.concatenate([lower, n - 1 - lower])
    expected = [
        -laws.upper_quantile((rank + 0.5) / n, np.zeros(1), model._nu, model._power)[0]
        for rank in ranks
    ]
    ax.plot(expected, z[ranks], ".", color=DATA, markersize=3)
    ax.axline((0, 0), slope=1, color=MODEL, linewidth=1)
    ax.set(title="QQ plot", xlabel="quantile of the fitted law", ylabel="sample quantile")

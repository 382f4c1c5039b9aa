"""Pictures of a fitted volatility model.

A `history` has the columns `innovation` and `volatility`; a latent one adds `lower` and `upper`.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.plots import drawing
from longmem_jax.api.plots.drawing import DATA, MODEL, literal, time_axis

_QQ_POINTS = 400


def path(history: pd.DataFrame, ahead: pd.Series, title: str, ax: Axes | None) -> Axes:
    """Draw the volatility over the size of the innovations, and then its forecasts `ahead`."""
    ax, labels, latent = drawing.axes(ax, (10, 4)), history.index, "lower" in history
    every = time_axis(labels.append(ahead.index) if len(ahead) else labels)
    time, sizes = every[: len(labels)], np.abs(history["innovation"].to_numpy())
    ax.plot(time, sizes, ".", color=DATA, markersize=1.5, alpha=0.4, label="|innovation|")
    name = "smoothed volatility" if latent else "conditional volatility"
    ax.plot(time, history["volatility"].to_numpy(), color=MODEL, linewidth=0.9, label=name)
    if latent:
        low, high = history[["lower", "upper"]].to_numpy().T
        ax.fill_between(time, low, high, color=MODEL, alpha=0.2, linewidth=0, label="95% band")
    if len(ahead):
        future = every[len(labels) :]
        ax.plot(future, ahead.to_numpy(), color="black", linewidth=1.4, label="forecast")
    ax.set(title=literal(title), xlabel=literal(labels.name, "time"), ylim=(0, None))
    ax.legend(markerscale=4)
    return ax


def tail_shares(n: int) -> np.ndarray:
    """Return the plotting positions of the QQ plot of `n` values, which are dense in the tails."""
    lower = np.unique(np.geomspace(1, (n + 1) // 2, _QQ_POINTS).round().astype(int)) - 1
    return (np.concatenate([lower, n - 1 - lower]) + 0.5) / n


def panels(
    history: pd.DataFrame, lags: int, law: pd.Series, title: str, fig: Figure | None
) -> Figure:
    """Draw the volatility, the standardised residuals, the ACF of their squares and a QQ plot.

    `law` holds the quantiles of the fitted law at `tail_shares`.
    """
    fig = drawing.figure(fig)
    top, series, acf, quantiles = fig.subplots(2, 2).ravel()
    path(history, pd.Series(dtype=float), "Volatility", top)
    errors = history["innovation"].to_numpy()
    z = errors / history["volatility"].to_numpy()
    series.plot(time_axis(history.index), z, color=DATA, linewidth=0.4)
    series.set(title="Standardised residuals", xlabel=literal(history.index.name, "time"))
    for ax in (top, series):
        ax.tick_params("x", labelrotation=30)
    lag = drawing.correlation_bars(acf, z**2, lags, label="standardised")
    acf.plot(lag, drawing.correlations(errors**2, lag), ".", color="gray", label="raw")
    acf.set_title("Autocorrelations of the squares, with the 95% band")
    acf.legend()
    ordered = np.sort(z[~np.isnan(z)])
    drawing.quantiles(quantiles, law, ordered[(law.index.to_numpy() * len(ordered)).astype(int)])
    quantiles.set(title="QQ plot", xlabel="quantile of the fitted law")
    fig.suptitle(literal(title))
    return fig

"""Pictures of a fitted Gaussian model."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.plots import drawing
from longmem_jax.api.plots.drawing import DATA, MODEL, literal, time_axis
from longmem_jax.options import critical_value

_QQ_POINTS = 2000


def panels(errors: pd.Series, lags: int, title: str, fig: Figure | None) -> tuple[Figure, Axes]:
    """Draw standardised `errors`, their ACF and QQ plot; return the figure and a fourth panel."""
    fig = drawing.figure(fig)
    series, acf, quantiles, last = fig.subplots(2, 2).ravel()
    series.plot(time_axis(errors.index), errors.to_numpy(), color=DATA, linewidth=0.6)
    series.axhline(0, color=MODEL, linewidth=1)
    series.set(title="Standardised innovations", xlabel=literal(errors.index.name, "time"))
    drawing.correlation_bars(acf, errors.to_numpy(), lags)
    acf.set_title("Their autocorrelations, with the 95% band")
    ordered = np.sort(errors.dropna())
    n = len(ordered)
    ranks = np.unique(np.linspace(0, n - 1, min(n, _QQ_POINTS)).round().astype(int))
    expected = [NormalDist().inv_cdf((rank + 0.5) / n) for rank in ranks]
    drawing.quantiles(quantiles, expected, ordered[ranks])
    quantiles.set(title="Normal QQ plot", xlabel="normal quantile")
    fig.suptitle(literal(title))
    return fig, last


def variogram(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the `sample` variogram and the `fitted` one, by lag."""
    ax.loglog(table.index, table["sample"], "o", color=DATA, markersize=4, label="sample")
    ax.loglog(table.index, table["fitted"], color=MODEL, label="fitted")
    ax.set(title="Variogram", xlabel=table.index.name, ylabel="half the mean squared change")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.legend()


def profile(
    drops: pd.Series,
    estimate: float,
    se: float,
    factor: float,
    alpha: float,
    title: str,
    ax: Axes | None,
) -> Axes:
    """Draw a profile likelihood less its maximum, the parabola of `se`, and the cut for alpha.

    `factor` is the likelihood's `variance_factor`.
    """
    ax, x = drawing.axes(ax), drops.index.to_numpy()
    ax.plot(x, drops, color=DATA, label="profile")
    z = (x - estimate) / se
    ax.plot(x, -factor * z**2 / 2, "--", color=MODEL, linewidth=1, label="normal approximation")
    cut = -factor * critical_value(alpha) ** 2 / 2
    ax.axhline(cut, color="gray", linewidth=1, label=f"{100 * (1 - alpha):g}% interval")
    ax.set(xlabel=literal(drops.index.name), ylabel="log-likelihood, less its maximum")
    ax.set_title(literal(title))
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 4 * cut), top=-cut / 4)
    ax.legend()
    return ax

"""Pictures of draws, which come by label in arrays of shape (chains, draws)."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.plots import drawing
from longmem_jax.api.plots.drawing import DATA, MODEL, literal

_BINS = 40


def _panels(
    samples: Mapping[str, np.ndarray], title: str, fig: Figure
) -> Iterator[tuple[Axes, str, np.ndarray]]:
    columns = min(len(samples), 3)
    fig.suptitle(literal(title))
    for i, (label, draws) in enumerate(samples.items(), 1):
        yield fig.add_subplot(-(-len(samples) // columns), columns, i), literal(label), draws


def _figure(fig: Figure | None, count: int) -> Figure:
    return drawing.figure(fig, (2 + 3 * min(count, 3), 0.8 + 2.4 * -(-count // 3)))


def traces(
    samples: Mapping[str, np.ndarray], diverging: np.ndarray, title: str, fig: Figure | None
) -> Figure:
    """Draw each chain against its iterations, with a cross at each divergent draw."""
    fig = _figure(fig, len(samples))
    for ax, label, draws in _panels(samples, title, fig):
        ax.plot(draws.T, linewidth=0.4, alpha=0.7)
        ax.set(xlabel="draw", ylabel=label)
        if diverging.any():
            ax.plot(np.nonzero(diverging)[1], draws[diverging], "kx", label="divergent")
            ax.legend(loc="upper right", fontsize="small")
    return fig


def densities(
    samples: Mapping[str, np.ndarray],
    periods: Mapping[str, np.ndarray],
    unit: str,
    alpha: float,
    title: str,
    fig: Figure | None,
) -> Figure:
    """Draw a histogram of each, with its median and its central 1 - alpha interval.

    Smoothing would blur the boundary of a region, and the narrow peaks of a frequency. The
    labels in `periods` are frequencies, whose titles also give their periods in `unit`.
    """
    fig = _figure(fig, len(samples))
    for ax, label, draws in _panels(samples, title, fig):
        lower, median, upper = np.quantile(draws, [alpha / 2, 0.5, 1 - alpha / 2])
        ax.hist(draws.ravel(), _BINS, density=True, color=DATA, alpha=0.6)
        ax.axvspan(lower, upper, color=MODEL, alpha=0.12, linewidth=0, zorder=0)
        ax.axvline(median, color=MODEL, linewidth=1)
        ax.set(xlabel=label, ylabel="density")
        lines = [_interval(draws, alpha, "")]
        if label in periods:
            lines.append(_interval(periods[label], alpha, f" {literal(unit)}"))
        ax.set_title("\n".join(lines), fontsize="medium")
        ax.locator_params(axis="x", nbins=4)
    return fig


def _interval(draws: np.ndarray, alpha: float, unit: str) -> str:
    lower, median, upper = np.quantile(draws, [alpha / 2, 0.5, 1 - alpha / 2])
    return f"{median:.4g}{unit}, {100 * (1 - alpha):g}% in [{lower:.4g}, {upper:.4g}]"

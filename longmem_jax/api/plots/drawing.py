"""What all pictures have in common."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.calendars.climate import in_years
from longmem_jax.api.calendars.times import holds_model_dates
from longmem_jax.api.files import write_atomically
from longmem_jax.options import critical_value

DATA, MODEL = "C0", "C3"
SIZE, TALL = (8.0, 4.5), (10.0, 7.0)


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot()


def save(path: str, draw: Callable[[Figure], object], size: tuple[float, float]) -> None:
    """Write what `draw` puts on a figure, in the format that `path` ends with."""
    fig, content = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(fig)
    fig.savefig(content, format=Path(path).suffix[1:].lower(), dpi=150)
    write_atomically(path, content.getvalue())


def literal(name: object, default: str = "") -> str:
    """Return a user's name as a label in which Matplotlib sees no formula."""
    return default if name is None else str(name).replace("$", r"\$")


def time_axis(index: pd.Index) -> Any:
    """Return `index` in a form that Matplotlib can draw."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if holds_model_dates(index):
        return in_years(index)
    if index.dtype.kind == "m":
        return index.total_seconds()  # type: ignore[attr-defined]
    return index if index.dtype.kind in "iufM" else np.arange(len(index))


def figure(fig: Figure | None, size: tuple[float, float] = TALL) -> Figure:
    """Return the caller's figure, or a new one, by default for four panels."""
    if fig is not None:
        return fig
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def correlations(x: np.ndarray, lags: np.ndarray) -> list[float]:
    """Return the sample autocorrelations at `lags`, with the mean in the gaps."""
    x = np.nan_to_num(x - np.nanmean(x))
    return [x[h:] @ x[:-h] / (x @ x) for h in lags]


def correlation_bars(ax: Axes, x: np.ndarray, lags: int, **style: Any) -> np.ndarray:
    """Draw the autocorrelations of `x` in the 95% band of white noise; return their lags."""
    lag = np.arange(1, min(lags, len(x) - 1) + 1)
    ax.bar(lag, correlations(x, lag), 0.5, color=DATA, **style)
    band = critical_value(0.05) / np.sqrt(np.sum(~np.isnan(x)))
    ax.axhspan(-band, band, color=MODEL, alpha=0.15, linewidth=0, zorder=0)
    ax.use_sticky_edges = False
    ax.set_xlabel("lag")
    return lag


def quantiles(ax: Axes, expected: Any, found: np.ndarray) -> None:
    """Draw sample quantiles against those of a law."""
    ax.plot(expected, found, ".", color=DATA, markersize=3)
    ax.axline((0, 0), slope=1, color=MODEL, linewidth=1)
    ax.set_ylabel("sample quantile")

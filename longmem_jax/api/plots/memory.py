"""Pictures of memory: fluctuations by scale, d in a moving window, and a diagnosis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from longmem_jax.api.plots.drawing import DATA, MODEL, axes, literal, time_axis
from longmem_jax.api.plots.periods import label_spectrum


def _title(name: str | None, how: str) -> str:
    return f"{literal(name, '')}: {how}" if name else how


def log_log(
    found: pd.Series, fitted: pd.DataFrame, d: float, name: str | None, how: str, ax: Axes | None
) -> Axes:
    """Draw fluctuations by scale, over the `mean`, `lower` and `upper` of a fitted process."""
    ax, scales = axes(ax, (7, 4)), found.index
    limits = fitted["lower"], fitted["upper"]
    ax.fill_between(scales, *limits, color=MODEL, alpha=0.2, linewidth=0, label="its 95% range")
    (line,) = ax.plot(scales, fitted["mean"], color=MODEL, label=f"fractional noise, d = {d:.3f}")
    (points,) = ax.plot(scales, found, "o", color=DATA, label="observed")
    ax.set(xscale="log", yscale="log", xlabel="scale (number of values)", ylabel="fluctuation")
    ax.xaxis.set_major_locator(LogLocator(2))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="x", which="minor", bottom=False)
    ax.set_title(_title(name, how))
    ax.legend(handles=[points, line, ax.collections[-1]])
    return ax


def rolling(table: pd.DataFrame, alpha: float, name: str | None, how: str, ax: Axes | None) -> Axes:
    """Draw the column `d` by time, with its intervals and any band for a constant d."""
    ax, times, share = axes(ax), time_axis(table.index), f"{100 * (1 - alpha):g}%"
    marker = "o" if len(table) < 30 else ""
    ax.plot(times, table["d"], color=DATA, linewidth=1, marker=marker, label="estimate")
    if table["se"].notna().any():
        limits, label = (table["lower"], table["upper"]), f"{share} interval of one window"
        ax.fill_between(times, *limits, color=DATA, alpha=0.15, linewidth=0, label=label)
    if "constant_lower" in table:
        label = f"{share} band for the whole path if d is constant"
        ax.axhline(table["constant_lower"].iloc[0], color=MODEL, linestyle="--", label=label)
        ax.axhline(table["constant_upper"].iloc[0], color=MODEL, linestyle="--")
    ax.set(xlabel=f"{literal(table.index.name, 'time')} at the end of the window", ylabel="d")
    ax.margins(y=0.25)
    ax.set_title(_title(name, how))
    ax.legend(loc="upper left", ncols=2, fontsize="small", frameon=False)
    return ax


def series_with_mean(ax: Axes, series: pd.Series, mean: np.ndarray, title: str) -> None:
    """Draw a series and its fitted mean."""
    times = time_axis(series.index)
    ax.plot(times, series, color=DATA, linewidth=0.6)
    ax.plot(times, mean, color=MODEL)
    ax.set(xlabel=literal(series.index.name, "time"), ylabel=literal(series.name, "value"))
    ax.set_title(title)


def rival_spectra(ax: Axes, series: pd.Series, densities: pd.DataFrame) -> None:
    """Draw the spectra in the columns of `densities` over the periodogram of `series`."""
    y = series.to_numpy()
    omega = 2 * np.pi * np.fft.rfftfreq(len(y))[1:]
    ordinates = np.abs(np.fft.rfft(y - y.mean())[1:]) ** 2 / (2 * np.pi * len(y))
    ax.loglog(omega, ordinates, ".", color=DATA, markersize=3, alpha=0.5, label="periodogram")
    for (label, density), colour in zip(densities.items(), (MODEL, "black"), strict=True):
        ax.plot(densities.index, density, color=colour, label=label)
    # Removing a cycle or seasonal means leaves ordinates of nearly zero.
    ax.set_ylim(max(ordinates.min(), densities.min().min() / 1e3), 3 * ordinates.max())
    ax.set_title("Long against short memory")
    label_spectrum(ax, series.index)
    ax.legend(loc="lower left", fontsize="small")


def intervals(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the column `d` of each row with its interval, from `lower` to `upper`."""
    rows = np.arange(len(table))
    ax.hlines(rows, table["lower"], table["upper"], color=DATA)
    ax.plot(table["d"], rows, "o", color=DATA)
    for mark in (0, 0.5):
        ax.axvline(mark, color="grey", linestyle=":")
    ax.set_yticks(rows, table.index)
    left, right = ax.get_xlim()
    ax.set(xlim=(max(left, -1.1), min(right, 1.6)), ylim=(len(rows) - 0.5, -0.5), xlabel="d")
    ax.set_title("d by several routes, with 95% intervals")

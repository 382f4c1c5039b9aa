"""Spectra over the periodogram."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import DATA, MODEL, axes, literal
from longmem_jax.api.plots.periods import label_spectrum


def frequencies(n: int, poles: Any, count: int) -> np.ndarray:
    """Return the frequencies of a curve: evenly spaced if there are cycles, else on a log scale."""
    lowest, cyclical = 2 * np.pi / n, np.any(np.asarray(poles) > 0)
    # Stopping short of pi keeps the curve off a pole there.
    return (np.linspace if cyclical else np.geomspace)(lowest, np.pi - lowest / 4, count)


def _periodogram(ax: Axes, series: pd.Series, nobs: int, curve: pd.Index) -> None:
    """Draw the periodogram with the mean in the gaps, on the scale of the `curve`'s frequencies."""
    y = series.to_numpy()
    omega = 2 * np.pi * np.fft.rfftfreq(len(y))[1:]
    transform = np.fft.rfft(np.nan_to_num(y - np.nanmean(y)))[1:]
    ordinates = np.abs(transform) ** 2 / (2 * np.pi * nobs)
    ax.plot(omega, ordinates, ".", color=DATA, markersize=3, alpha=0.6, label="periodogram")
    even = np.allclose(np.diff(curve), curve[1] - curve[0])
    ax.set(yscale="log", xscale="linear" if even else "log")
    label_spectrum(ax, series.index)


def fitted(ax: Axes, y: pd.Series, nobs: int, density: pd.Series) -> None:
    """Draw a spectrum, given by frequency, over the periodogram of `y`."""
    _periodogram(ax, y, nobs, density.index)
    ax.plot(density.index, density, color=MODEL, label="fitted")
    ax.set_title("Spectrum")
    ax.legend()


def credible(
    y: pd.Series, nobs: int, draws: pd.DataFrame, alpha: float, title: str, ax: Axes | None
) -> Axes:
    """Draw the median and the 1 - alpha band of spectra, which are the columns of `draws`."""
    ax, omega = axes(ax), draws.index
    _periodogram(ax, y, nobs, omega)
    lower, median, upper = np.quantile(draws, [alpha / 2, 0.5, 1 - alpha / 2], axis=1)
    band = f"{100 * (1 - alpha):g}% credible band"
    ax.fill_between(omega, lower, upper, color=MODEL, alpha=0.25, linewidth=0, label=band)
    ax.plot(omega, median, color=MODEL, linewidth=1, label="posterior median")
    ax.set_title(literal(title))
    ax.legend()
    return ax

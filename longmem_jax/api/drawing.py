"""What all pictures have in common."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

DATA, MODEL = "C0", "C3"


def axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(8, 4.5), layout="constrained").add_subplot()


def literal(name: object, default: str) -> str:
    """Return a user's name as a label in which Matplotlib sees no formula."""
    return default if name is None else str(name).replace("$", r"\$")


def time_axis(index: pd.Index) -> Any:
    """Return `index` in a form that Matplotlib can draw."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.dtype.kind in "iufM" else np.arange(len(index))


def periodogram(ax: Axes, y: np.ndarray, nobs: int, poles: Any, count: int) -> np.ndarray:
    """Draw the periodogram with the mean in the gaps; return frequencies for a curve over it."""
    omega = 2 * np.pi * np.fft.rfftfreq(len(y))[1:]
    transform = np.fft.rfft(np.nan_to_num(y - np.nanmean(y)))[1:]
    ordinates = np.abs(transform) ** 2 / (2 * np.pi * nobs)
    ax.plot(omega, ordinates, ".", color=DATA, markersize=3, alpha=0.6, label="periodogram")
    cyclical = np.any(np.asarray(poles) > 0)
    ax.set(xlabel="frequency (radians)", yscale="log", xscale="linear" if cyclical else "log")
    # Stopping short of pi keeps the curve off a pole there.
    return (np.linspace if cyclical else np.geomspace)(omega[0], np.pi - omega[0] / 4, count)

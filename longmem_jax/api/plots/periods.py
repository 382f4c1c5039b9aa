"""An axis of periods over an axis of frequencies, in the time unit of the series."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import literal
from longmem_jax.api.plots.time_units import UNITS, time_step

_ROUND = np.outer([1, 2, 5, 3, 4], 10.0 ** np.arange(-9, 12)).ravel()
_APART = 0.09  # of the axis, between two ticks


def label_spectrum(ax: Axes, times: pd.Index) -> None:
    """Label the axes of a spectrum that has been drawn, and put its periods along the top."""
    ax.set(xlabel="frequency (radians)", ylabel="spectral density")
    step, unit = time_step(times)
    periods = np.array([*UNITS.get(unit, (0, ()))[1], *_ROUND])
    periods = periods[(periods >= 2 * step) & (periods <= len(times) * step)]
    omega, scale = 2 * np.pi * step / periods, np.log if ax.get_xscale() == "log" else np.asarray
    places, kept = scale(omega) / np.ptp(scale([2 * np.pi / len(times), np.pi])), list[int]()
    for i, place in enumerate(places):
        if np.all(abs(place - places[kept]) > _APART):
            kept.append(i)
    top = ax.secondary_xaxis("top")
    top.set_ticks(omega[kept], [f"{x:g}" for x in periods[kept]])
    top.tick_params(which="minor", top=False, labeltop=False)
    top.set_xlabel(f"period ({literal(unit)})")

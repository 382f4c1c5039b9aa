"""An axis of periods over an axis of frequencies, in the time unit of the series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import literal

_DAY = 86400.0
_UNITS = {  # seconds in the unit, and its familiar multiples
    "years": (365.25 * _DAY, ()),
    "quarters": (365.25 * _DAY / 4, (4, 2)),
    "months": (365.25 * _DAY / 12, (12, 6, 4, 3, 2)),
    "weeks": (7 * _DAY, (52,)),
    "days": (_DAY, (7, 365)),
    "hours": (3600.0, (24, 168, 12, 8, 6)),
    "minutes": (60.0, (60, 1440)),
    "seconds": (1.0, (60, 3600)),
}
_ROUND = np.outer([1, 2, 5, 3, 4], 10.0 ** np.arange(-9, 12)).ravel()
_APART = 0.09  # of the axis, between two ticks


def time_step(times: pd.Index) -> tuple[float, str]:
    """Return the time from one value to the next, and its unit."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if times.dtype.kind not in "iufmM":
        return 1.0, "values"
    step: Any = (times[-1] - times[0]) / (len(times) - 1)
    if times.dtype.kind in "iuf":
        name = literal(times.name, "values" if step == 1 else "units of the index")
        return float(step), next((unit for unit in _UNITS if name.lower() == unit[:-1]), name)
    seconds = step / pd.Timedelta(seconds=1)
    unit = next((name for name, (size, _) in _UNITS.items() if seconds > 0.98 * size), "seconds")
    count = seconds / _UNITS[unit][0]
    return float(round(count) if abs(count - round(count)) < 0.02 * count else count), unit


def label_spectrum(ax: Axes, times: pd.Index) -> None:
    """Label the axes of a spectrum that has been drawn, and put its periods along the top."""
    ax.set(xlabel="frequency (radians)", ylabel="spectral density")
    step, unit = time_step(times)
    periods = np.array([*_UNITS.get(unit, (0, ()))[1], *_ROUND])
    periods = periods[(periods >= 2 * step) & (periods <= len(times) * step)]
    omega, scale = 2 * np.pi * step / periods, np.log if ax.get_xscale() == "log" else np.asarray
    places, kept = scale(omega) / np.ptp(scale([2 * np.pi / len(times), np.pi])), list[int]()
    for i, place in enumerate(places):
        if np.all(abs(place - places[kept]) > _APART):
            kept.append(i)
    top = ax.secondary_xaxis("top")
    top.set_ticks(omega[kept], [f"{x:g}" for x in periods[kept]])
    top.tick_params(which="minor", top=False, labeltop=False)
    top.set_xlabel(f"period ({unit})")

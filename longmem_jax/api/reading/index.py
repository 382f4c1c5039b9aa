"""Faults in a column of times: rows that run backwards, and a spreadsheet's drift."""

from typing import TypeVar

import numpy as np
import pandas as pd

_DRIFT = 5  # seconds
_Times = TypeVar("_Times", bound=pd.DatetimeIndex | pd.TimedeltaIndex)


def runs_backwards(times: pd.Index) -> bool:
    """Tell whether most times are earlier than the one before."""
    return len(times) > 1 and bool(np.mean(times[1:] < times[:-1]) > 0.5)


def without_drift(times: _Times) -> _Times:
    """Undo the rounding errors that a spreadsheet piles up when it fills times down."""
    if len(times) < 3 or times.freq is not None or times.hasnans:
        return times
    second = int(np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    ticks = times.asi8  # type: ignore[attr-defined]
    step = second * round(np.median(np.abs(np.diff(ticks))) / second)
    if not step:
        return times
    reach = min(step // 100, _DRIFT * second)
    for unit in (60 * second, second):
        first = (ticks[0] + unit // 2) // unit * unit
        errors = (ticks - first + step // 2) % step - step // 2
        if np.ptp(errors) and np.abs(errors).max() <= reach:
            return times - errors.astype(f"timedelta64[{times.unit}]")
    return times

"""What kind of times an index holds, and whether they are in order."""

import numpy as np
import pandas as pd

from longmem_jax.errors import DataError

DAY = np.timedelta64(1, "D")
SHORTEST_NIGHT = np.timedelta64(8, "h")
"""A shorter pause between two values lies within a session."""
_THURSDAY = 3  # NumPy's day 0


def is_dated(index: pd.Index) -> bool:
    """Tell whether `index` holds dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_model_date(time: object) -> bool:
    """Tell whether `time` is one of cftime's dates, without importing that library."""
    return hasattr(time, "has_year_zero")


def holds_model_dates(index: pd.Index) -> bool:
    """Tell whether `index` holds cftime's dates, as the output of a climate model does."""
    return index.dtype == object and len(index) > 0 and is_model_date(index[0])


def holds_dates(index: pd.Index) -> bool:
    """Tell whether `index` holds dates or periods of any calendar, a climate model's included."""
    return is_dated(index) or holds_model_dates(index)


def holds_times(index: pd.Index) -> bool:
    """Tell whether `index` holds dates, periods, durations or numbers."""
    return holds_dates(index) or index.dtype.kind in "iufm"


def days_of(dates: pd.Index) -> np.ndarray:
    """Return the day on which each date falls."""
    return dates.to_numpy().astype("datetime64[D]")


def distinct_days(dates: pd.Index) -> np.ndarray:
    """Return the days on which some ascending dates fall, each once."""
    days = days_of(dates)
    return days[np.r_[True, days[1:] != days[:-1]]]


def count_by_weekday(days: np.ndarray) -> np.ndarray:
    """Return how many of the days are Mondays, Tuesdays and so on."""
    return np.bincount((days.astype(int) + _THURSDAY) % 7, minlength=7)


def shown(time: object) -> str:
    """Return a time for a message, without the hour of a plain date."""
    return str(time).removesuffix(" 00:00:00")


def check_order(times: pd.Index, repeats: bool = False) -> None:
    """Raise unless the times ascend. Only with `repeats` may one come twice."""
    if times.hasnans:
        raise DataError(
            "The index of y has missing times; drop those rows, or pass the values alone "
            "(.to_numpy()) if they are equally spaced and in time order."
        )
    if not (repeats or times.is_unique):
        raise DataError(
            f"The index of y has the duplicate time {times[times.duplicated()][0]}; keep one "
            "value for each time, or give calendar='rows' to make each row one step."
        )
    if not times.is_monotonic_increasing:
        first = int(np.argmax(times[1:] < times[:-1]))
        remedy = (
            "It runs newest first; turn the series round with .iloc[::-1]"
            if times.is_monotonic_decreasing
            else "Put the series in time order"
        )
        raise DataError(
            f"The index of y is not sorted: {times[first + 1]} follows {times[first]}. {remedy} "
            "(.sort_index() does that, unless the times are text)."
        )

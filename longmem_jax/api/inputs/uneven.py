"""The options `times` and `yerr`, as labels and numbers for each row of a series."""

from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_model_dates, holds_times, shown
from longmem_jax.api.calendars.trading import SECONDS_PER_DAY
from longmem_jax.api.inputs.arrays import as_numbers, as_pandas, has_labels
from longmem_jax.api.reading.labels import as_times, readings
from longmem_jax.errors import DataError, OptionError
from longmem_jax.likelihoods.measurement import as_errors


def as_time_labels(given: Any) -> pd.Index:
    """Return numbers, dates or durations, in any order."""
    if np.ma.is_masked(given):
        raise DataError("times has masked values; drop those rows.")
    given = as_pandas("times", given)
    given = given.squeeze(axis=1) if isinstance(given, pd.DataFrame) else given
    if np.ndim(given) > 1 or not np.size(given):
        raise DataError(f"times has shape {np.shape(given)}; give a list of numbers or dates.")
    if not isinstance(given, pd.Index | pd.Series):
        given = np.atleast_1d(given)
    times = pd.Index(given)
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        times = as_times(times, "times")  # which would round dates that nearly keep to a grid
    if not holds_times(times):
        raise DataError(f"times holds {times[0]!r}, which is no number or date; give one of those.")
    if times.hasnans or (times.dtype.kind == "f" and np.isinf(times).any()):
        raise DataError("times has a value that is missing or infinite; drop that row.")
    return times


def times_of_rows(given: Any, y: Any, n: int) -> pd.Index:
    """Return the time of each of the `n` rows of the series `y`."""
    if isinstance(given, str):
        if given != "index":
            raise OptionError(f"times={given!r} is not valid; give numbers or dates, or 'index'.")
        if not has_labels(y):
            raise DataError("times='index' needs a series with labels; give the times themselves.")
        given = y.index
    _require_same_rows("times", given, y)
    times = as_time_labels(given)
    if len(times) != n:
        raise DataError(f"times has {len(times):,} values, and y has {n:,}; give one for each.")
    if not times.is_monotonic_increasing:
        first = int(np.argmax(times[1:] < times[:-1]))
        raise DataError(
            f"The times are not sorted: {shown(times[first + 1])} follows {shown(times[first])}. "
            "Put the rows in time order, with .sort_index() or np.argsort(times)."
        )
    if n > 1 and times[0] == times[-1]:
        raise DataError(f"Every time is {shown(times[0])}; check the column that holds them.")
    return times


def errors_of_rows(given: Any, y: Any, seen: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each row's error, with 0 in the gaps."""
    given = as_pandas("yerr", given)
    _require_same_rows("yerr", given, y)
    errors = as_numbers("yerr", given).ravel() if np.ndim(given) else given
    return np.asarray(as_errors(errors, seen), float)


def _require_same_rows(name: str, given: Any, y: Any) -> None:
    if not (has_labels(given) and has_labels(y)) or given.index.equals(y.index):
        return
    if not isinstance(given.index, pd.RangeIndex):
        raise DataError(
            f"{name} has another index than y; align them with {name}.reindex(y.index), or give "
            "its values alone."
        )


def like(times: pd.Index, known: pd.Index) -> pd.Index:
    """Return new `times` in the form of the `known` ones, or raise if they are of another kind."""
    if known.dtype.kind in "iuf" and times.dtype.kind in "iuf":
        return times
    if known.dtype.kind not in "iuf" and times.dtype.kind not in "iuf":
        for found in readings(times, known, "times"):
            return found
    raise DataError(
        f"The new times ({shown(times[0])}, ...) are not of the kind that the fit has "
        f"({shown(known[0])}, ...); give them in the same form."
    )


def elapsed(times: pd.Index, since: Any) -> np.ndarray:
    """Return the time since a first one. Dates count in days, and a period from its start."""
    if isinstance(times, pd.PeriodIndex):
        times, since = times.to_timestamp(), since.to_timestamp()
    if holds_model_dates(times):
        return np.array([(time - since).total_seconds() for time in times]) / SECONDS_PER_DAY
    if times.dtype.kind in "iuf":
        wide = np.longdouble  # which holds every 64-bit integer
        return (times.to_numpy().astype(wide) - wide(since)).astype(float)
    return np.asarray((times - since) / pd.Timedelta(days=1), float)

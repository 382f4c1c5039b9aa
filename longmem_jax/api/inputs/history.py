"""Where further rows lie in time, against those that were seen before."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_times
from longmem_jax.api.inputs.alignment import numbers_rows
from longmem_jax.api.reading.labels import as_times
from longmem_jax.errors import DataError, DataWarning, stack_level

_TELLING_CHANGES = 8
_ROUNDING = 1e-9
_SPLIT = "keep the rows in order of time, and split them with TimeSeriesSplit"


def times_of(table: Any) -> pd.Index | None:
    """Return the times of the rows, or None if their labels tell none."""
    if not isinstance(table, pd.Series | pd.DataFrame) or not holds_times(
        times := as_times(table.index, "X")
    ):
        return None
    if not (times.is_monotonic_increasing and times.is_unique):
        raise DataError(f"The times of X do not ascend; {_SPLIT}.")
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


class History(NamedTuple):
    """Rows in order of time."""

    rows: np.ndarray
    times: pd.Index | None

    def followed_by(self, rows: np.ndarray, times: pd.Index | None) -> np.ndarray:
        """Return `rows`, after those of the history that precede them."""
        if times is None or self.times is None or numbers_rows(times):
            count = 0 if self._opens(rows) else len(self.rows)
        else:
            count = _earlier(self.times, times)
        return np.concatenate([self.rows[:count], rows])

    def _opens(self, rows: np.ndarray) -> bool:
        """Tell whether `rows` begin as the history does, through its first few changes."""
        changes = np.flatnonzero(np.diff(self.rows, axis=0).any(axis=1))
        enough = (
            changes[_TELLING_CHANGES - 1] + 2
            if len(changes) >= _TELLING_CHANGES
            else len(self.rows)
        )
        ours, theirs = self.rows[: min(enough, len(rows))], rows[: min(enough, len(self.rows))]
        return bool(np.all(np.abs(ours - theirs) <= _ROUNDING * np.ptp(self.rows, axis=0)))


def _earlier(past: pd.Index, times: pd.Index) -> int:
    """Return how many of the `past` times precede `times`."""
    try:
        count = int((past < times[0]).sum())
    except TypeError:
        raise DataError(
            f"X has an index of {times.dtype}, but the training data had {past.dtype}; convert it."
        ) from None
    if times[0] < past[0]:
        raise DataError(
            f"X starts at {times[0]}, before the training data, which start at {past[0]}; {_SPLIT}."
        )
    if count == len(past) > 1:
        steps = past[1:] - past[:-1]
        if times[0] - past[-1] > 1.5 * steps.max():
            warnings.warn(
                f"X starts at {times[0]}, but the training data end at {past[-1]}. It is taken to "
                "follow them at once; give the rows in between too, if there are any.",
                DataWarning,
                stacklevel=stack_level(),
            )
    return count

"""One or many complete series of one length, checked, for the estimators that need no model."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar
from longmem_jax.api.calendars.choice import Stated, as_stated, laid_out
from longmem_jax.api.calendars.times import is_dated, shown
from longmem_jax.api.inputs.arrays import (
    as_numbers,
    as_pandas,
    as_series_or_file,
    has_labels,
    is_pandas,
)
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.seasonal_terms import lag_warnings
from longmem_jax.api.reading.labels import as_times
from longmem_jax.errors import DataError, OptionError, warn

_Tree = TypeVar("_Tree")

# A batch that stays in the cache is fastest, and bounds the memory of the robust regressions.
_BATCH_VALUES, _BATCH_ROWS = 2**16, 64


@dataclasses.dataclass(frozen=True, eq=False)
class Panel:
    """Series as the rows of `values`. `shape` is that of the input without its time axis."""

    values: np.ndarray
    shape: tuple[int, ...]
    columns: pd.Index | None = None
    name: str | None = None
    index: pd.Index | None = None
    """The times, unless the series had no labels."""
    calendar: Calendar = Calendar()
    first: int = 0
    """How many times without any value were set aside before `values`."""

    @property
    def labels(self) -> pd.Index:
        """The index, or positions if there is none."""
        positions = pd.RangeIndex(self.first, self.first + self.values.shape[1])
        return positions if self.index is None else self.index

    def who(self, row: int) -> str:
        """Name one series in a message."""
        if self.columns is not None:
            return f"column {self.columns.tolist()[row]!r} of y"
        place = ", ".join(str(i) for i in np.unravel_index(row, self.shape))
        return f"series {place} of y" if self.shape else "y"

    def map(self, function: Callable[..., _Tree], *each: Any) -> _Tree:
        """Apply a pure function to batches of one size, and join its results in NumPy.

        The further arguments have an entry for each series.
        """
        rows, n = self.values.shape
        most = min(_BATCH_ROWS, max(_BATCH_VALUES // n, 1))
        size = min(most, 1 << (rows - 1).bit_length())
        batches = ([x[i : i + size] for x in (self.values, *each)] for i in range(0, rows, size))
        parts = [
            function(*(x if len(x) == size else np.resize(x, (size, *x.shape[1:])) for x in batch))
            for batch in batches
        ]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:rows], *parts)

    def wrap(self, values: np.ndarray, name: str) -> Any:
        """Return a value for each series: a number, an array, or a Series by column."""
        if self.columns is not None:
            return pd.Series(values, self.columns, name=name)
        return values.reshape(self.shape)[()]

    def table(self, values: np.ndarray, index: pd.Index) -> Any:
        """Return a sequence for each series: a Series, or the columns of a DataFrame."""
        if not self.shape:
            return pd.Series(values[0], index, name=self.name)
        if len(self.shape) > 1:
            columns = pd.MultiIndex.from_product([range(size) for size in self.shape])
            return pd.DataFrame(values.T, index, columns)
        return pd.DataFrame(values.T, index, self.columns)


def _arranged(y: Any, axis: Any, calendar: Stated) -> Panel:
    y = as_series_or_file(y, calendar, axis)
    if isinstance(y, list | tuple) and y and all(has_labels(as_pandas("y", x)) for x in y):
        y = [as_data(x, None, calendar, takes_gaps=False).whole.y for x in y]
        calendar = None
    values = as_numbers("y", y)
    if values.size == 0:
        raise DataError("y is empty; give a series of numbers.")
    whole = isinstance(axis, int | np.integer) and not isinstance(axis, bool)
    if not whole or not (isinstance(y, pd.DataFrame) or -values.ndim <= axis < values.ndim):
        raise OptionError(
            f"axis={axis!r} is not valid for y of shape {values.shape}; give the axis of time."
        )
    values = values.T if is_pandas(y) else np.moveaxis(values, axis, -1)
    shape, rows = values.shape[:-1], values.reshape(-1, values.shape[-1])
    found, index = Calendar(), None
    if has_labels(y) or calendar is not None:
        times = as_times(y.index) if has_labels(y) else pd.RangeIndex(rows.shape[1])
        found, layout = laid_out(times, _seen(rows), calendar, takes_gaps=False)
        rows, index = layout.spread(rows.T).T, layout.steps
    span = _span(rows)
    return Panel(
        np.ascontiguousarray(rows[:, span]),
        shape,
        columns=y.columns if isinstance(y, pd.DataFrame) else None,
        name=str(y.name) if isinstance(y, pd.Series) and y.name is not None else None,
        index=None if index is None else index[span],
        calendar=found,
        first=span.start,
    )


def _seen(rows: np.ndarray) -> np.ndarray:
    """Return the mask of the times at which any series has a value."""
    return ~np.isnan(rows).all(axis=0)


def _span(rows: np.ndarray) -> slice:
    """Return the times from the first value of any series to the last."""
    seen = _seen(rows)
    return slice(int(seen.argmax()), len(seen) - int(seen[::-1].argmax()))


def as_panel(y: Any, axis: int, shortest: int, calendar: Any, period: Any = None) -> Panel:
    """Return the series, or raise if one is short, has gaps or is constant.

    `period` is any seasonal lag that the estimator will take.
    """
    panel = _arranged(y, axis, as_stated(calendar))
    values = panel.values
    if values.shape[1] < shortest:
        turn = panel.shape and panel.columns is None
        raise DataError(
            f"y is too short: it has {values.shape[1]} value(s) in time; give at least {shortest}."
            + (f" Time runs along axis={axis}: set axis if it does not." if turn else "")
        )
    lowest, highest = values.min(axis=1), values.max(axis=1)
    for row in np.flatnonzero(np.isnan(lowest))[:1]:
        gaps = np.flatnonzero(np.isnan(values[row]))
        if (
            len(gaps) < values.shape[1]
            and not np.isnan(values[row, _span(values[row, None])]).any()
        ):
            raise DataError(
                f"There are gaps in {panel.who(row)}, which starts later or ends sooner than "
                "the others; give it on its own, or keep only the times that all of them share."
            )
        raise DataError(
            f"There are gaps in {panel.who(row)}: {len(gaps)} missing value(s) or absent time(s), "
            f"the first at {_place(panel, gaps[0])}. This method needs a complete series; lm.fit "
            "estimates d with gaps. If no time passes in them, give calendar='rows'."
        )
    for row in np.flatnonzero(lowest == highest)[:1]:
        raise DataError(
            f"Every value of {panel.who(row)} is {lowest[row]:g}, and a constant series has no "
            "memory to measure; give one that varies."
        )
    if isinstance(period, int | np.integer) and period > 1:
        warn(lag_warnings(panel.calendar, panel.labels, int(period)))
    return panel


def _place(panel: Panel, position: int) -> str:
    return shown(panel.labels[position]) if is_dated(panel.labels) else f"position {position}"


def one_series(panel: Panel, function: str) -> Panel:
    """Return `panel` as a single series, or raise if it holds more."""
    if len(panel.values) > 1:
        raise DataError(f"{function} takes one series, but y holds {len(panel.values)}; pick one.")
    return dataclasses.replace(panel, shape=(), columns=None)

"""A user's series and regressors, checked and in NumPy float64."""

import dataclasses
import decimal
import numbers
import os
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.alignment import no_row, rows_at
from longmem_jax.api.inputs.transforms import Transform, as_transform
from longmem_jax.api.reading.index import regular
from longmem_jax.api.reading.labels import as_times
from longmem_jax.api.reading.series import read_series
from longmem_jax.errors import DataError

MAX_LENGTH = 50_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Data:
    """One series with NaN in its gaps. `index` is None unless it came from pandas.

    Gaps at either end say nothing of the process, so `trimmed` sets them aside before any work.
    """

    y: np.ndarray
    index: pd.Index | None
    name: str | None
    exog: np.ndarray
    exog_names: tuple[str, ...]
    first: int = 0
    """How many gaps were set aside before `y`."""
    untrimmed: "Data | None" = None
    transform: Transform = Transform()
    """What has been applied to `y`."""

    @property
    def whole(self) -> "Data":
        """The series as it was given, with the gaps at its ends."""
        return self.untrimmed or self

    @property
    def labels(self) -> pd.Index:
        """The index, or positions if there is none."""
        positions = pd.RangeIndex(self.first, self.first + len(self.y))
        return positions if self.index is None else self.index

    @property
    def margins(self) -> tuple[np.ndarray, np.ndarray]:
        """The regressors at the gaps before `y`, and at those after it."""
        return self.whole.exog[: self.first], self.whole.exog[self.first + len(self.y) :]

    def from_last_value(self, future: np.ndarray) -> np.ndarray:
        """Return the regressors from the end of `y`, given those beyond the gaps that follow it."""
        # A regressor at a gap moves only the prediction of that gap, so any value will do.
        return np.vstack([np.nan_to_num(self.margins[1]), future])

    def trimmed(self) -> "Data":
        """Return the series from its first value to its last."""
        seen = ~np.isnan(self.y)
        if seen[0] & seen[-1] or not seen.any():
            return self
        first, stop = int(seen.argmax()), len(seen) - int(seen[::-1].argmax())
        return dataclasses.replace(self._part(slice(first, stop)), first=first, untrimmed=self)

    def head(self, n: int) -> "Data":
        """Return the first `n` times of the whole series, trimmed."""
        return self.whole._part(slice(n)).trimmed()

    def _part(self, part: slice) -> "Data":
        index = None if self.index is None else self.index[part]
        return dataclasses.replace(self, y=self.y[part], index=index, exog=self.exog[part])

    def wrap(self, values: np.ndarray, index: pd.Index, name: str | None) -> Any:
        """Return a Series for pandas input and the array itself otherwise, as statsmodels does."""
        return np.array(values) if self.index is None else pd.Series(values, index, name=name)


def as_numbers(name: str, given: Any) -> np.ndarray:
    """Return `given` in float64 with NaN where it is missing, or name what is not a number."""
    if isinstance(given, pd.Series | pd.DataFrame | pd.Index):
        given = given.to_numpy()
    try:
        values = np.asarray(given)
    except ValueError:
        raise DataError(f"{name} has rows of unequal length; give plain numbers.") from None
    if values.ndim == 0:
        raise DataError(f"{name} is a single {type(given).__name__}; give a list, array or Series.")
    if values.dtype.kind not in "biuf":
        cells = np.asarray(given, object) if values.dtype.kind in "OUS" else values
        missing = pd.isna(cells)
        for place in np.argwhere(~missing):
            cell = cells[tuple(place)]
            if not isinstance(cell, numbers.Real | decimal.Decimal) or cells.dtype.kind == "m":
                raise DataError(
                    f"{name} is not numeric: it holds {cell!r} at position {place[0]}. Give real "
                    "numbers, with NaN for a missing value."
                )
        values = np.where(missing, np.nan, cells.astype(object))
    values = np.array(values, np.float64)
    if isinstance(given, np.ma.MaskedArray):
        values[np.ma.getmaskarray(given)] = np.nan
    if np.isinf(values).any():
        raise DataError(
            f"{name} has an infinite value at position {np.argwhere(np.isinf(values))[0, 0]}; "
            "correct it, or use NaN for a missing value."
        )
    return values


def as_values(y: Any) -> np.ndarray:
    """Return the values of one series."""
    values = as_numbers("y", y)
    if values.size == 0:
        raise DataError("y is empty; give a series of numbers.")
    if values.ndim > 2 or (values.ndim == 2 and values.shape[1] != 1):
        raise DataError(
            f"y has shape {values.shape}, but it must be one-dimensional; pick one column."
        )
    if values.size > MAX_LENGTH:
        raise DataError(f"y has {values.size:,} values; the limit is {MAX_LENGTH:,}.")
    return values.ravel()


def as_exog(exog: Any, n: int, needed: Any = True) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return regressors of shape (n, k), and their labels. Only rows not `needed` may have NaN."""
    if exog is None:
        return np.zeros((n, 0)), ()
    values = as_numbers("exog", exog)
    if values.ndim > 2 or len(values) != n:
        raise DataError(f"exog has shape {values.shape}; give ({n}, k), a row for each time.")
    values = values.reshape(n, -1)
    given: list[Any] = [None] * values.shape[1]
    if isinstance(exog, pd.Series | pd.DataFrame):
        given = [exog.name] if isinstance(exog, pd.Series) else list(exog.columns)
    names = tuple(k if isinstance(k, str) else f"x{i}" for i, k in enumerate(given, 1))
    for row, column in np.argwhere(np.isnan(values) & np.reshape(needed, (-1, 1)))[:1]:
        raise DataError(f"exog has NaN in {names[column]!r} at position {row}; fill it in.")
    return values, names


def spread(values: np.ndarray, places: np.ndarray, n: int) -> np.ndarray:
    """Return `n` rows of NaN, with those of `values` at `places`."""
    rows = np.full((n, *values.shape[1:]), np.nan)
    rows[places] = values
    return rows


def as_data(y: Any, exog: Any = None, transform: Any = None) -> Data:
    """Check a series, or the file that holds it. Times absent from its index become gaps."""
    change, data = as_transform(transform), _as_given(y, exog)
    return dataclasses.replace(data, y=change.forward(data.y), transform=change).trimmed()


def _as_given(y: Any, exog: Any) -> Data:
    if isinstance(y, str | os.PathLike):
        y = read_series(y)
    values = as_values(y)
    seen = ~np.isnan(values)
    if not isinstance(y, pd.Series | pd.DataFrame):
        return Data(values, None, None, *as_exog(exog, len(values), seen))
    name = y.name if isinstance(y, pd.Series) else y.columns[0]
    given = as_times(y.index)
    index = regular(given)
    places = index.get_indexer(given) if len(index) > len(given) else np.arange(len(index))
    values = spread(values, places, len(index))
    if isinstance(exog, pd.Series | pd.DataFrame) and not exog.index.equals(y.index):
        rows = rows_at(exog.index, index) if index.is_unique else np.full(len(index), -1)
        for time in index[(rows < 0) & ~np.isnan(values)][:1]:
            raise no_row(exog.index, time)
        places = np.flatnonzero(rows >= 0)
        exog, seen = exog.iloc[rows[places]], ~np.isnan(values[places])
    regressors, names = as_exog(exog, len(places), seen)
    regressors = spread(regressors, places, len(index))
    return Data(values, index, None if name is None else str(name), regressors, names)

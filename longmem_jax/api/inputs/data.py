"""A user's series and regressors, checked and in NumPy float64."""

import dataclasses
import decimal
import numbers
import os
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.reading import index as times
from longmem_jax.api.reading.series import read_series
from longmem_jax.errors import DataError

MAX_LENGTH = 50_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Data:
    """One series with NaN in its gaps. `index` is None unless it came from pandas."""

    y: np.ndarray
    index: pd.Index | None
    name: str | None
    exog: np.ndarray
    exog_names: tuple[str, ...]

    @property
    def labels(self) -> pd.Index:
        """The index, or positions if there is none."""
        return pd.RangeIndex(len(self.y)) if self.index is None else self.index

    def head(self, n: int) -> "Data":
        """Return the first `n` times."""
        index = None if self.index is None else self.index[:n]
        return dataclasses.replace(self, y=self.y[:n], index=index, exog=self.exog[:n])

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


def as_exog(exog: Any, n: int, index: pd.Index | None) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return regressors of shape (n, k), and their labels."""
    if exog is None:
        return np.zeros((n, 0)), ()
    values = as_numbers("exog", exog)
    if values.ndim > 2 or len(values) != n:
        raise DataError(f"exog has shape {values.shape}; give ({n}, k), a row for each time.")
    values = values.reshape(n, -1)
    given: list[Any] = [None] * values.shape[1]
    if isinstance(exog, pd.Series | pd.DataFrame):
        given = [exog.name] if isinstance(exog, pd.Series) else list(exog.columns)
        if index is not None and not exog.index.equals(index):
            raise DataError("exog has another index than y; align them with exog.reindex(y.index).")
    names = tuple(k if isinstance(k, str) else f"x{i}" for i, k in enumerate(given, 1))
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise DataError(f"exog has NaN in {names[column]!r} at position {row}; fill it in.")
    return values, names


def as_data(y: Any, exog: Any = None) -> Data:
    """Check a series, or the file that holds it. Times absent from its index become gaps."""
    if isinstance(y, str | os.PathLike):
        y = read_series(y)
    values = as_values(y)
    if not isinstance(y, pd.Series | pd.DataFrame):
        return Data(values, None, None, *as_exog(exog, len(values), None))
    name = y.name if isinstance(y, pd.Series) else y.columns[0]
    regressors, names = as_exog(exog, len(values), y.index)
    given = pd.DatetimeIndex(y.index) if y.index.inferred_type in ("date", "datetime") else y.index
    index = times.regular(given)
    if len(index) > len(values):
        table = np.full((len(index), 1 + len(names)), np.nan)
        table[index.get_indexer(given)] = np.column_stack([values, regressors])
        values, regressors = table[:, 0], table[:, 1:]
    return Data(values, index, None if name is None else str(name), regressors, names)


def matching_exog(data: Data, exog: Any, n: int) -> np.ndarray:
    """Return `n` more rows of the fitted regressors, in their order."""
    if exog is None and data.exog_names:
        raise DataError(
            f"The model has the regressors {', '.join(data.exog_names)}; give exog= with their "
            f"values at the {n} new times."
        )
    values, names = as_exog(exog, n, None)
    if set(names) == set(data.exog_names) and len(names) == len(data.exog_names):
        return values[:, [names.index(name) for name in data.exog_names]]
    unnamed = names == tuple(f"x{i + 1}" for i in range(len(data.exog_names)))
    if not unnamed:
        raise DataError(
            f"exog has the columns {list(names)}, but the model has {list(data.exog_names)}."
        )
    return values

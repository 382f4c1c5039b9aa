"""The one way in for arrays. Whatever has labels becomes pandas, and then plain numbers."""

import decimal
import numbers
import os
import sys
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.choice import Stated
from longmem_jax.api.calendars.times import holds_dates
from longmem_jax.api.reading.labels import as_times
from longmem_jax.api.reading.series import read_frame
from longmem_jax.api.reading.units import unit_named
from longmem_jax.errors import DataError, OptionError
from longmem_jax.foreign import is_foreign_table, is_xarray

_NO_LABELS = "_longmem_no_labels"
_PARTS_OF_A_YEAR = ("quarter", "month", "week", "doy", "day", "hour", "minute")


def is_pandas(given: Any) -> bool:
    """Tell whether `given` is a Series or a DataFrame."""
    return isinstance(given, pd.Series | pd.DataFrame)


def has_labels(table: Any) -> bool:
    """Tell whether the rows of what `as_pandas` returned had labels, and not just an order."""
    return is_pandas(table) and _NO_LABELS not in table.attrs


def as_pandas(name: str, given: Any, axis: Any = None) -> Any:
    """Return a data frame of any library, or an xarray object, with time down its index.

    Anything else comes back as it is. `axis` may only confirm where time runs.
    """
    if is_xarray(given):
        return _of_xarray(name, given, axis)
    if is_foreign_table(given):
        given = _of_narwhals(given)
    if not isinstance(given, pd.DataFrame):
        return given
    if axis not in (None, -1, 0, -2):
        raise OptionError(f"axis={axis!r}, but a data frame has time down its rows; transpose it.")
    return _with_its_times(name, given)


def as_series_or_file(y: Any, calendar: Stated = None, axis: Any = None) -> Any:
    """Return `as_pandas`, or the series in the file that `y` names."""
    if isinstance(y, str | os.PathLike):
        return read_frame(y, [None], calendar=calendar).iloc[:, 0]
    return as_pandas("y", y, axis)


def _of_narwhals(given: Any) -> Any:
    import narwhals.stable.v2 as nw

    def column(series: Any) -> pd.Series:
        values = pd.Series(series.to_numpy(), name=series.name or None)
        zone = getattr(series.dtype, "time_zone", None)
        return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values

    found = nw.from_native(given, allow_series=True, pass_through=True)
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    if isinstance(found, nw.Series):
        table: Any = column(found)
    elif isinstance(found, nw.DataFrame):
        table = pd.DataFrame({name: column(found[name]) for name in found.columns})
    else:
        return given
    table.attrs[_NO_LABELS] = True
    return table


def _with_its_times(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Index a frame whose rows are only numbered by its column of times, if it has one."""
    if not isinstance(frame.index, pd.RangeIndex) or frame.shape[1] < 2 or not len(frame):
        return frame
    # Without an index, only a column can give the years. Among regressors they are a trend.
    by_heading = name not in ("exog", "X") and not has_labels(frame)
    found = [
        label
        for label, column in frame.items()
        if (column.dtype.kind not in "biuf" and _are_dates(pd.Index(column), name))
        or (by_heading and unit_named(str(label)) in ("year", "date", "time"))
    ]
    if len(found) > 1:
        raise DataError(
            f"The columns {found[0]!r} and {found[1]!r} of {name} both hold times; keep only one."
        )
    if not found:
        return frame
    if by_heading and unit_named(str(found[0])) == "year" and not frame[found[0]].is_unique:
        found += [label for label in frame if unit_named(str(label)) in _PARTS_OF_A_YEAR]
    indexed = frame.set_index(found)
    indexed.attrs = {}
    return indexed


def _are_dates(labels: pd.Index, owner: str) -> bool:
    if pd.api.types.infer_dtype(labels, skipna=True) in ("decimal", "floating", "integer", "empty"):
        return False
    times = as_times(labels, owner)
    return holds_dates(times) or times.dtype.kind == "m"


def _of_xarray(name: str, given: Any, axis: Any) -> Any:
    array = given
    if isinstance(given, sys.modules["xarray"].Dataset):
        array = _series_in(name, given).to_dataarray("variable")
    elif given.ndim == 0:  # one value, which may still carry its time
        dated = [key for key, x in given.coords.items() if holds_dates(pd.Index([x.values[()]]))]
        array = given = given.expand_dims(dated[0] if dated else "time")
    if (dim := time_dimension(array)) is None:
        if array is given and (axis not in (None, -1) or not array.coords):
            return given.to_numpy()
        raise DataError(
            f"None of the dimensions of {name} ({', '.join(map(str, array.dims))}) is known to be "
            "time; rename that one to 'time'."
        )
    if axis not in (None, -1, array.dims.index(dim), array.dims.index(dim) - array.ndim):
        raise OptionError(
            f"axis={axis!r}, but time runs along the dimension {dim!r}; leave it out."
        )
    array = array.transpose(dim, ...)
    times, values = _times_along(array, dim), array.to_numpy()
    if array.ndim == 1:
        table: Any = pd.Series(values, times, name=array.name)
    else:
        others = [array.get_index(other) for other in array.dims[1:]]
        columns = others[0] if len(others) == 1 else pd.MultiIndex.from_product(others)
        table = pd.DataFrame(values.reshape(len(values), -1), times, columns)
    if times is None:
        table.attrs[_NO_LABELS] = True
    return table


def _series_in(name: str, dataset: Any) -> Any:
    """Leave out what a netCDF file holds beside its series: bounds, a projection, a mask."""
    dim = time_dimension(dataset)
    bounds = {x.attrs.get("bounds", x.encoding.get("bounds")) for x in dataset.coords.values()}
    kept = [
        key
        for key, x in dataset.data_vars.items()
        if (dim is None or dim in x.dims) and x.dtype.kind in "biuf" and key not in bounds
    ]
    if not kept:
        raise DataError(f"No variable of {name} has numbers along time; give one that does.")
    return dataset[kept]


def _times_along(array: Any, dim: Any) -> pd.Index | None:
    """Return any dates that run along a dimension, or else its own coordinate."""
    own = array.indexes.get(dim)
    others = [x.to_index() for x in array.coords.values() if x.dims == (dim,) and x.name != dim]
    for labels in others if own is None else [own, *others]:
        if holds_dates(labels):
            return labels
    return own


def time_dimension(array: Any) -> Any:
    """Return the only dimension, the one that has dates, or the one that is named like time."""

    def has_dates(dim: Any) -> bool:
        times = _times_along(array, dim)
        return times is not None and holds_dates(times)

    dated = [dim for dim in array.dims if has_dates(dim)]
    named = [dim for dim in array.dims if unit_named(str(dim))]
    exactly = [dim for dim in array.dims if dim == "time"]
    return next((x[0] for x in (list(array.dims), exactly, dated, named) if len(x) == 1), None)


def as_numbers(name: str, given: Any) -> np.ndarray:
    """Return `given` in float64 with NaN where it is missing, or name what is not a number."""
    if isinstance(given, pd.Series | pd.DataFrame | pd.Index):
        given = given.to_numpy()
    elif isinstance(given, np.ma.MaskedArray):
        data = given.data if given.dtype.kind in "biuf" else given.data.astype(object)
        given = np.where(np.ma.getmaskarray(given), np.nan, data)
    elif isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
        given = [as_numbers(name, np.ma.atleast_1d(x)).reshape(np.shape(x)) for x in given]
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
    if np.isinf(values).any():
        raise DataError(
            f"{name} has an infinite value at position {np.argwhere(np.isinf(values))[0, 0]}; "
            "correct it, or use NaN for a missing value."
        )
    return values

"""Arrays of other libraries, which hide values under a mask or keep time on an axis of their own.

They are told apart without importing those libraries.
"""

import itertools
import sys
from typing import Any

import numpy as np

from longmem_jax.errors import DataError

_FRAME_LIBRARIES = {"polars", "pyarrow", "modin", "cudf", "narwhals", "duckdb", "_duckdb", "ibis"}


def is_xarray(x: Any) -> bool:
    """Tell whether `x` is a DataArray or a Dataset."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(x, xarray.DataArray | xarray.Dataset)


def is_foreign_table(x: Any) -> bool:
    """Tell whether `x` is a data frame, or a column of one, from another library than pandas."""
    library = type(x).__module__.partition(".")[0]
    return library in _FRAME_LIBRARIES or (library != "pandas" and hasattr(type(x), "columns"))


def require_plain_arrays(**given: Any) -> None:
    """Refuse arguments that a function of plain arrays would unmask, pair or order wrongly."""
    for name, x in given.items():
        require_no_mask(name, x)
    found = {name: own for name, x in given.items() if (own := _index_of(x)) is not None}
    for (name, own), (other, theirs) in itertools.pairwise(found.items()):
        if not own.equals(theirs):
            raise DataError(
                f"{other} has another index than {name}, and this function pairs them by "
                f"position; align them with {other}.reindex({name}.index)."
            )
    for name, own in found.items():
        if _is_dated(own) and not own.is_monotonic_increasing:
            raise DataError(f"The dates of {name} are not sorted; call {name}.sort_index().")


def require_no_mask(name: str, x: Any) -> None:
    """Raise if `x` hides values under a mask."""
    if any(map(np.ma.is_masked, x if isinstance(x, list | tuple) else [x])):
        raise DataError(
            f"{name} has masked values, which this function would take for data. Use lm.fit, which "
            f"takes them for gaps; or give {name}.filled(0) and, where the function has it, "
            f"observed=~{name}.mask."
        )


def require_time_last(y: Any) -> None:
    """Raise if `y` is a table of series whose time does not run along its last axis."""
    if is_xarray(y):
        elsewhere = "time" in y.dims[:-1]
    elif hasattr(type(y), "columns"):
        rows, columns = y.shape
        elsewhere = rows > columns or _is_dated(_index_of(y))
    else:
        return
    if elsewhere:
        raise DataError(
            "This function takes a plain array with time last, and y has it on another axis; "
            "transpose its values, or use lm.estimate_d and its kin, which read the labels."
        )


def _index_of(x: Any) -> Any:
    """Return the labels of the rows of a pandas or xarray object; None if it has none."""
    if is_xarray(x):
        return x.indexes.get(next(iter(x.dims), None))
    index = getattr(x, "index", None)
    return index if hasattr(index, "equals") else None


def _is_dated(index: Any) -> bool:
    if index is None:
        return False
    return index.dtype.kind == "M" or index.inferred_type in ("period", "date", "datetime")

"""The series of a table, each with its own regressors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.arrays import as_numbers, as_pandas
from longmem_jax.errors import DataError, OptionError


class ManySeries(NamedTuple):
    """Series as they were given. Each is checked only when its turn comes."""

    names: pd.Index
    series: list[Any]
    exog: list[Any]
    times: list[Any]
    yerr: list[Any]


def as_many_series(
    series: Any, exog: Any, axis: Any, times: Any = None, yerr: Any = None
) -> ManySeries:
    """Take a table of series apart."""
    series = as_pandas("series", series, axis)
    if axis not in (0, 1, -1, -2) and not isinstance(series, pd.DataFrame):
        raise OptionError(f"axis={axis!r} is not valid; give the axis of time, 0 or -1.")
    if isinstance(series, pd.DataFrame | Mapping):
        names = series.columns if isinstance(series, pd.DataFrame) else pd.Index(list(series))
        listed = [y for _, y in series.items()]
    else:
        if not isinstance(series, list | tuple) or axis in (0, -2):
            values = as_numbers("series", series)
            series = np.moveaxis(values, axis, -1) if values.ndim == 2 else [0.0]
        names, listed = pd.RangeIndex(len(series)), list(series)
    if not listed or not all(hasattr(y, "__len__") for y in listed):
        raise DataError(
            "fit_many takes a DataFrame, a dict or list of series, or a two-dimensional array, "
            "with at least one series; for a single one use lm.fit."
        )
    regressors = _exog_of_each(_shared_or_own(exog), names)
    each = (_of_each(name, x, names, axis) for name, x in (("times", times), ("yerr", yerr)))
    return ManySeries(names, listed, regressors, *each)


def _of_each(option: str, given: Any, names: pd.Index, axis: Any) -> list[Any]:
    """Return the times or the errors of each series. Those of one dimension are shared."""
    given = given if isinstance(given, str) else as_pandas(option, given, axis)
    if isinstance(given, Mapping | pd.DataFrame):
        if absent := [name for name in names if name not in given]:
            raise DataError(f"{option} has nothing for the series {absent[0]!r}; add that.")
        return [given[name] for name in names]
    if isinstance(given, list | tuple):
        if not all(np.ndim(x) for x in given):
            return [given] * len(names)
    elif np.ndim(given) < 2:
        return [given] * len(names)
    else:
        given = np.moveaxis(given, axis, -1)
    if len(given) != len(names):
        raise DataError(f"{option} is for {len(given)} series, and there are {len(names)}.")
    return list(given)


def _shared_or_own(exog: Any) -> Any:
    """A table of any library is shared by all the series. One with three dimensions is not."""
    return exog if getattr(exog, "ndim", 0) == 3 else as_pandas("exog", exog)


def _exog_of_each(exog: Any, names: pd.Index) -> list[Any]:
    if isinstance(exog, Mapping):
        if absent := [name for name in names if name not in exog]:
            raise DataError(
                f"exog has no regressors for the series {absent[0]!r}. A dict gives each series "
                "its own, by its name; give shared ones as a DataFrame or an array."
            )
        return [exog[name] for name in names]
    is_list_of_arrays = isinstance(exog, list | tuple) and all(getattr(x, "ndim", 0) for x in exog)
    if not is_list_of_arrays and getattr(exog, "ndim", 0) != 3:
        return [exog] * len(names)
    if len(exog) != len(names):
        raise DataError(
            f"exog has regressors for {len(exog)} series, and there are {len(names)}. A list of "
            "arrays, or an array of shape (series, n, k), gives each series its own; give shared "
            "ones in shape (n, k)."
        )
    return list(exog)

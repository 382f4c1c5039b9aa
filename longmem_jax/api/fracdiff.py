"""Fractional differences, of arrays or of labelled series. pandas is not loaded for arrays."""

import sys
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from longmem_jax.compilation import settings
from longmem_jax.errors import DataError, DataWarning, OptionError, stack_level
from longmem_jax.foreign import is_foreign_table, is_xarray, require_no_mask
from longmem_jax.numerics.arrays import as_float, in_float64, is_traced, namespace
from longmem_jax.numerics.differences import fractional_difference

_MOST_WHOLE = 8
_FEW_TIMES = 12


@settings.pure
def fracdiff(y: Any, d: Any, *, axis: int | None = None, calendar: Any = None) -> Any:
    """Return (1 - B)^d y from a zero past, along `axis` (the last by default), for any real d.

    For arrays this is a pure function, differentiable in both arguments, and an array of d
    broadcasts against the other axes of y. A Series, a data frame or a DataArray is differenced
    along its times, in float64, and comes back in pandas with its labels and any gaps at its ends;
    a Series or dict of d is matched with its columns by label, and `calendar` is as in `fit`. The
    level is not removed first.
    """
    pandas = sys.modules.get("pandas")
    is_pandas = pandas is not None and isinstance(y, pandas.Series | pandas.DataFrame)
    if is_pandas or is_xarray(y) or is_foreign_table(y) or calendar is not None:
        return _labelled(y, d, axis, calendar)
    return _of_array(y, d, axis)


def _of_array(y: Any, d: Any, axis: int | None) -> Any:
    require_no_mask("y", y)
    y = jnp.asarray(y) if is_traced(y) else np.asarray(y)
    if y.dtype.kind not in "iuf" or y.ndim == 0 or y.size == 0:
        raise DataError(f"y has shape {y.shape} and dtype {y.dtype}; give series of real numbers.")
    if not is_traced(y) and not np.isfinite(y).all():
        raise DataError("y has missing or infinite values; fill them first, as with res.impute().")
    time = _time_axis(y.shape, axis)
    y, whole = namespace(y).moveaxis(y, time, -1), 0
    if not is_traced(d):
        if np.asarray(d).dtype.kind not in "iuf" or not np.isfinite(d).all():
            raise OptionError(f"d={d!r} is not valid; give a finite number.")
        whole = int(np.clip(np.round(np.median(d)), -_MOST_WHOLE, _MOST_WHOLE))
        d = np.asarray(d) - whole
    found = fractional_difference(as_float(y), as_float(d), whole)
    return found if time == -1 else jnp.moveaxis(found, -1, time)


def _time_axis(shape: tuple[int, ...], axis: Any) -> int:
    """Return the axis of time, counted from the last, and doubt a default that is very short."""
    if axis is not None:
        if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
            raise OptionError(f"axis={axis!r} is not valid for y of shape {shape}.")
        return int(axis) % len(shape) - len(shape)
    message = (
        f"y has shape {shape}, and time runs along its last axis, which has only {shape[-1]} "
        f"value(s); give axis={np.argmax(shape)} if time runs along that one, or else axis=-1."
    )
    if shape[-1] == 1 < max(shape):
        raise DataError(message)
    if shape[-1] <= _FEW_TIMES and max(shape) >= 5 * shape[-1]:
        warnings.warn(message, DataWarning, stacklevel=stack_level())
    return -1


@in_float64
def _labelled(given: Any, d: Any, axis: int | None, calendar: Any) -> Any:
    from longmem_jax.api.calendars.choice import as_stated, laid_out
    from longmem_jax.api.inputs.alignment import by_label
    from longmem_jax.api.inputs.arrays import as_numbers, as_pandas, has_labels, is_pandas
    from longmem_jax.api.reading.labels import as_times

    y = as_pandas("y", given, axis)
    if not is_pandas(y) or (y.ndim == 1 and not has_labels(y)):
        if calendar is not None:
            raise OptionError("calendar= needs labelled times, and y has none; leave it out.")
        return _of_array(np.asarray(y), d, axis)
    if y.ndim == 1 and axis not in (None, 0, -1):
        raise OptionError(f"axis={axis!r} is not valid for one series; leave it out.")
    d = by_label("d", d, [y.name] if y.ndim == 1 else y.columns, "the columns of y")
    values = as_numbers("y", y).reshape(len(y), -1)
    if np.shape(d) not in ((), (1,), values.shape[1:]):
        raise OptionError(f"d has shape {np.shape(d)}; give one number, or one for each column.")
    seen = ~np.isnan(values).all(axis=1)
    layout = laid_out(as_times(y.index), seen, as_stated(calendar), takes_gaps=False)[1]
    if len(layout.steps) > np.sum(layout.places >= 0):
        raise DataError(
            "y has times absent from its index; fill them first, as with res.impute(), or give "
            "calendar='rows' if no time passes in them."
        )
    # Zeros before a series are its zero past, and those after it reach none of its values.
    rows = layout.spread(values).T
    known = ~np.isnan(rows)
    inside = (known.cumsum(axis=1) > 0) & (known[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    found = _of_array(np.where(inside, rows, 0), d, -1)
    values[layout.places >= 0] = np.where(inside, found, np.nan).T
    labels = {"name": y.name} if y.ndim == 1 else {"columns": y.columns}
    return type(y)(values.reshape(y.shape), y.index, **labels)

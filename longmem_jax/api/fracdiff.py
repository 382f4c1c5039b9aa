"""Fractional differences, of arrays or of pandas objects. pandas is not loaded for arrays."""

import sys
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from longmem_jax.errors import DataError, DataWarning, OptionError, stack_level
from longmem_jax.numerics.arrays import as_float, in_float64, is_traced, namespace
from longmem_jax.numerics.differences import fractional_difference

_MOST_WHOLE = 8
_FEW_TIMES = 12


def fracdiff(y: Any, d: Any, *, axis: int | None = None) -> Any:
    """Return (1 - B)^d y from a zero past, along `axis` (the last by default), for any real d.

    For arrays this is a pure function, differentiable in both arguments, and an array of d
    broadcasts against the other axes of y. A Series or a frame is differenced down its index, in
    float64, and keeps its labels and any gaps at its ends; a Series or dict of d is matched with
    its columns by label. The level is not removed first.
    """
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(y, pandas.Series | pandas.DataFrame):
        if axis not in (None, 0, -y.ndim):
            raise OptionError(f"axis={axis!r}, but pandas has time down its index; give y.T.")
        return _labelled(y, d)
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
def _labelled(y: Any, d: Any) -> Any:
    from longmem_jax.api.inputs.alignment import by_label
    from longmem_jax.api.inputs.data import as_numbers
    from longmem_jax.api.reading.index import regular
    from longmem_jax.api.reading.labels import as_times

    if len(regular(as_times(y.index))) > len(y):
        raise DataError("y has times absent from its index; fill them first, as with res.impute().")
    d = by_label("d", d, [y.name] if y.ndim == 1 else y.columns, "the columns of y")
    rows = np.atleast_2d(as_numbers("y", y).T)
    if np.shape(d) not in ((), (1,), (len(rows),)):
        raise OptionError(f"d has shape {np.shape(d)}; give one number, or one for each column.")
    # Zeros before a series are its zero past, and those after it reach none of its values.
    seen = ~np.isnan(rows)
    inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    found = fracdiff(np.where(inside, rows, 0), d, axis=-1)
    values = np.where(inside, found, np.nan).T.reshape(y.shape)
    labels = {"name": y.name} if y.ndim == 1 else {"columns": y.columns}
    return type(y)(values, y.index, **labels)

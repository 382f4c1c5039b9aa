"""Fractional differences, of arrays or of pandas objects. pandas is not loaded for arrays."""

import sys
from typing import Any

import jax.numpy as jnp
import numpy as np

from longmem_jax.errors import DataError, OptionError
from longmem_jax.numerics.arrays import as_float, in_float64, is_traced
from longmem_jax.numerics.differences import fractional_difference

_MOST_WHOLE = 8


def fracdiff(y: Any, d: Any) -> Any:
    """Return (1 - B)^d y from a zero past, along the last axis, for any real d.

    For arrays this is a pure function, differentiable in both arguments, and an array of d
    broadcasts against the other axes of y. A Series or a frame is differenced down its index, in
    float64, and keeps its labels. The level is not removed first.
    """
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(y, pandas.Series | pandas.DataFrame):
        return _labelled(y, d)
    y = jnp.asarray(y) if is_traced(y) else np.asarray(y)
    if y.dtype.kind not in "iuf" or y.ndim == 0 or y.size == 0:
        raise DataError(f"y has shape {y.shape} and dtype {y.dtype}; give series of real numbers.")
    if not is_traced(y) and not np.isfinite(y).all():
        raise DataError("y has missing or infinite values; fill them first, as with res.impute().")
    whole = 0
    if not is_traced(d):
        if np.asarray(d).dtype.kind not in "iuf" or not np.isfinite(d).all():
            raise OptionError(f"d={d!r} is not valid; give a finite number.")
        whole = int(np.clip(np.round(np.median(d)), -_MOST_WHOLE, _MOST_WHOLE))
        d = np.asarray(d) - whole
    return fractional_difference(as_float(y), as_float(d), whole)


@in_float64
def _labelled(y: Any, d: Any) -> Any:
    from longmem_jax.api.inputs.data import as_numbers
    from longmem_jax.api.reading.index import regular

    if len(regular(y.index)) > len(y):
        raise DataError("y has times absent from its index; fill them first, as with res.impute().")
    values = np.array(fracdiff(as_numbers("y", y).T, d)).T
    if values.shape != y.shape:
        raise OptionError(f"d has shape {np.shape(d)}; give one number, or one for each column.")
    labels = {"name": y.name} if y.ndim == 1 else {"columns": y.columns}
    return type(y)(values, y.index, **labels)

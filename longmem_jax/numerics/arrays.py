"""Working precision, and the difference between concrete and traced values."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from longmem_jax.compilation import settings
from longmem_jax.errors import PrecisionWarning

Vector: TypeAlias = Array | NDArray[Any]
"""A 1-d array: NumPy's where its values are known, and JAX's inside a compiled function."""

Matrix: TypeAlias = Array | NDArray[Any]
"""A 2-d array, likewise."""

Scalar: TypeAlias = float | Array | NDArray[Any]
"""A number or a 0-d array."""

Flag: TypeAlias = bool | np.bool | Array | NDArray[np.bool]
"""A truth value, which may be traced."""

Length: TypeAlias = int | Array | NDArray[Any]
"""How many leading entries of a padded array are real; it may be traced."""

_Tree = TypeVar("_Tree")
_P = ParamSpec("_P")
_R = TypeVar("_R")
_SMALLEST_BUCKET = 256
_TRACER = jax.core.Tracer


@functools.cache
def _warn_of_float32() -> None:
    warnings.warn(
        "JAX is in float32, where long-memory likelihoods keep about three digits. Call "
        'jax.config.update("jax_enable_x64", True) first, or use lm.fit, which always '
        "computes in float64.",
        PrecisionWarning,
        stacklevel=2,
    )


def working_dtype() -> np.dtype[Any]:
    """Return the widest float of the caller's JAX setting, and warn once if it is float32."""
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(np.float64))
    if dtype != np.float64:
        _warn_of_float32()
    return dtype


def as_float(x: Any) -> Array:
    """Return `x` as a JAX array of the working precision."""
    dtype = working_dtype()
    if isinstance(x, jax.Array) or concrete(x) is None:
        return jnp.asarray(x, dtype)
    return jax.device_put(np.asarray(x, dtype))


def floats(tree: _Tree) -> _Tree:
    """Return `tree` with every leaf in the working precision."""
    return jax.tree.map(as_float, tree)


def is_traced(tree: Any) -> bool:
    """Tell whether a JAX transformation is following any leaf of `tree`."""
    return any([isinstance(leaf, _TRACER) for leaf in jax.tree_util.tree_leaves(tree)])  # noqa: C419


def concrete(x: Any) -> np.ndarray | None:
    """Return the value of `x` in NumPy, or None if it is traced."""
    return None if is_traced(x) else np.asarray(x)


def namespace(*values: Any) -> Any:
    """Return NumPy for concrete values, which spares JAX a compilation for each small step."""
    return jnp if is_traced(values) else np


def within(size: int, length: Length) -> Array:
    """Return the mask of the first `length` of `size` entries."""
    return jnp.arange(size) < length


def padded(x: Vector, size: int) -> Array:
    """Return `x` with its last axis cut, or filled with zeros, to `size`."""
    x, extra = jnp.asarray(x), size - x.shape[-1]
    return x[..., :size] if extra <= 0 else jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, extra)])


def delayed(x: Vector, lag: int = 1) -> Array:
    """Return `x` moved `lag` places later along its last axis, with zeros moving in."""
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(lag, 0)])[..., : x.shape[-1]]


def impulse(size: int) -> Array:
    """Return (1, 0, ..., 0)."""
    return (jnp.arange(size) == 0).astype(float)


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make `function` compute in float64, and leave the caller's settings as they were."""
    return settings.friendly(function)


def bucket(n: int, smallest: int = _SMALLEST_BUCKET) -> int:
    """Return the size to pad `n` to, 2^k or 3 * 2^k, so that near lengths share a program."""
    power = 1 << (max(n, smallest) - 1).bit_length()
    return 3 * power // 4 if max(n, smallest) <= 3 * power // 4 else power

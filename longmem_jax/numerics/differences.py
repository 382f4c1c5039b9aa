"""Whole and fractional differences along the last axis, and their inverses."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Scalar, delayed, namespace
from longmem_jax.numerics.filters import running_product, running_sum
from longmem_jax.numerics.fourier import convolve_halves


def difference_weights(d: Scalar, n: int) -> Array:
    """Return the first n coefficients of (1 - z)^d, along a new last axis of `d`."""
    k = jnp.arange(1.0, n + 1)
    return running_product((k - 1 - jnp.asarray(d)[..., None]) / k)


@program("whole")
def fractional_difference(x: Array, d: Array, whole: int = 0) -> Array:
    """Return (1 - B)^(whole + d) x from a zero past.

    An FFT's rounding is relative to the largest value, so the whole part is done apart.
    """
    for _ in range(whole):
        x = x - delayed(x)
    x = convolve_halves(difference_weights(d, x.shape[-1]), x)
    for _ in range(-whole):
        x = running_sum(x)
    return x


def difference(x: Any, lags: Sequence[int]) -> Any:
    """Return the product of (1 - B^lag) over `lags` applied to x, without its first sum(lags)."""
    for lag in lags:
        x = x[..., lag:] - x[..., :-lag]
    return x


def accumulate(x: Any, lags: Sequence[int]) -> Any:
    """Undo `difference` from a zero past."""
    xp, n = namespace(x), x.shape[-1]
    for lag in lags:
        rows = -(-n // lag)
        table = xp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, rows * lag - n)])
        x = xp.cumsum(table.reshape(*x.shape[:-1], rows, lag), axis=-2).reshape(table.shape)[
            ..., :n
        ]
    return x

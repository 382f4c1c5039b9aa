"""A series made ready for an estimator: free of its units, and arranged by season."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.errors import DataError
from longmem_jax.foreign import require_no_mask, require_time_last
from longmem_jax.numerics.arrays import as_float, padded
from longmem_jax.options import whole_number

SHORTEST = 16
"""The fewest values, or cycles of a seasonal series, from which d is estimated."""


def as_series(y: Any, shortest: int = 2) -> Array:
    """Return `y` in the working precision, or raise if its last axis is too short."""
    require_time_last(y)
    require_no_mask("y", y)
    y = as_float(y)
    if y.ndim == 0 or y.shape[-1] < shortest:
        raise DataError(
            f"y has shape {y.shape}, which is too short; give at least {shortest} values along "
            "the last axis."
        )
    return y


def seasons(period: int | None, n: int) -> int:
    """Return the checked period, or 1 for none."""
    if period is None:
        return 1
    period = whole_number("period", period, 2)
    if n < SHORTEST * period:
        raise DataError(
            f"y is too short for period={period}: {n} values make {n // period} cycles. Give at "
            f"least {SHORTEST} cycles."
        )
    return period


def centred(y: Array) -> Array:
    """Return `y` less its mean. Going by the first value makes a constant exactly zero."""
    y = y - y[..., :1]
    return y - jnp.mean(y, axis=-1, keepdims=True)


def scaled(y: Array) -> Array:
    """Return `y` over its largest size, so that no square overflows."""
    return y / jnp.max(jnp.abs(y), axis=-1, keepdims=True)


def standardised(y: Array, period: int = 1) -> Array:
    """Return one series scaled, and less the mean of each season. A constant gives NaN."""
    y = scaled(centred(y))
    if period == 1:
        return y
    table = by_season(y, period)
    means = table.sum(axis=1) / by_season(jnp.ones_like(y), period).sum(axis=1)
    return in_time(table - means[:, None], len(y))


def by_season(y: Array, period: int) -> Array:
    """Return one series with a row for each season, and zeros to complete the last cycle."""
    cycles = -(-len(y) // period)
    return padded(y, cycles * period).reshape(cycles, period).T


def in_time(table: Array, n: int) -> Array:
    """Undo `by_season`."""
    return table.T.ravel()[:n]

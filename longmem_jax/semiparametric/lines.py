"""Straight lines through points (x, z), of which only the first `used` are real."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Length

SEARCHED = 12_288
"""A robust fit tries its many starts on at most this many points. It is a bucket size."""

_PLASTIC = 1.324717957244746


def weighted_line(x: Array, z: Array, weights: Array) -> Array:
    """Return the intercept and the slope of weighted least squares."""
    weights = weights / jnp.sum(weights)
    centre, level = jnp.sum(weights * x), jnp.sum(weights * z)
    pull = weights * (x - centre)
    slope = jnp.sum(pull * (z - level)) / jnp.sum(pull * (x - centre))
    return jnp.stack([level - slope * centre, slope])


def residuals(line: Array, x: Array, z: Array) -> Array:
    """Return how far each point lies above the line."""
    return z - line[0] - line[1] * x


def slopes(x: Array, z: Array, i: Array | np.ndarray, j: Array | np.ndarray) -> Array:
    """Return the slopes from points i to points j, with 0 for a vertical line."""
    run = x[j] - x[i]
    return jnp.where(run == 0, 0, (z[j] - z[i]) / run)


def spread_pairs(number: int, used: Length) -> tuple[Array, Array]:
    """Return pairs of points from a fixed low-discrepancy sequence, in place of random ones."""
    square = (0.5 + np.arange(number) / np.array([[_PLASTIC], [_PLASTIC**2]])) % 1
    i, j = (jnp.asarray(square) * used).astype(int)
    return i, j


def thinned(x: Array, z: Array, used: Length) -> tuple[Array, Array, Length]:
    """Return the points, or `SEARCHED` of them at even intervals if there are more."""
    if len(x) <= SEARCHED:
        return x, z, used
    chosen = (jnp.arange(SEARCHED) * (used / SEARCHED)).astype(int)
    return x[chosen], z[chosen], SEARCHED

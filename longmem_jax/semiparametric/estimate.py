"""What every estimator returns."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Scalar


class Estimate(NamedTuple):
    """An estimate of d. Each field has the shape of the series without its time axis."""

    d: Array
    se: Array
    """The asymptotic standard error, or NaN where theory gives none."""
    m: Array
    """The number of frequencies, trimmed ones included, or of scales."""
    converged: Array


def as_estimate(d: Array, se: Scalar, m: Scalar, converged: Array) -> Estimate:
    """Give the fields one shape, and mark a series without an estimate in all of them."""
    failed = jnp.isnan(d)
    se = jnp.where(failed, jnp.nan, se).astype(d.dtype)
    return Estimate(d, se, jnp.broadcast_to(m, d.shape), converged & ~failed)

"""Exact Gaussian conditioning on a series with k gaps, from the inverse of the full covariance.

Put zeros in the gaps to get y0. Let Q be the k x k block of T^-1 at the gaps and b = T^-1 y0 there.
The observed values have log det = log det T + log det Q and the quadratic form
y0' T^-1 y0 - b' Q^-1 b. The gaps have conditional mean -Q^-1 b and covariance Q^-1.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from longmem_jax.likelihoods.base import Terms, require_memory
from longmem_jax.numerics import dense
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.processes.sample import Sample

_MATRICES = 8  # k x k arrays alive at once during a gradient


class Gaps(NamedTuple):
    """The places of the gaps, in a list of fixed length whose spare entries are not `used`."""

    places: Array
    used: Array
    fit: Array
    """Whether the list was long enough for all of them."""

    def precision(self, inverse: ToeplitzInverse) -> Array:
        """Return Q, with the identity in the spare rows and columns."""
        both = self.used[:, None] & self.used
        return jnp.where(both, inverse.block(self.places), jnp.eye(len(self.used)))

    def take(self, x: Array) -> Array:
        """Return the entries of `x` at the gaps, along its last axis."""
        return jnp.where(self.used, x[..., self.places], 0)

    def put(self, values: Array, size: int) -> Array:
        """Return series of zeros with `values` in the gaps."""
        zeros = jnp.zeros((*values.shape[:-1], size))
        return zeros.at[..., self.places].add(jnp.where(self.used, values, 0))


def locate(observed: Array, capacity: int) -> Gaps:
    """List the first `capacity` gaps."""
    require_memory(
        f"Exact algebra on up to {capacity:,} gaps",
        _MATRICES * 8 * capacity**2,
        "use a model that method='markov' covers, such as ARFIMA, or else method='ma' or 'ar'",
    )
    count = jnp.sum(~observed)
    (places,) = jnp.nonzero(~observed, size=capacity)
    return Gaps(places, jnp.arange(capacity) < count, count <= capacity)


def terms(inverse: ToeplitzInverse, sample: Sample, gaps: Gaps) -> Terms:
    """Return the terms of the likelihood of the observed values; NaN if the gaps did not fit."""
    solved = inverse.solve(sample.columns)
    logdet, explained = dense.logdet_and_gram(gaps.precision(inverse), gaps.take(solved))
    gram = sample.columns @ solved.T - explained
    poison = jnp.where(gaps.fit, 1, jnp.nan)
    return Terms((inverse.logdet + logdet) * poison, gram * poison, sample.count)

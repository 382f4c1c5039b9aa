"""The exact likelihood by dense algebra: O(n^3), and the reference for the other engines."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms, require_memory
from longmem_jax.numerics import dense, toeplitz
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.variograms import Pinned, Variogram

_MATRICES = 8  # n x n arrays alive at once during a gradient
_REMEDY = "use method='exact', whose memory is linear in n"
FOR_TIMES = (
    "with times or yerr, only method='markov' takes linear memory. It covers ARFIMA, ARTFIMA and "
    "FGN at distinct whole times, and FBM and FOU at any whose span is under 1e12 shortest lags"
)


@dataclasses.dataclass(frozen=True)
class Cholesky(Likelihood):
    """Factor the n x n covariance matrix. It refuses series of more than 8,192 values."""

    name = "cholesky"
    takes_gaps = takes_times = is_exact = True

    def check_length(self, observed: Any, needed: int) -> None:
        require_dense(len(observed), _REMEDY)  # before padding, so that it quotes the user's count

    def prepare(self, sample: Sample) -> Evaluator:
        require_dense(sample.size, _REMEDY if sample.is_toeplitz else FOR_TIMES)

        def terms(process: Process) -> Terms:
            if sample.is_toeplitz and not isinstance(process, Pinned):
                matrix, columns = covariance(process, sample.mask), sample.columns
            else:
                matrix, columns = _of_changes(Variogram.of(process), sample)
            return Terms(*dense.logdet_and_gram(matrix, columns), sample.count)

        return terms


def require_dense(n: int, remedy: str) -> None:
    """Refuse dense algebra on a long series."""
    require_memory(f"Dense algebra on {n:,} values", _MATRICES * 8 * n**2, remedy)


def _of_changes(variogram: Variogram, sample: Sample) -> tuple[Array, Array]:
    """Return the covariance of the changes from one value seen to the next, and those changes.

    They have the likelihood of the levels, and keep their digits however far those wander.
    """
    mask = jnp.asarray(sample.mask)
    last_seen = lax.cummax(jnp.where(mask, jnp.arange(sample.size), -1))
    before = jnp.append(-1, last_seen[:-1])

    def changes(x: Any) -> Array:
        return jnp.where(mask, x - jnp.where(before >= 0, jnp.asarray(x)[..., before], 0), 0)

    own, between = variogram.dense(sample)
    of_level = jnp.outer(changes(own), changes(jnp.ones(sample.size)))
    rest = changes(changes(jnp.diag(variogram.noise_in(sample)) - between).T)
    return of_level + of_level.T + rest + jnp.diag(~mask), changes(sample.columns)


def covariance(process: Process, mask: Array) -> Array:
    """Return the covariance matrix, with the identity in the rows and columns not in `mask`."""
    n = mask.shape[0]
    return jnp.where(mask[:, None] & mask, toeplitz.dense(process.acvf(n)), jnp.eye(n))

"""The exact likelihood by dense algebra: O(n^3), and the reference for the other engines."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms, require_memory
from longmem_jax.numerics import dense, toeplitz
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample

_MATRICES = 8  # n x n arrays alive at once during a gradient
_REMEDY = "use method='exact', whose memory is linear in n"


@dataclasses.dataclass(frozen=True)
class Cholesky(Likelihood):
    """Factor the n x n covariance matrix. It refuses series of more than 8,192 values."""

    name = "cholesky"
    takes_gaps = is_exact = True

    def check_length(self, observed: Any, needed: int) -> None:
        require_dense(len(observed), _REMEDY)  # before padding, so that it quotes the user's count

    def prepare(self, sample: Sample) -> Evaluator:
        require_dense(sample.size, _REMEDY)

        def terms(process: Process) -> Terms:
            logdet, gram = dense.logdet_and_gram(covariance(process, sample.mask), sample.columns)
            return Terms(logdet, gram, sample.count)

        return terms


def require_dense(n: int, remedy: str) -> None:
    """Refuse dense algebra on a long series."""
    require_memory(f"Dense algebra on {n:,} values", _MATRICES * 8 * n**2, remedy)


def covariance(process: Process, mask: Array) -> Array:
    """Return the covariance matrix, with the identity in the rows and columns not in `mask`."""
    n = mask.shape[0]
    return jnp.where(mask[:, None] & mask, toeplitz.dense(process.acvf(n)), jnp.eye(n))

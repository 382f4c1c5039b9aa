"""The exact likelihood by the Kalman filter (Chan and Palma, 1998, Theorem 2.2)."""

import dataclasses
from typing import Any

from longmem_jax.likelihoods.base import Evaluator
from longmem_jax.likelihoods.engines.state_space import (
    StateSpaceLikelihood,
    stationary_system,
    stationary_terms,
)
from longmem_jax.likelihoods.methods.cholesky import require_dense
from longmem_jax.numerics.kalman import StateSpace
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class Kalman(StateSpaceLikelihood):
    """The filter on the first n components of the infinite state, which is all that n values see.

    It takes O(n^3) time with gaps and O(n^2) without, and O(n^2) memory, so it refuses series of
    more than 8,192 values.
    """

    name = "kalman"
    is_exact = True

    def check_length(self, observed: Any, needed: int) -> None:
        _require_memory(len(observed))

    def state_space(self, process: Process, n: int) -> StateSpace:
        _require_memory(n)
        return stationary_system(
            process.acvf(n), process.ma_weights(n + 1), process.one_step_variance()
        )

    def prepare(self, sample: Sample) -> Evaluator:
        _require_memory(sample.size)
        if sample.observed is None:
            return lambda process: stationary_terms(process.acvf(sample.size), sample)
        return lambda process: self.filtered_terms(process, sample, sample.mask)


def _require_memory(n: int) -> None:
    require_dense(n, "use method='exact' or method='ma', whose memory is linear in n")

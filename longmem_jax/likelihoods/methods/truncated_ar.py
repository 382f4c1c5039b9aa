"""The truncated AR(infinity) (Chan and Palma, 2006, sections 3 and 6)."""

import dataclasses

import jax.numpy as jnp
import numpy as np

from longmem_jax.likelihoods.base import (
    Evaluator,
    Terms,
    check_truncation,
    innovation_terms,
    require_memory,
)
from longmem_jax.likelihoods.engines.state_space import StateSpaceLikelihood
from longmem_jax.numerics.fourier import convolve_blocks
from longmem_jax.numerics.kalman import StateSpace
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class TruncatedAR(StateSpaceLikelihood):
    """The likelihood of the values after the first m, given those, under the AR(m) that has the
    first weights of the process.

    Without gaps it is one convolution. With gaps the Kalman filter runs from a zero past, in
    O(m^2) a step.
    """

    m: int = 40

    name = "ar"
    approximates_gls = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", whole_number("m", self.m))

    @property
    def conditions_on(self) -> int:
        return self.m

    def check_length(self, observed: np.ndarray, needed: int) -> None:
        check_truncation(self, int(observed[self.m :].sum()), len(observed), needed)

    def state_space(self, process: Process, n: int) -> StateSpace:
        needed = 64 * self.m**2 * n**0.5
        require_memory(f"method 'ar' with m={self.m:,}", needed, "lower m, or use method='exact'")
        # The first m MA weights of the AR(m) are those of the process itself.
        psi, pi = process.ma_weights(self.m + 1), process.ar_weights(self.m + 1)
        return StateSpace(
            psi[1:], process.one_step_variance(), jnp.zeros((self.m,) * 2), -pi[:0:-1]
        )

    def prepare(self, sample: Sample) -> Evaluator:
        scored = sample.mask & (jnp.arange(sample.size) >= self.m)

        def terms(process: Process) -> Terms:
            if sample.observed is not None:
                return self.filtered_terms(process, sample, scored)
            errors = convolve_blocks(process.ar_weights(self.m + 1), sample.columns)
            return innovation_terms(errors, process.one_step_variance(), scored)

        return terms

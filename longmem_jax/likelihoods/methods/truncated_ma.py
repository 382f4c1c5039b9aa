"""The Kalman filter on a truncated MA(infinity) (Chan and Palma, 1998, section 3)."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Evaluator, Terms, check_truncation, require_memory
from longmem_jax.likelihoods.engines.state_space import (
    StateSpaceLikelihood,
    stationary_system,
    stationary_terms,
)
from longmem_jax.numerics.arrays import impulse
from longmem_jax.numerics.dense import complement
from longmem_jax.numerics.fourier import correlate
from longmem_jax.numerics.kalman import StateSpace
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class TruncatedMA(StateSpaceLikelihood):
    """The exact likelihood of the MA(m) with the first weights of the process.

    It costs O(m) a step without gaps, and O(m^2) with them.

    Attributes:
        m: The order.
        differenced: Truncate the weights of (1 - B) y instead, which fall faster. The likelihood
            is then that of the changes between observed values, so it does not see the mean.
    """

    m: int = 40
    differenced: bool = False

    name = "ma"
    approximates_gls = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", whole_number("m", self.m))
        if self.differenced not in (True, False):
            raise OptionError(f"differenced={self.differenced!r} is not valid; give True or False.")

    @property
    def sees_mean(self) -> bool:
        return not self.differenced

    def check_length(self, observed: np.ndarray, needed: int) -> None:
        check_truncation(self, len(observed) - self.m, len(observed), 1)

    def _moving_average(self, process: Process) -> tuple[Array, Array, Array]:
        """Return the autocovariances, the weights and the innovation variance of the MA(m)."""
        weights, variance = process.ma_weights(self.m + 1), process.one_step_variance()
        if self.differenced:
            weights = jnp.diff(weights, prepend=0)
        return variance * correlate(weights, weights), weights, variance

    def state_space(self, process: Process, n: int) -> StateSpace:
        acvf, weights, variance = self._moving_average(process)
        system = stationary_system(acvf[:-1], weights, variance)
        if not self.differenced:
            return system
        # The forecasts of the levels are running sums of those of the changes, from a zero level.
        sums = jnp.tri(self.m)
        initial = sums @ system.initial @ sums.T
        return StateSpace(1 + sums @ system.psi, variance, initial, impulse(self.m)[::-1])

    def prepare(self, sample: Sample) -> Evaluator:
        needed = 64 * self.m * (sample.size + self.m)
        require_memory(f"method 'ma' with m={self.m:,}", needed, "lower m, or use method='exact'")
        if sample.observed is None:
            scored = _changes(sample) if self.differenced else sample
            return lambda process: stationary_terms(self._moving_average(process)[0], scored)
        if not self.differenced:
            return lambda process: self.filtered_terms(process, sample, sample.mask)

        # Integrating out the unknown first level keeps the change across each gap.
        centred = sample.columns - jnp.sum(sample.columns, axis=1, keepdims=True) / sample.count
        levels = sample.with_columns(jnp.concatenate([jnp.ones((1, sample.size)), centred]))

        def terms(process: Process) -> Terms:
            found = self.filtered_terms(process, levels, sample.mask)
            logdet, gram = complement(found.gram, 1)
            return Terms(found.logdet + logdet, gram, found.nobs - 1)

        return terms


def _changes(sample: Sample) -> Sample:
    return Sample(
        jnp.diff(sample.columns), None if sample.true_length is None else sample.true_length - 1
    )

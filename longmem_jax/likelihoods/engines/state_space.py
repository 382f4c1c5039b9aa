"""What the likelihoods with a state-space form share."""

import dataclasses
from abc import abstractmethod

import jax.numpy as jnp
from jax import Array

from longmem_jax.likelihoods.base import Likelihood, Terms, innovation_terms
from longmem_jax.numerics import kalman, toeplitz
from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.kalman import StateSpace
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class StateSpaceLikelihood(Likelihood):
    """A likelihood that takes gaps by skipping the Kalman filter's update."""

    takes_gaps = True

    @abstractmethod
    def state_space(self, process: Process, n: int) -> StateSpace:
        """Return the system that describes `n` values."""

    def filtered_terms(self, process: Process, sample: Sample, scored: Array) -> Terms:
        """Return the terms of the Kalman filter, over the `scored` times."""
        steps = kalman.riccati(self.state_space(process, sample.size), sample.columns, sample.mask)
        return innovation_terms(steps.errors.T, steps.variances, scored)


def stationary_system(acvf: Vector, weights: Array, variance: Array) -> StateSpace:
    """Return the system with m states, from the lags 0..m-1 and the weights psi_0..psi_m.

    The forecasts have the covariance of the values less that of their errors, so no infinite sum
    of weights has to be truncated.
    """
    errors = jnp.tril(toeplitz.dense(weights[:-1]))
    return StateSpace(weights[1:], variance, toeplitz.dense(acvf) - variance * errors @ errors.T)


def stationary_terms(acvf: Vector, sample: Sample) -> Terms:
    """Return the terms of a sample without gaps, for autocovariances that end with `acvf`."""
    errors, variances = kalman.chandrasekhar(acvf, sample.columns)
    return innovation_terms(errors.T, variances, sample.mask)

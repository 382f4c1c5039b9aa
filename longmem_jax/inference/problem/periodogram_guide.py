"""A guide for a series that has no periodogram: one at uneven times, or with unequal errors."""

import dataclasses
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.inference.problem.objective import Theta
from longmem_jax.inference.problem.whittle import information_of_scores
from longmem_jax.numerics.arrays import Flag, Scalar, namespace
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.variograms import Pinned, Variogram

_LAGS = 512


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ExpectedPeriodogram:
    """Whittle's information for as many values, evenly spaced and with equal errors."""

    step: Scalar
    count: Scalar
    error_variance: Scalar
    free_scale: Flag

    @classmethod
    def of(cls, sample: Sample, free_scale: Flag) -> Self:
        """Return the guide for the mean step and the mean error of a sample."""
        xp, known = namespace(sample), sample.error_variances
        error = 0.0 if known is None else xp.sum(xp.sqrt(known)) / sample.count
        step, count, error = (
            xp.asarray(x, float) for x in (sample.spacing.step, sample.count, error)
        )
        return cls(step, count, error**2, free_scale)

    def information(self, theta_at: Callable[[Array], Theta], x: Array) -> Array:
        """Return about the expected information in x."""
        lags = np.arange(float(_LAGS))

        def log_periodogram(x: Array) -> Array:
            variogram = Variogram.of(Pinned(theta_at(x).model))
            v = (
                variogram.at(self.step * lags)
                if variogram.has_real_lags
                else variogram.table(_LAGS)
            )
            expected = -2 * jnp.fft.rfft((1 - lags / _LAGS) * v).real[1:]
            return jnp.log(expected + variogram.noise + self.error_variance)

        weights = jnp.full(_LAGS // 2, 2 * self.count / _LAGS)
        return information_of_scores(jax.jacfwd(log_periodogram)(x).T, weights, self.free_scale)

"""The random walk, or Brownian motion."""

import dataclasses
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Scalar, as_float
from longmem_jax.processes.constraints import IntegratedVariance
from longmem_jax.processes.integrated import Integrated
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.white_noise import WhiteNoise


class RandomWalk(Integrated):
    """Var(y(t + h) - y(t)) = sigma2 |h|, at any real lag h. Its memory is d = 1."""

    sigma2: Scalar = parameter(1.0, IntegratedVariance())

    name_in_a_sum = "randomwalk"

    def variogram(self, lags: Any) -> Array:
        return jnp.abs(as_float(lags)) * self.sigma2 / 2

    def increments(self) -> WhiteNoise:
        return WhiteNoise(self.sigma2)

    def in_time_unit(self, unit: Scalar) -> Self:
        return dataclasses.replace(self, sigma2=self.sigma2 * unit)

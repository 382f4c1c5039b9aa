"""White noise, alone or as the noise in a sum."""

from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector, impulse
from longmem_jax.processes.constraints import Variance
from longmem_jax.processes.factored import Factored, Poles
from longmem_jax.processes.parameters import parameter


class WhiteNoise(Factored):
    """Uncorrelated values with variance sigma2."""

    sigma2: Scalar = parameter(1.0, Variance())

    name_in_a_sum = "noise"

    def covariance(self, lags: Any) -> Array:
        return jnp.where(jnp.asarray(lags) == 0, self.sigma2, 0.0)

    def unchecked_acvf(self, n: int) -> Vector:
        return self.sigma2 * impulse(n)

    def pole_table(self) -> Poles:
        return Poles(np.zeros(0), np.zeros(0), np.zeros(0, bool))

    def log_short_memory(self, omega: Vector) -> Array:
        return jnp.zeros_like(omega)

    def short_cepstrum(self, n: int) -> Vector:
        return jnp.zeros(n)

    def reciprocal(self) -> Self:
        return type(self)(1 / self.sigma2)

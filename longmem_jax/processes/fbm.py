"""Fractional Brownian motion."""

import dataclasses
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Scalar, as_float
from longmem_jax.processes.constraints import IntegratedVariance, Interval
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.integrated import Integrated
from longmem_jax.processes.parameters import parameter


class FBM(Integrated):
    """Var(y(t + h) - y(t)) = sigma2 |h|^2H, at any real lag h (Mandelbrot and Van Ness, 1968).

    It has no mean, so its likelihood is the restricted one. Its memory is d = H + 1/2.
    """

    H: Scalar = parameter(0.5, Interval(0.0, 1.0))
    sigma2: Scalar = parameter(1.0, IntegratedVariance())

    def variogram(self, lags: Any) -> Array:
        h = jnp.abs(as_float(lags))
        return jnp.where(h > 0, self.sigma2 / 2 * jnp.where(h > 0, h, 1) ** (2 * self.H), 0)

    def increments(self) -> FGN:
        return FGN(self.H, self.sigma2)

    def in_time_unit(self, unit: Scalar) -> Self:
        return dataclasses.replace(self, sigma2=self.sigma2 * unit ** (2 * self.H))

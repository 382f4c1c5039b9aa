"""Linear ARCH, in which sigma_t itself is linear in the past (Giraitis and Robinson, 3.8)."""

import math
import numbers
from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, delayed
from longmem_jax.numerics.feedback import feed_back
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.model import Startup
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility import laws
from longmem_jax.volatility.arch import continued
from longmem_jax.volatility.base import beyond
from longmem_jax.volatility.conditional import Conditional
from longmem_jax.volatility.regions import Amplitude, SquareSummable


class LARCH(Conditional):
    """y_t = sigma_t z_t with sigma_t = a + c sum_j j^(d - 1) y_{t-j}; c < 0 is leverage.

    sigma_t can cross zero, where the Gaussian likelihood has a pole. So e, which is `epsilon` times
    the mean square of the series, is added to both sigma_t^2 and y_t^2. The score keeps its zero
    mean at the true parameters, for any law of z. The returns before the sample are zero.
    """

    a: Scalar = parameter(1.0, Amplitude())
    c: Scalar = parameter(0.1, SquareSummable())
    d: Scalar = parameter(0.25, SquareSummable())
    epsilon: float = setting(0.05)

    variance_powers: ClassVar[dict[str, float]] = {"a": 0.5}

    def check_shapes(self) -> None:
        if not isinstance(self.epsilon, numbers.Real) or not 0 < self.epsilon < math.inf:
            raise ModelError(f"epsilon={self.epsilon!r} is not valid; give a positive number.")

    def _news_weights(self, n: int) -> Array:
        return self.c * jnp.exp((self.d - 1) * jnp.log(jnp.arange(1.0, n + 1)))

    def filter_variance(self, sample: Sample, startup: Startup) -> Array:
        return (self.a + delayed(convolve(self._news_weights(sample.size), sample.columns[0]))) ** 2

    def _lifted(self, sample: Sample, startup: Startup) -> tuple[Array, Array]:
        errors, variances = self.errors_and_variances(sample, startup)
        floor = self.epsilon * startup.variance
        return errors**2 + floor, variances + floor

    def pointwise(self, sample: Sample, startup: Startup) -> Array:
        squares, variances = self._lifted(sample, startup)
        terms = laws.log_density(squares / variances, None) - jnp.log(variances) / 2
        return jnp.where(sample.mask, terms, 0)

    def information_rows(self, sample: Sample, startup: Startup) -> Array:
        variances = self._lifted(sample, startup)[1]
        rows = [
            sample.columns[0] / lax.stop_gradient(variances) ** 0.5,
            jnp.log(variances) / 2**0.5,
        ]
        return jnp.where(sample.mask, jnp.stack(rows), 0).ravel()

    def expected_variance(self, sample: Sample, startup: Startup, steps: int) -> Array:
        known = beyond(self.filter_variance(sample, startup), sample, steps)
        return continued(self._news_weights(steps) ** 2, known)

    def driven_by(self, noise: Array) -> Array:
        base = jnp.full(len(noise), self.a)
        return noise * feed_back(self._news_weights(len(noise)), base, noise, jnp.multiply)

    def unit_guesses(self) -> list[dict[str, float]]:
        return [{"a": 0.9, "c": c, "d": 0.2} for c in (-0.1, 0.1)]

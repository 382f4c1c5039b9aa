"""Linear ARCH, in which sigma_t itself is linear in the past (Giraitis and Robinson, 3.8)."""

import math
import numbers
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, delayed
from longmem_jax.numerics.feedback import feed_back
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import continued
from longmem_jax.volatility.base import after_sample
from longmem_jax.volatility.conditional import VarianceFilter
from longmem_jax.volatility.regions import Amplitude, SquareSummable

_LOG_STEP = 0.75
_LAGS = np.exp(_LOG_STEP * np.arange(30))


class LARCH(VarianceFilter):
    """y_t = sigma_t z_t with sigma_t = a + c sum_j j^(d - 1) y_{t-j}; c < 0 is leverage.

    sigma_t can cross zero, where the Gaussian likelihood has a pole. So e, which is `epsilon` times
    the mean square of the series, is added to both sigma_t^2 and y_t^2. The score keeps its zero
    mean at the true parameters, for any law of z. The returns before the sample are zero.
    """

    a: Scalar = parameter(1.0, Amplitude())
    c: Scalar = parameter(0.1, SquareSummable())
    d: Scalar = parameter(0.25, SquareSummable())
    epsilon: float = setting(0.05)

    covariance_types = ("robust",)  # its smoothed criterion is no likelihood
    variance_powers: ClassVar[dict[str, float]] = {"a": 0.5}

    def check_shapes(self) -> None:
        if not isinstance(self.epsilon, numbers.Real) or not 0 < self.epsilon < math.inf:
            raise ModelError(f"epsilon={self.epsilon!r} is not valid; give a positive number.")

    def _news_weights(self, n: int) -> Vector:
        return self.c * jnp.exp((self.d - 1) * jnp.log(jnp.arange(1.0, n + 1)))

    def _sigma(self, sample: Sample) -> Vector:
        return self.a + delayed(convolve(self._news_weights(sample.size), sample.columns[0]))

    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        return self._sigma(sample) ** 2

    def _lifted(self, sample: Sample, presample: Presample) -> tuple[Array, Array]:
        errors, variances = self.errors_and_variances(sample, presample)
        floor = self.epsilon * presample.variance
        return errors**2 + floor, variances + floor

    def pointwise(self, sample: Sample, presample: Presample) -> Array:
        squares, variances = self._lifted(sample, presample)
        terms = -(jnp.log(2 * jnp.pi * variances) + squares / variances) / 2
        return jnp.where(sample.mask, terms, 0)

    def sandwich_terms(self, sample: Sample, presample: Presample) -> Array:
        """Add what the unseen returns before the sample do to the score.

        The one at lag s moves each sigma_t by c (t + s)^(d - 1) times itself. That fades so slowly
        that it passes for another level. The returns are uncorrelated, and neighbouring lags act
        alike, so one term stands for each band of lags.
        """
        sigma, (c, d) = self._sigma(sample), lax.stop_gradient((self.c, self.d))
        weights = 2 * sigma**2 / self._lifted(sample, presample)[1] ** 2
        pull = jnp.where(sample.mask, lax.stop_gradient(weights) * sigma, 0)
        lags, times = jnp.asarray(_LAGS), jnp.arange(sample.size) + 0.5
        sums = lax.map(lambda lag: pull @ jnp.exp((d - 1) * jnp.log(times + lag)), lags)
        counts = (lags * _LOG_STEP).at[-1].add(lags[-1] / (1 - 2 * d))  # the last has the tail too
        unseen = c * jnp.sqrt(presample.variance * counts) * sums
        return jnp.concatenate([self.pointwise(sample, presample), unseen])

    def information_rows(self, sample: Sample, presample: Presample) -> Array:
        variances = self._lifted(sample, presample)[1]
        rows = [
            sample.columns[0] / lax.stop_gradient(variances) ** 0.5,
            jnp.log(variances) / 2**0.5,
        ]
        return jnp.where(sample.mask, jnp.stack(rows), 0).ravel()

    def expected_variance(self, sample: Sample, presample: Presample, steps: int) -> Array:
        known = after_sample(self.filter_variance(sample, presample), sample, steps)
        return continued(self._news_weights(steps) ** 2, known)

    def scales_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        known = after_sample(self._sigma(sample), sample, len(noise))
        return feed_back(self._news_weights(len(noise)), known, noise, jnp.multiply)

    def scales_from(self, noise: Array) -> Array:
        base = jnp.full(len(noise), self.a)
        return feed_back(self._news_weights(len(noise)), base, noise, jnp.multiply)

    def unit_guesses(self) -> list[dict[str, float]]:
        return [{"a": 0.9, "c": c, "d": 0.2} for c in (-0.1, 0.1)]

"""ARCH(infinity): sigma_t^2 = intercept + sum_j lambda_j y_{t-j}^2, by one convolution."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, delayed, padded
from longmem_jax.numerics.feedback import feed_back
from longmem_jax.numerics.fourier import convolve_blocks
from longmem_jax.processes.constraints import Interval, Tails
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import VolatilityModel, after_sample
from longmem_jax.volatility.conditional import BURN, VarianceFilter, backcast
from longmem_jax.volatility.regions import Intercept, rounding

TRUNCATION = 1000
_LEAST_ROOM = 1e-3


def continued(weights: Vector, known: Array) -> Array:
    """Return the expected variances, where each square to come is replaced by its expectation."""
    return feed_back(weights, known, known, lambda variance, _: variance)


class ARCHInfinity(VarianceFilter):
    """The base of sigma_t^2 = omega + lambda_1 y_{t-1}^2 + lambda_2 y_{t-2}^2 + ...

    A subclass declares `omega` and its other fields with `lm.parameter`, and defines
    `arch_weights`. It may also declare a parameter `nu` for Student's t, a field `law = None` for
    any other law, and a setting `truncation` in place of the 1,000 lags. A negative weight makes
    the likelihood -inf.
    """

    def arch_weights(self, n: int) -> Vector:
        """Return lambda_1..lambda_n, whatever the truncation."""
        raise ModelError(f"{type(self).__name__} has no weights; define arch_weights(self, n).")

    def total_weight(self) -> Scalar:
        """Return the sum of all the weights, for a model without truncation."""
        raise ModelError(f"{type(self).__name__} needs a whole number as its truncation.")

    def variance_intercept(self, total: Scalar) -> Scalar:
        """Return the constant of the variance, given the `total` of the weights."""
        return self.omega  # type: ignore[attr-defined]

    def weights_in_use(self, n: int) -> tuple[Vector, Scalar]:
        """Return the weights in use, at least as far as lag n, and their sum over every lag."""
        truncation = getattr(self, "truncation", TRUNCATION)
        weights = self.arch_weights(truncation or n)
        weights = jnp.where(jnp.min(weights) >= -10 * rounding(weights), weights, jnp.nan)
        return weights, jnp.sum(weights) if truncation else self.total_weight()

    def squares_before(self, sample: Sample, presample: Presample) -> Scalar:
        """Return what the squares before the sample are taken to be."""
        return backcast(presample, sample)

    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        weights, total = self.weights_in_use(sample.size)
        before = self.squares_before(sample, presample)
        changes = delayed(convolve_blocks(weights, sample.columns[0] ** 2 - before))
        return self.variance_intercept(total) + total * before + changes

    def expected_variance(self, sample: Sample, presample: Presample, steps: int) -> Array:
        known = after_sample(self.filter_variance(sample, presample), sample, steps)
        return continued(self.weights_in_use(steps)[0], known)

    def scales_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        known = after_sample(self.filter_variance(sample, presample), sample, len(noise))
        weights = self.weights_in_use(len(noise))[0]
        return jnp.sqrt(feed_back(weights, known, noise**2, jnp.multiply))

    def resting_square(self, weights: Vector, total: Scalar) -> Scalar:
        """Return the squares before a simulation: the mean variance that its first lags imply."""
        return self.variance_intercept(total) / jnp.maximum(
            1 - jnp.sum(weights[:BURN]), _LEAST_ROOM
        )

    def scales_from(self, noise: Array) -> Array:
        weights, total = self.weights_in_use(len(noise))
        before = self.resting_square(weights, total)
        base = jnp.full(len(noise), self.variance_intercept(total) + total * before)
        return jnp.sqrt(feed_back(weights, base, noise, lambda h, z: h * z**2 - before))

    def unit_guesses(self) -> list[dict[str, float]]:
        return [{"omega": 0.1}]


class WeightedARCH(ARCHInfinity):
    """sigma_t^2 = omega + alpha (w_1 y_{t-1}^2 + w_2 y_{t-2}^2 + ...), for given `weights` w.

    alpha times the sum of the weights stays below 1, so that the variance is finite.
    """

    omega: Scalar = parameter(0.1, Intercept())
    alpha: Scalar = parameter(0.5)
    weights: Sequence[float] = setting((1.0,))
    nu: Scalar = parameter(None, Tails())
    law: Law | None = None

    def check_shapes(self) -> None:
        VolatilityModel.check_shapes(self)
        try:
            weights = np.asarray(self.weights, float)
        except (TypeError, ValueError):
            weights = np.zeros(0)
        if weights.ndim != 1 or not 0 < weights.sum() < math.inf or weights.min() < 0:
            raise ModelError(
                "weights is not valid; give a list of finite numbers, some positive and none "
                "negative, or a variance could be negative."
            )
        object.__setattr__(self, "weights", tuple(weights.tolist()))

    @property
    def truncation(self) -> int:
        """The number of weights."""
        return len(self.weights)

    def arch_weights(self, n: int) -> Vector:
        return self.alpha * padded(as_float(np.array(self.weights)), n)

    def parameter_blocks(self) -> list[Block]:
        blocks = super().parameter_blocks()
        blocks[1] = Block(("alpha",), Interval(0, 1 / math.fsum(self.weights)))
        return blocks

    def unit_guesses(self) -> list[dict[str, float]]:
        return [{"omega": 0.3, "alpha": 0.7 / math.fsum(self.weights)}]

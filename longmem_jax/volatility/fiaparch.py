"""FIAPARCH: FIGARCH in a power of the volatility, which falls may raise more than rises do."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Scalar, Vector, padded
from longmem_jax.numerics.feedback import feed_back
from longmem_jax.processes.constraints import Tails
from longmem_jax.processes.laws import NODES, WEIGHTS, Law
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import TRUNCATION
from longmem_jax.volatility.base import after_sample
from longmem_jax.volatility.conditional import VarianceFilter
from longmem_jax.volatility.figarch import FIGARCH
from longmem_jax.volatility.regions import Asymmetry, Intercept, PositiveWeights, Power

_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_THINNING = 32  # of the nodes of a law
_SLIGHT = 1e-12  # in place of zero, where that has no logarithm or no derivative


class FIAPARCH(VarianceFilter):
    """sigma_t^delta = omega / beta(1) + lambda(B) (|y_t| - gamma y_t)^delta (Tse, 1998).

    The weights lambda are those of `FIGARCH`, which is the case gamma = 0, delta = 2. A positive
    gamma is leverage.
    """

    omega: Scalar = parameter(0.1, Intercept())
    phi: Vector = parameter((), PositiveWeights())
    d: Scalar = parameter(0.4, PositiveWeights())
    beta: Vector = parameter((), PositiveWeights())
    gamma: Scalar = parameter(0.0, Asymmetry())
    delta: Scalar = parameter(2.0, Power())
    nu: Scalar = parameter(None, Tails())
    truncation: int | None = setting(TRUNCATION)
    law: Law | None = None

    search_slack = 0.01  # the shocks have a kink wherever the mean passes a return

    @property
    def _figarch(self) -> FIGARCH:
        """The model whose variance, for the `_shocks` of the returns, is sigma_t^delta."""
        return FIGARCH(self.omega, self.phi, self.d, self.beta, truncation=self.truncation)

    def _shocks(self, y: Vector) -> Array:
        size = jnp.abs(y) - self.gamma * y
        return jnp.where(y == 0, 0, jnp.where(y == 0, 1, size) ** (self.delta / 2))

    def _as_shocks(self, sample: Sample, presample: Presample) -> tuple[Sample, Presample]:
        opening = self._shocks(presample.opening)
        return sample.with_columns(self._shocks(sample.columns)), Presample(opening, 1.0)

    @property
    def variance_powers(self) -> dict[str, float]:  # type: ignore[override]
        return {"omega": self.delta / 2}  # type: ignore[dict-item]

    def parameter_blocks(self) -> list[Block]:
        return self._figarch.parameter_blocks() + super().parameter_blocks()[2:]

    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        powers = self._figarch.filter_variance(*self._as_shocks(sample, presample))
        return powers ** (2 / self.delta)

    def expected_variance(self, sample: Sample, presample: Presample, steps: int) -> Array:
        """What the shocks to come add to sigma^delta gets its exact mean and variance.

        Its shape is that of one shock, for their direct effect, times a lognormal for their echoes.
        So the result is exact for two steps, and at every step if delta is 1 or 2.
        """
        law, figarch = self.innovation_law(), self._figarch
        news = law.expectation(lambda z: self._shocks(z) ** 2)
        spread = law.expectation(lambda z: self._shocks(z) ** 4) - news**2
        past, zeros = self._as_shocks(sample, presample), jnp.zeros(steps)
        least = after_sample(figarch.filter_variance(*past), sample, steps)
        mean = figarch.scales_ahead(*past, jnp.full(steps, jnp.sqrt(news))) ** 2
        added = jnp.maximum(mean - least, _SLIGHT * mean)

        # A surprise in the news moves sigma^delta directly, and through the news that follows it.
        weights = figarch.weights_in_use(steps)[0]
        first = padded(weights, steps)
        responses = feed_back(news * weights, first, first, lambda x, _: x)
        variance = feed_back(spread * responses**2, zeros, mean**2, jnp.add)
        direct = feed_back(spread * weights**2, zeros, mean**2, lambda _, square: square)
        echo = jnp.log((added**2 + variance) / (added**2 + direct))
        surprises, chances = self._surprises(law)

        def of_step(given: tuple[Array, ...]) -> Array:
            least, added, size, width = given
            shock = jnp.maximum(added + size * surprises, 0)
            powers = least + shock * jnp.exp(width * (_HERMITE_NODES[:, None] - width / 2))
            return _HERMITE_WEIGHTS @ powers ** (2 / self.delta) @ chances / _HERMITE_WEIGHTS.sum()

        sizes = jnp.sqrt(jnp.maximum(direct, (_SLIGHT * added) ** 2))
        return lax.map(of_step, (least, added, sizes, jnp.sqrt(jnp.maximum(echo, _SLIGHT))))

    def _surprises(self, law: Law) -> tuple[Array, Array]:
        """Return some values of the news, with mean 0 and variance 1, and the chance of each."""
        z = jnp.asarray(NODES[::_THINNING])
        chances = jnp.exp(law.log_density(z)) * WEIGHTS[::_THINNING]
        chances, news = chances / chances.sum(), self._shocks(z) ** 2
        centred = news - news @ chances
        return centred / jnp.sqrt(centred**2 @ chances), chances

    def scales_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        given = *self._as_shocks(sample, presample), self._shocks(noise)
        return self._figarch.scales_ahead(*given) ** (2 / self.delta)

    def scales_from(self, noise: Array) -> Array:
        return self._figarch.scales_from(self._shocks(noise)) ** (2 / self.delta)

    def unit_guesses(self) -> list[dict[str, float]]:
        return [guess | {"gamma": 0.2} for guess in self._figarch.unit_guesses()]

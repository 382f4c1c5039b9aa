"""ARCH(infinity) with the weights 1 - (1 - z)^d phi(z) / beta(z) (Lopes, equation 2.20)."""

from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
import numpy as np

from longmem_jax.numerics.arrays import Scalar, Vector, floats
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.filters import divide, multiply
from longmem_jax.processes.constraints import Tails, Variance
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import TRUNCATION, ARCHInfinity
from longmem_jax.volatility.regions import Intercept, PositiveWeights


class _Fractional(ARCHInfinity):
    """The weights and their region, which two models share."""

    _largest_d: ClassVar[float]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Vector: ...

    def arch_weights(self, n: int) -> Vector:
        model = floats(self)
        return -divide(-model.beta, multiply(-model.phi, difference_weights(model.d, n + 1)))[1:]

    def total_weight(self) -> Scalar:
        return jnp.where(self.d > 0, 1, 1 - (1 - jnp.sum(self.phi)) / (1 - jnp.sum(self.beta)))

    def parameter_blocks(self) -> list[Block]:
        blocks = super().parameter_blocks()
        region = PositiveWeights(np.size(self.phi), np.size(self.beta), self._largest_d)
        blocks[1] = Block(blocks[1].labels, region)
        return blocks

    def _guess(self, scale: float, phi: float, d: float, beta: float) -> dict[str, float]:
        p, q = len(self.phi), len(self.beta)
        values = [scale, *[phi, *[0.0] * p][:p], d * self._largest_d, *[beta, *[0.0] * q][:q]]
        return dict(zip(self.param_names, values, strict=False))

    def unit_guesses(self) -> list[dict[str, float]]:
        """Return starts in the usual basins: a large d, nearly GARCH, and phi and beta near 1."""
        first = self._guess(0.05, 0.15, 0.45, 0.4 * self._largest_d)
        if not len(self.phi) or not len(self.beta):
            return [first]
        return [first, self._guess(0.03, 0.92, 0.03, 0.8), self._guess(0.002, 0.99, 0.3, 0.98)]


class FIGARCH(_Fractional):
    """beta(B) sigma_t^2 = omega + (beta(B) - phi(B) (1 - B)^d) y_t^2, for 0 <= d <= 1.

    Here phi(B) = 1 - phi_1 B - ... and beta(B) = 1 - beta_1 B - ... (Baillie, Bollerslev and
    Mikkelsen, 1996). The weights stop after `truncation` lags; None keeps them all.
    """

    omega: Scalar = parameter(0.1, Intercept())
    phi: Vector = parameter((), PositiveWeights())
    d: Scalar = parameter(0.4, PositiveWeights())
    beta: Vector = parameter((), PositiveWeights())
    nu: Scalar = parameter(None, Tails())
    truncation: int | None = setting(TRUNCATION)
    law: Law | None = None

    _largest_d = 1.0

    def variance_intercept(self, total: Scalar) -> Scalar:
        return self.omega / (1 - jnp.sum(self.beta))


class LMARCH(_Fractional):
    """Robinson's long-memory ARCH: sigma_t^2 = sigma2 + sum_j lambda_j (y_{t-j}^2 - sigma2).

    The weights are those of FIGARCH, with 0 <= d <= 1/2, and sigma2 is the variance of the returns
    (Giraitis and Robinson, equations 3.4 and 3.6). The squares before the sample equal sigma2.
    """

    sigma2: Scalar = parameter(1.0, Variance())
    phi: Vector = parameter((), PositiveWeights())
    d: Scalar = parameter(0.25, PositiveWeights())
    beta: Vector = parameter((), PositiveWeights())
    nu: Scalar = parameter(None, Tails())
    truncation: int | None = setting(None)
    law: Law | None = None

    _largest_d = 0.5
    variance_powers: ClassVar[dict[str, float]] = {"sigma2": 1.0}

    def variance_intercept(self, total: Scalar) -> Scalar:
        return self.sigma2 * (1 - total)

    def squares_before(self, sample: Sample, presample: Presample) -> Scalar:
        return self.sigma2

    def resting_square(self, weights: Vector, total: Scalar) -> Scalar:
        return self.sigma2

    def unit_guesses(self) -> list[dict[str, float]]:
        return [guess | {"sigma2": 1.0} for guess in super().unit_guesses()]

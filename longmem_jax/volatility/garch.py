"""GARCH, the short-memory case, whose variance is a plain recursion."""

import jax.numpy as jnp
import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, floats, padded
from longmem_jax.numerics.filters import divide, multiply
from longmem_jax.processes.constraints import Tails
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import ARCHInfinity
from longmem_jax.volatility.conditional import backcast
from longmem_jax.volatility.regions import Intercept, Persistence


class GARCH(ARCHInfinity):
    """sigma_t^2 = omega + sum_i alpha_i y_{t-i}^2 + sum_j beta_j sigma_{t-j}^2."""

    omega: Scalar = parameter(0.1, Intercept())
    alpha: Vector = parameter((0.1,), Persistence())
    beta: Vector = parameter((), Persistence())
    nu: Scalar = parameter(None, Tails())
    law: Law | None = None

    def check_shapes(self) -> None:
        super().check_shapes()
        if np.size(self.alpha) == 0:
            raise ModelError("GARCH needs at least one alpha, or its variance would be constant.")

    def arch_weights(self, n: int) -> Vector:
        model = floats(self)
        return divide(-model.beta, padded(model.alpha, n))

    def weights_in_use(self, n: int) -> tuple[Vector, Scalar]:
        return self.arch_weights(n), jnp.sum(self.alpha) / (1 - jnp.sum(self.beta))

    def variance_intercept(self, total: Scalar) -> Scalar:
        return self.omega / (1 - jnp.sum(self.beta))

    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        # Before the sample, the squares and the variances both equal the backcast.
        before = backcast(presample, sample)
        changes = sample.columns[0] ** 2 - before
        news = multiply(self.alpha, changes) - changes
        drift = self.omega - before * (1 - jnp.sum(self.alpha) - jnp.sum(self.beta))
        return before + divide(-self.beta, drift + news)

    def unit_guesses(self) -> list[dict[str, float]]:
        p, q = len(self.alpha), len(self.beta)
        pairs = [(0.08, 0.89), (0.2, 0.4)] if q else [(0.5, 0.0)]
        return [
            dict(
                zip(self.param_names, [1 - a - b, *[a / p] * p, *[b / (q or 1)] * q], strict=False)
            )
            for a, b in pairs
        ]

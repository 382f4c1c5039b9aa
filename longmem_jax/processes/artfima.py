"""Tempered long memory (Sabzikar, McLeod and Meerschaert, 2019)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector, delayed, impulse, padded
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.processes import arma, fractional
from longmem_jax.processes.arfima import GeometricMixture, filtered_acvf
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Interval, Invertible, Stationary, Timescale, Variance
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.sample import Spacing


class ARTFIMA(Process):
    """Phi(B) (1 - exp(-lam) B)^d y = Theta(B) e, with var(e) = sigma2, for -1/2 < d < 2.

    It behaves as ARFIMA at lags well below 1 / lam, and forgets beyond them, so it is stationary
    for every d. Without AR and MA terms it is geodesy's generalised Gauss-Markov noise.
    """

    d: Scalar = parameter(0.0, Interval(-0.5, 2.0))
    lam: Scalar = parameter(0.1, Timescale())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    sigma2: Scalar = parameter(1.0, Variance())

    def unchecked_acvf(self, n: int) -> Vector:
        # From d = 1/2 on, one whole factor joins the AR polynomial, and leaves d - 1.
        whole, r = jnp.where(self.d > 0.5, 1.0, 0.0), jnp.exp(-self.lam)
        phi = padded(self.ar, len(self.ar) + 1)
        phi += whole * r * (impulse(len(phi)) - delayed(phi))
        noise = GeometricMixture(*fractional.tempered_mixture(self.d - whole, self.lam), self.lam)
        return self.sigma2 * filtered_acvf(phi, self.ma, noise, n)

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        gain = jnp.expm1(-self.lam) ** 2 + 4 * jnp.exp(-self.lam) * jnp.sin(omega / 2) ** 2
        short = arma.log_gain(self.ar, self.ma, omega)
        return jnp.log(self.sigma2 / (2 * jnp.pi)) - self.d * jnp.log(gain) + short

    def filter_weights(self, n: int, power: int) -> Array:
        weights = difference_weights(-power * self.d, n) * jnp.exp(-self.lam * jnp.arange(n))
        return jnp.asarray(arma.apply(self.ar, self.ma, weights, power))

    def log_one_step_variance(self) -> Array:
        return jnp.log(self.sigma2)

    def memory_at_zero(self) -> Scalar:
        return 0.0

    def natural_units(self, spacing: Spacing) -> dict[str, float]:
        return {"lam": float(spacing.span) ** -0.5}

    def unresolved(self, spacing: Spacing) -> Vector:
        return self.mask_of(Timescale) & ((self.lam * spacing.span < 0.01) | (self.lam > 5))

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """At d = 0 the tempering has no effect, so no search can begin there."""
        slow = 10 / len(y)
        own = [{"d": 0.4, "lam": slow}, {"d": 1.0, "lam": slow**0.5}, {"d": -0.2, "lam": slow}]
        return own + [own[0] | start for start in arma.starts(len(self.ar), len(self.ma), "d")]

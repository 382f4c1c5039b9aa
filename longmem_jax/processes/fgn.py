"""Fractional Gaussian noise, the increments of fractional Brownian motion."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.special import hurwitz_zeta
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Memory, Variance
from longmem_jax.processes.parameters import parameter


class FGN(Process):
    """gamma(h) = sigma2 (|h + 1|^2H - 2 |h|^2H + |h - 1|^2H) / 2 (Mandelbrot and Van Ness, 1968).

    sigma2 is the variance, and the memory is d = H - 1/2.
    """

    H: Scalar = parameter(0.5, Memory(0.0, 1.0))
    sigma2: Scalar = parameter(1.0, Variance())

    def unchecked_acvf(self, n: int) -> Vector:
        # The second difference, as h^2H (e^m cosh(r) - 1), in which nothing cancels at long lags.
        h = jnp.arange(2.0, max(n, 2))
        m, r = self.H * jnp.log1p(-(h**-2)), 2 * self.H * jnp.arctanh(1 / h)
        rest = h ** (2 * self.H) * (jnp.expm1(m) * jnp.cosh(r) + 2 * jnp.sinh(r / 2) ** 2)
        first = jnp.stack([jnp.ones(()), jnp.expm1((2 * self.H - 1) * np.log(2))])
        return self.sigma2 * jnp.concatenate([first, rest])[:n]

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        # f is proportional to |1 - z|^2 times the sum of |omega + 2 pi k|^-s over all k. The
        # term k = 0 is taken out, since it holds the pole.
        s, x = 2 * self.H + 1, omega / (2 * jnp.pi)
        x = jnp.abs(x - jnp.round(x))
        aliases = x**s * jnp.sum(hurwitz_zeta(s, jnp.stack([1 + x, 1 - x])), axis=0)
        level = jnp.log(self.sigma2 * jnp.sin(jnp.pi * self.H) / (2 * jnp.pi)) + gammaln(s)
        pole = fractional.log_pole(self.H - 0.5, omega) + s * jnp.log(jnp.sinc(x))
        return level + pole + jnp.log1p(aliases)

    def memory_at_zero(self) -> Scalar:
        return self.H - 0.5

"""Processes whose spectrum is a product of poles and a smooth short-memory part.

    2 pi f(w) = sigma2 exp(sum_j g_j cos jw) prod_l |1 - exp(i (w - omega_l))|^(-2 c_l),

with l running over the whole circle (McElroy and Holan, equation 2.1). The cepstrum of such a
spectrum has a closed form, and so do the large-sample results that follow from it.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self, TypeGuard

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics import series, special
from longmem_jax.numerics.arrays import Length, Scalar, Vector, delayed, namespace
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process

_CEPSTRUM = 8192  # terms of the short-memory cepstrum, enough for roots of modulus 0.997


class Poles(NamedTuple):
    """The poles in [0, pi]. `mirrored` is static, and true for those that have an image."""

    omega: Vector
    c: Vector
    mirrored: np.ndarray

    @classmethod
    def at_zero(cls, d: Scalar) -> Self:
        """Return the one pole of fractional noise."""
        return cls(np.zeros(1), namespace(d).ravel(d), np.zeros(1, bool))

    def whole_circle(self) -> tuple[Array, Array]:
        """Return the frequencies and exponents of these poles, then of their images."""
        omega, c = jnp.asarray(self.omega), jnp.asarray(self.c)
        if not self.mirrored.any():
            return omega, c
        return jnp.concatenate([omega, -omega[self.mirrored]]), jnp.concatenate(
            [c, c[self.mirrored]]
        )


class Factored(Process):
    """A subclass gives its poles and its short-memory part; sigma2 is the innovation variance."""

    if TYPE_CHECKING:

        @property
        def sigma2(self) -> Scalar: ...

    @abstractmethod
    def pole_table(self) -> Poles:
        """Return the frequency and the exponent of each pole."""

    @abstractmethod
    def log_short_memory(self, omega: Vector) -> Array:
        """Return sum_j g_j cos(j omega)."""

    @abstractmethod
    def short_cepstrum(self, n: int) -> Vector:
        """Return g_1..g_n."""

    @abstractmethod
    def reciprocal(self) -> Self:
        """Return the process with the spectrum 1 / (4 pi^2 f)."""

    def poles(self) -> Vector:
        return self.pole_table().omega

    def memory_at_zero(self) -> Scalar:
        omega, c, _ = self.pole_table()
        return namespace(omega, c).where(omega == 0, c, 0).sum()

    def log_poles(self, omega: Vector) -> Vector:
        """Return the poles' share of log f."""
        places, c = self.pole_table().whole_circle()
        each = (fractional.log_pole(c[i], omega - places[i]) for i in range(len(c)))
        return sum(each, jnp.zeros_like(omega))

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        return (
            jnp.log(self.sigma2 / (2 * jnp.pi))
            + self.log_short_memory(omega)
            + self.log_poles(omega)
        )

    def log_one_step_variance(self) -> Array:
        return jnp.log(self.sigma2)

    def reciprocal_acvf(self, n: int) -> Vector:
        return self.reciprocal().acvf(n)

    def pole_cepstrum(self, n: int) -> Array:
        """Return the poles' share of `cepstrum`."""
        omega, c, mirrored = self.pole_table()
        cosines = special.phasor(jnp.asarray(omega), 1, n)[0]
        return 2 * ((1 + mirrored) * c) @ cosines / jnp.arange(1, n + 1)

    def cepstrum(self, n: int) -> Array:
        """Return theta_1..theta_n, the cosine coefficients of log f (their equation 4.2)."""
        return self.pole_cepstrum(n) + self.short_cepstrum(n)

    def filter_weights(self, n: int, power: int) -> Array:
        return series.exponential(delayed(power * self.cepstrum(n) / 2))

    def asymptotic_logdet(self, n: Length) -> Array:
        """Return the Fisher-Hartwig limit of log det T_n (their Proposition 1)."""
        omega, c = self.pole_table().whole_circle()
        g = self.short_cepstrum(_CEPSTRUM)
        barnes = 2 * special.log_barnes_g(1 - c) - special.log_barnes_g(1 - 2 * c)
        own = c**2 * jnp.log(n) + c * self.log_short_memory(omega) + barnes
        smooth = jnp.arange(1, _CEPSTRUM + 1) @ g**2 / 4
        return n * jnp.log(self.sigma2) + smooth + jnp.sum(own) + c @ _from_others(omega, c) / 2

    def leading_tail(self, n: int) -> tuple[Array, Array]:
        """Return the largest exponent c, and sigma2 A_h / Gamma(c)^2 for h = 0..n-1 (3.3)."""
        poles = self.pole_table()
        omega, c = poles.whole_circle()
        if not len(c):
            return jnp.zeros(()), jnp.zeros(n)
        top = jnp.max(c)
        levels = jnp.where(
            c == top, jnp.exp(self.log_short_memory(omega) + _from_others(omega, c)), 0
        )
        k = len(poles.mirrored)
        amplitude = ((1 + poles.mirrored) * levels[:k]) @ special.phasor(omega[:k], 0, n)[0]
        return top, self.sigma2 * amplitude * (top / jnp.exp(gammaln(1 + top))) ** 2


def is_factored(process: Process) -> TypeGuard[Factored]:
    """Tell whether the poles and the short-memory part are the whole of `process`.

    They need not be for a subclass that overrides the spectrum.
    """
    return (
        isinstance(process, Factored) and type(process).spectral_density is Process.spectral_density
    )


def _from_others(omega: Array, c: Array) -> Array:
    """Return, at each pole, the log of the factors that all the other poles contribute."""
    apart = ~np.eye(len(omega), dtype=bool)
    distance = jnp.where(apart, omega[:, None] - omega, jnp.pi)
    return -jnp.where(apart, fractional.log_gain(distance), 0) @ c

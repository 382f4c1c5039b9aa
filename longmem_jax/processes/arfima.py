"""The ARFIMA process, with autocovariances that need no roots.

Sowell's (1992) formula needs distinct, non-zero AR roots, so it fails at phi = 0, where searches
start. Here x is fractional noise, a = x / Phi(B) and y = Theta(B) a, and everything follows from
u(h) = E[x_{t+h} a_t], which obeys u(h) = gamma_x(h) + sum_j phi_j u(h + j).
"""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.filters import continue_recursion, multiply
from longmem_jax.numerics.polynomials import solve_yule_walker
from longmem_jax.processes import arma, fractional
from longmem_jax.processes.constraints import Invertible, Memory, Stationary, Variance
from longmem_jax.processes.factored import Factored, Poles
from longmem_jax.processes.parameters import parameter

_SHARED_ORDER = 2
_STEP = 0.2
_LOG_NODES = np.arange(-45.0, 5.0, _STEP)


class ARFIMA(Factored):
    """(1 - phi_1 B - ...)(1 - B)^d y = (1 + theta_1 B + ...) e, with var(e) = sigma2."""

    d: Scalar = parameter(0.0, Memory())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    sigma2: Scalar = parameter(1.0, Variance())

    def unchecked_acvf(self, n: int) -> Array:
        reach = lags_needed(self, n)
        u = cross_covariances(self, fractional.acvf(self.d, reach))
        return self.sigma2 * unit_acvf(self, u, n)

    def with_spare_terms(self) -> Self:
        if type(self) is not ARFIMA:  # a subclass may mean something else by its orders
            return self
        ar, ma = (np.pad(x, (0, max(_SHARED_ORDER - len(x), 0))) for x in (self.ar, self.ma))
        return type(self)(self.d, ar, ma, self.sigma2)

    def pole_table(self) -> Poles:
        return Poles.at_zero(self.d)

    def log_short_memory(self, omega: Array) -> Array:
        return arma.log_gain(self.ar, self.ma, omega)

    def short_cepstrum(self, n: int) -> Array:
        return arma.cepstrum(self.ar, self.ma, n)

    def reciprocal(self) -> Self:
        return type(self)(-self.d, -self.ma, -self.ar, 1 / self.sigma2)

    def filter_weights(self, n: int, power: int) -> Array:
        weights = difference_weights(-power * self.d, n)
        return arma.apply(self.ar, self.ma, weights, power)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        return arma.starts(len(self.ar), len(self.ma), "d")


def lags_needed(process: ARFIMA, n: int) -> int:
    """Return how many autocovariances of x it takes to reach lag n - 1 of y."""
    return max(n, len(process.ar) + 1) + len(process.ma) + len(process.ar)


def cross_covariances(process: ARFIMA, noise_acvf: Array) -> Array:
    """Return u(h) from h = -(p + q) to the last lag of `noise_acvf`.

    The last p values come from an integral, and the recursion runs downwards from them, which is
    its stable direction.
    """
    d, ar, p = process.d, process.ar, len(process.ar)
    before = p + len(process.ma)
    forcing = jnp.concatenate([noise_acvf[before:0:-1], noise_acvf])
    if p == 0:
        return forcing
    # u(h) - gamma_x(h) / Phi(1) = sin(pi d) / pi times the integral over t > 0 of
    # exp(-(h + d) t) (1 - r)^(-2d) (1 / Phi(r) - 1 / Phi(1)), with r = exp(-t).
    lags = np.arange(len(noise_acvf) - p, len(noise_acvf))
    t = np.exp(_LOG_NODES) / lags[0]
    at_one = 1 - jnp.sum(ar)
    drop = jnp.sum(ar * np.expm1(-np.outer(t, np.arange(1, p + 1))), axis=1)
    integrand = jnp.exp(-d * (t + 2 * np.log(-np.expm1(-t)))) * drop / (at_one - drop)
    integral = jnp.sum(_STEP * t * np.exp(-np.outer(lags, t)) * integrand, axis=1)
    last = (noise_acvf[-p:] + jnp.sin(jnp.pi * d) / jnp.pi * integral) / at_one
    return continue_recursion(-ar, last[::-1], forcing[-p - 1 :: -1])[::-1]


def unit_acvf(process: ARFIMA, u: Array, n: int) -> Array:
    """Return gamma_y / sigma2 at lags 0..n-1, from `cross_covariances`."""
    ar, ma, p, q = process.ar, process.ma, len(process.ar), len(process.ma)
    acvf = u[p + q :][: max(n + q, p + 1)]
    if p:
        # gamma_a(h) - sum_j phi_j gamma_a(|h - j|) = u(h): p + 1 equations, then a recursion.
        first = solve_yule_walker(ar, acvf[: p + 1])
        acvf = continue_recursion(-ar, first, acvf[p + 1 :]) if n + q > p + 1 else first
    two_sided = jnp.concatenate([acvf[q:0:-1], acvf])
    return lead(ma, multiply(ma, two_sided))[q : q + n]


def lead(ma: Array, x: Array) -> Array:
    """Return x(h) + sum_j theta_j x(h + j); the last q entries are incomplete."""
    return multiply(ma, x[::-1])[::-1]

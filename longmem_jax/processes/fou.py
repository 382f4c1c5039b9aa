"""The fractional Ornstein-Uhlenbeck process (Cheridito, Kawaguchi and Maejima, 2003).

With a = 2H and x = |h| / timescale, gamma(h) = sigma2 timescale^a g(x), where

    2 g(x) = E |x + Y|^a - x^a,        for Y with the Laplace density exp(-|y|) / 2.

No one formula for that keeps its digits at all x, so there are three.
"""

import dataclasses
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, floats
from longmem_jax.numerics.special import incomplete_hypergeometric
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Interval, Timescale, Variance
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.sample import Spacing

_NEAR, _FAR = 4.0, 40.0
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(24)
_ALIASES = 24


class FOU(Process):
    """dy = -y dt / timescale + sqrt(sigma2) dB_H, which is stationary, and has any real lags.

    Over lags well below `timescale` it is `FBM`. Beyond it, its memory is d = H - 1/2.
    """

    H: Scalar = parameter(0.5, Interval(0.0, 1.0))
    timescale: Scalar = parameter(1.0, Timescale())
    sigma2: Scalar = parameter(1.0, Variance())

    def covariance(self, lags: Any) -> Array:
        return _covariance_and_variogram(floats(self), as_float(lags))[0]

    def variogram(self, lags: Any) -> Array:
        return _covariance_and_variogram(floats(self), as_float(lags))[1]

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        """That at whole lags: w^(1 - 2H) / (w^2 + timescale^-2), summed over the aliases of w."""
        a, rate = 2 * self.H, 1 / self.timescale
        w = jnp.abs(omega - 2 * jnp.pi * jnp.round(omega / (2 * jnp.pi)))
        sides = jnp.stack([w, 2 * jnp.pi - w])
        aliases = sides[..., None] + 2 * np.pi * np.arange(_ALIASES + 1)
        terms = aliases ** (1 - a) / (aliases**2 + rate**2)
        # The rest is an integral, with the first correction of Euler and Maclaurin.
        rest = _integral_beyond(aliases[..., -1] - np.pi, self.H, rate) / (2 * jnp.pi)
        total = terms[..., :-1].sum(axis=-1) + rest + (terms[..., -1] - terms[..., -2]) / 24
        level = jnp.log(self.sigma2 * jnp.sin(jnp.pi * self.H) / (2 * jnp.pi)) + gammaln(a + 1)
        return level + jnp.log(total.sum(axis=0))

    def memory_at_zero(self) -> Scalar:
        return self.H - 0.5

    def in_time_unit(self, unit: Scalar) -> Self:
        sigma2 = self.sigma2 * unit ** (2 * self.H)
        return dataclasses.replace(self, timescale=self.timescale / unit, sigma2=sigma2)

    def natural_units(self, spacing: Spacing) -> dict[str, float]:
        return {"timescale": spacing.middle, "sigma2": 1 / spacing.middle}

    def unresolved(self, spacing: Spacing) -> Vector:
        outside = (self.timescale > 100 * spacing.span) | (self.timescale < spacing.step / 100)
        return self.mask_of(Timescale) & outside

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """A rough path that returns slowly can pass for a smooth one that returns soon."""
        return [{"H": 0.25, "timescale": len(y) / 10}, {"H": 0.7, "timescale": 3.0}]


@program(kind="brief")
def _covariance_and_variogram(process: Any, lags: Array) -> tuple[Array, Array]:
    a, x = 2 * process.H, jnp.abs(lags) / process.timescale
    variance = jnp.exp(gammaln(a + 1)) / 2
    rise = jnp.where(x > 0, _near_variogram(a, jnp.where(x > 0, jnp.minimum(x, _NEAR), 1)), 0)
    between = _between(a, jnp.where(x < _NEAR, _NEAR, jnp.where(x > _FAR, _FAR, x)))
    g = jnp.where(x > _FAR, _far(a, jnp.maximum(x, _FAR)), between)
    scale, near = process.sigma2 * process.timescale**a, x < _NEAR
    return scale * jnp.where(near, variance - rise, g), scale * jnp.where(near, rise, variance - g)


def _power_series(coefficients: Array, x: Array) -> Array:
    return jnp.polyval(coefficients[::-1], x, unroll=1)


def _near_variogram(a: Array, x: Array) -> Array:
    """Return g(0) - g(x), by the power series."""
    coefficients = jnp.exp(gammaln(a + 1) - gammaln(a + 1 + 2 * np.arange(18)))
    rough = x**a * _power_series(coefficients, x**2) / 2
    return rough - jnp.exp(gammaln(a + 1)) * jnp.sinh(x / 2) ** 2


def _between(a: Array, x: Array) -> Array:
    """Return g(x), after two integrations by parts, which leave no large terms to cancel."""
    above = a * (a - 1) * jnp.sum(_WEIGHTS * (x[..., None] + _NODES) ** (a - 2), axis=-1)
    k = np.arange(2.0, 112)
    later = a * (a - 1) / (a - 1 + k) / np.cumprod(k)
    below = x ** (a - 1) * _power_series(jnp.concatenate([jnp.stack([a, a - 1]), later]), x)
    return (above + jnp.exp(-x) * (below + jnp.exp(gammaln(a + 1)))) / 4


def _far(a: Array, x: Array) -> Array:
    """Return g(x), by the asymptotic series."""
    k = np.arange(2.0, 38, 2)
    later = jnp.exp(gammaln(k + 2 - a) - gammaln(2 - a))
    return a * (a - 1) / 2 * x ** (a - 2) * (1 + _power_series(later, x**-2) / x**2)


def _integral_beyond(w: Array, hurst: Scalar, rate: Scalar) -> Array:
    """Return the integral of u^(1 - 2H) / (u^2 + rate^2) over u > w."""
    ratio = (rate / w) ** 2
    tail = incomplete_hypergeometric(1.0, hurst, jnp.minimum(ratio, 1)) / (2 * hurst)
    inverse = 1 / jnp.maximum(ratio, 1)
    head = inverse * incomplete_hypergeometric(1.0, 1 - hurst, inverse) / (2 - 2 * hurst)
    whole = inverse**hurst * jnp.pi / (2 * jnp.sin(jnp.pi * hurst))
    return w ** (-2 * hurst) * jnp.where(ratio < 1, tail, whole - head)

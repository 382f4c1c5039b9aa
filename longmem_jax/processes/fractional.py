"""Fractional noise, (1 - B)^d x = e with unit variance of e, in closed form (Hosking, 1981)."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar, Vector, delayed, impulse
from longmem_jax.numerics.filters import nonzero_product

_STEP = 0.25
_POSITIVE_RATES = np.exp(np.arange(-36.0, 4.5, _STEP))
RATES = np.append(0.0, _POSITIVE_RATES)
"""The rates of the exponentials whose mixture is the autocovariance, to rounding error."""


def variance(d: Scalar) -> Array:
    """Return Gamma(1 - 2d) / Gamma(1 - d)^2."""
    logs = gammaln(jnp.stack([1 - 2 * d, 1 - d]))
    return jnp.exp(logs[0] - 2 * logs[1])


def acvf(d: Scalar, n: int) -> Vector:
    """Return the autocovariances at lags 0..n-1, along a new last axis of `d`."""
    k, d = jnp.arange(1.0, n + 1), jnp.asarray(d)[..., None]
    # These are rho(k + 1) / rho(k). Lag 1 is kept apart, because it vanishes at d = 0.
    ratios = 1 + (2 * d - 1) / (k + 1 - d)
    return variance(d) * (impulse(n) + d / (1 - d) * delayed(nonzero_product(ratios)))


def mixture_weights(d: Scalar) -> Array:
    """Return w such that gamma(1 + h) is the sum of w exp(-RATES h), for h >= 0.

    By Euler's beta integral, gamma(h) is sin(pi d) / pi times the integral over t > 0 of
    exp(-(h + d) t) (1 - exp(-t))^(-2d). These are the terms of the trapezoid rule in log t. Those
    below the smallest rate make a geometric series, whose sum is the weight of the rate 0.
    """
    t = _POSITIVE_RATES
    terms = _STEP * jnp.exp(np.log(t) - t - d * (t + 2 * np.log(-np.expm1(-t))))
    below = terms[:1] / jnp.expm1(_STEP * (1 - 2 * d))
    return jnp.sin(jnp.pi * d) / jnp.pi * jnp.concatenate([below, terms])


def tempered_mixture(d: Scalar, lam: Scalar) -> tuple[Array, Array]:
    """Return the variance of (1 - rB)^-d e for d < 1, and its `mixture_weights` but for r^h.

    Here r = exp(-lam), and one of the factors (1 - exp(-t))^-d becomes (1 - r^2 exp(-t))^-d. The
    variance follows from gamma(1) and gamma(2), by the recurrence of hypergeometric functions.
    """
    t, r = _POSITIVE_RATES, jnp.exp(-lam)
    logs = np.log(-np.expm1(-t)) + jnp.log(-jnp.expm1(-t - 2 * lam))
    terms = _STEP * jnp.exp(np.log(t) - t - d * (t + logs))
    terms = jnp.sinc(d) * jnp.concatenate([terms[:1] / jnp.expm1(_STEP * (1 - d)), terms])
    return terms @ (1 + r**2 * (1 - (2 - d) * np.exp(-RATES))), d * r * terms


def predictor_ratios(d: Scalar, k: Array) -> list[Vector]:
    """Return w_k / w_{k-1} and v_k / v_{k-1}, for k >= 1.

    The finite-past predictor factors as phi_tj = -pi_j w_{t-j} / w_t, where pi are the
    coefficients of (1 - z)^d and w those of (1 - z)^(d - 1). Its error variance is v_t.
    """
    return [1 - d / k, 1 - (d / (k - d)) ** 2]


def predictor_kernel(d: Scalar, w: Array) -> Array:
    """Return 0, pi_1, pi_2, ..., by pi_j = -d w_{j-1} / j."""
    return delayed(-d * w / jnp.arange(1, len(w) + 1))


def log_gain(omega: Vector) -> Array:
    """Return log |1 - exp(i omega)|^2."""
    return 2 * jnp.log(jnp.abs(2 * jnp.sin(omega / 2)))


def log_pole(d: Scalar, omega: Vector) -> Vector:
    """Return log |1 - exp(i omega)|^(-2d), which is 0 on the pole itself when d is 0."""
    gain = log_gain(omega)
    return -d * jnp.where((d == 0) & jnp.isinf(gain), 0, gain)

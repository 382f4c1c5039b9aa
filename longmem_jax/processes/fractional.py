"""Fractional noise, (1 - B)^d x = e with unit variance of e, in closed form (Hosking, 1981)."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar, delayed, impulse
from longmem_jax.numerics.filters import nonzero_product


def variance(d: Scalar) -> Array:
    """Return Gamma(1 - 2d) / Gamma(1 - d)^2."""
    logs = gammaln(jnp.stack([1 - 2 * d, 1 - d]))
    return jnp.exp(logs[0] - 2 * logs[1])


def acvf(d: Scalar, n: int) -> Array:
    """Return the autocovariances at lags 0..n-1, along a new last axis of `d`."""
    k, d = jnp.arange(1.0, n + 1), jnp.asarray(d)[..., None]
    return variance(d) * autocorrelations(d, nonzero_product(acf_ratios(d, k)))


def acf_ratios(d: Scalar, k: Array) -> Array:
    """Return rho(k + 1) / rho(k) for k >= 1. Lag 1 is kept apart because it vanishes at d = 0."""
    return 1 + (2 * d - 1) / (k + 1 - d)


def autocorrelations(d: Scalar, products: Array) -> Array:
    """Return rho(0), rho(1), ... from the running product of `acf_ratios`."""
    return impulse(products.shape[-1]) + d / (1 - d) * delayed(products)


def predictor_ratios(d: Scalar, k: Array) -> list[Array]:
    """Return w_k / w_{k-1} and v_k / v_{k-1}, for k >= 1.

    The finite-past predictor factors as phi_tj = -pi_j w_{t-j} / w_t, where pi are the
    coefficients of (1 - z)^d and w those of (1 - z)^(d - 1). Its error variance is v_t.
    """
    return [1 - d / k, 1 - (d / (k - d)) ** 2]


def predictor_kernel(d: Scalar, w: Array) -> Array:
    """Return 0, pi_1, pi_2, ..., by pi_j = -d w_{j-1} / j."""
    return delayed(-d * w / jnp.arange(1, len(w) + 1))


def log_gain(omega: Array) -> Array:
    """Return log |1 - exp(i omega)|^2."""
    return 2 * jnp.log(jnp.abs(2 * jnp.sin(omega / 2)))


def log_pole(d: Scalar, omega: Array) -> Array:
    """Return log |1 - exp(i omega)|^(-2d), which is 0 on the pole itself when d is 0."""
    gain = log_gain(omega)
    return -d * jnp.where((d == 0) & jnp.isinf(gain), 0, gain)

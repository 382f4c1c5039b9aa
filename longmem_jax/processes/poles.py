"""The autocovariances of prod_m |1 - exp(i (w - omega_m))|^(-2 c_m), however close its poles are.

The Fourier integral shrinks onto the cuts from each pole to the origin. With delta = omega_l -
omega_m, and for h > -sum(c),

    gamma(h) = sum_l sin(pi c_l) / pi exp(i h omega_l) int_0^inf exp(-ht) (4 sinh^2(t/2))^(-c_l)
               prod_{m != l} (2 - 2 cosh(t - i delta))^(-c_m) dt.

The trapezoid rule in log t makes that a mixture of damped cycles. The first few lags are what the
spectrum has beyond the mixture: a short cosine series, which is read at a few frequencies.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.series import exponential_sums, fewer_rates
from longmem_jax.numerics.special import phasor
from longmem_jax.processes.factored import Poles

LOWEST_EXPONENT = -0.75
_STEP = 0.3
_RATES = np.exp(np.arange(-33.0, 3.3, _STEP))


def acvf(poles: Poles, n: int) -> Array:
    """Return the lags 0..n-1, for exponents from `LOWEST_EXPONENT` up to 1/2."""
    omega, c = poles.whole_circle()
    own = omega[: len(poles.mirrored)]
    first = math.ceil(-LOWEST_EXPONENT * len(c)) + 2  # the mixture holds from this lag on
    weights = _mixture(omega, c, len(own), first) * (1 + poles.mirrored)[:, None]
    real, imaginary = exponential_sums(weights, _RATES, n)
    cosine, sine = phasor(own, 0, n)
    later = jnp.sum(real * cosine - imaginary * sine, axis=0)
    return jnp.concatenate([_first_lags(omega, c, own, weights, first), later])[:n]


def _mixture(omega: Array, c: Array, count: int, first: int) -> Array:
    """Return the weight at lag `first` of each rate, for the first `count` poles.

    Its real and imaginary parts lie along the first axis.
    """
    t = _RATES
    half = (omega[:count, None] - omega)[..., None] / 2
    cosine, sine = jnp.cos(half), jnp.sin(half)
    # The modulus and the argument of 2 - 2 cosh(t - i delta), which must not cancel near 0.
    chord, depth = 4 * sine**2, 4 * np.sinh(t / 2) ** 2
    argument = jnp.arctan2(4 * np.sinh(t) * sine * cosine, chord - depth * (1 - chord / 2))
    others = ~np.eye(count, len(c), dtype=bool)[..., None]
    log_modulus = -jnp.sum(c[:, None] * jnp.log(chord + depth), axis=1) - first * t
    phase = first * omega[:count, None] - jnp.sum(c[:, None] * argument * others, axis=1)
    # The terms below the smallest rate make a geometric series.
    tail = jnp.where(t == t[0], -1 / jnp.expm1(-_STEP * (1 - 2 * c[:count, None])), 1)
    modulus = jnp.sin(jnp.pi * c[:count, None]) / jnp.pi * jnp.exp(log_modulus) * _STEP * t * tail
    return modulus * jnp.stack([jnp.cos(phase), jnp.sin(phase)])


def _first_lags(omega: Array, c: Array, own: Array, weights: Array, first: int) -> Array:
    """Return the lags before `first`, from the spectrum less that of the mixture."""
    w = _clear_frequencies(lax.stop_gradient(omega), 2 * first)
    spectrum = jnp.exp(-jnp.sum(c * jnp.log(4 * jnp.sin((w[:, None] - omega) / 2) ** 2), axis=1))
    # Away from the poles the mixture's spectrum is smooth in the rate, so fewer rates will do.
    rates, shares = fewer_rates(_RATES, 4 * first * len(c))
    real, imaginary = jnp.matmul(weights, shares, precision="highest")
    roots = jnp.outer(jnp.exp(1j * own), np.exp(-rates)).ravel()
    turns = jnp.exp(1j * jnp.concatenate([w, -w]))
    sums = (1 / (1 - jnp.outer(turns, roots))) @ (real + 1j * imaginary).ravel()
    mixture = (turns**first * sums).real.reshape(2, -1).sum(axis=0)
    return jnp.mean(jnp.cos(np.arange(first)[:, None] * w) * (spectrum - mixture), axis=1)


def _clear_frequencies(omega: Array, count: int) -> Array:
    """Return equally spaced frequencies, turned so that they keep away from the poles."""
    turns = np.arange(2 * len(omega)) / (2 * len(omega))
    clearance = jnp.abs(jnp.sin(np.pi * turns[:, None] - count * omega / 2)).min(axis=1)
    return 2 * np.pi / count * (jnp.arange(count) + jnp.asarray(turns)[jnp.argmax(clearance)])

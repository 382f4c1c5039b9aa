"""Sums of exponentials that stand in for a smooth function of the lag, to rounding error."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Matrix, Scalar, Vector

_RIDGE = 1e-16


def lattice(count: int, span: Scalar, fastest: Scalar, shift: Scalar) -> Array:
    """Return `count` rates from 0 to `fastest`, all but 0 lowered by `shift` of their spacing.

    They are evenly spaced below 1 / `span`, and geometric above.
    """
    places = jnp.maximum(np.arange(count) - shift, 0)
    return jnp.sinh(jnp.arcsinh(fastest * span) * places / (count - 1)) / span


def lags(count: int, shortest: Scalar, longest: Scalar) -> Array:
    """Return lags to fit at: geometric, but closer towards both ends, as Chebyshev's points are."""
    shares = np.linspace(0, 1, count)
    shares = 0.7 * shares + 0.3 * np.sin(np.pi / 2 * shares) ** 2
    return jnp.asarray(shortest * (longest / shortest) ** shares)


def whole_lags(count: int, longest: int) -> np.ndarray:
    """Return about as many whole lags, from 1 on."""
    shares = np.linspace(0, 1, count)
    shares = 0.7 * shares + 0.3 * np.sin(np.pi / 2 * shares)
    spread = np.round(np.sinh(np.arcsinh(longest / 8) * shares) * 8).astype(int)
    return np.unique(np.maximum(spread, 1))


def rises(times: Vector, rates: Vector) -> Array:
    """Return (1 - exp(-rate time)) / rate, with the rates along a new last axis."""
    h = jnp.asarray(times)[..., None]
    return jnp.where(rates == 0, h, -jnp.expm1(-h * rates) / jnp.where(rates == 0, 1, rates))


def fitted_weights(basis: Matrix, values: Vector, scale: Vector) -> Array:
    """Return w for which `basis` @ w is nearest `values`, with the errors in units of `scale`.

    The basis is nearly singular, so a ridge keeps w small. Modified Gram-Schmidt is stable for
    that (Bjorck, 1967), and wakes none of LAPACK's threads. Only `values` is differentiated.
    """
    scale = lax.stop_gradient(jnp.where(scale == 0, 1, scale))
    terms = lax.stop_gradient(basis).T / scale
    sizes, count = jnp.linalg.norm(terms, axis=1), len(terms)

    def project(left: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Any]:
        terms, residual = left
        unit = terms[k] / jnp.linalg.norm(terms[k])
        row, share = terms @ unit, residual @ unit
        return (terms - jnp.outer(row, unit), residual - share * unit), (row, share)

    def substitute(weights: Array, equation: tuple[Array, ...]) -> tuple[Array, None]:
        row, share, here = equation
        return weights + here * (share - row @ weights) / (row @ here), None

    terms = jnp.hstack([terms / sizes[:, None], _RIDGE * jnp.eye(count)])
    first = terms, jnp.pad(values / scale, (0, count))
    triangle, shares = lax.scan(project, first, jnp.arange(count))[1]
    equations = triangle, shares, jnp.eye(count)
    return lax.scan(substitute, jnp.zeros(count), equations, reverse=True)[0] / sizes

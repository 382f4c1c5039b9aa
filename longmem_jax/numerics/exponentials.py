"""Sums of exponentials that stand in for a smooth function of the lag, to rounding error."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import solve_triangular

from longmem_jax.numerics.arrays import Matrix, Scalar, Vector

_RIDGE = 1e-15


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

    The basis is nearly singular, so a ridge keeps w small. Only `values` is differentiated.
    """
    scale = lax.stop_gradient(jnp.where(scale == 0, 1, scale))
    rows = lax.stop_gradient(basis) / scale[:, None]
    sizes = jnp.linalg.norm(rows, axis=0)
    q, r, inverse = sequential_vmap(_factored)(rows / sizes)
    right = (values / scale) @ q[: len(values)]
    weights = inverse @ right
    for _ in range(2):  # as accurate as a triangular solve, which must stay out of derivatives
        weights += inverse @ (right - r @ weights)
    return weights / sizes


def _factored(rows: Array) -> tuple[Array, Array, Array]:
    identity = jnp.eye(rows.shape[1])
    q, r = jnp.linalg.qr(jnp.vstack([rows, _RIDGE * identity]))
    return q, r, solve_triangular(r, identity)

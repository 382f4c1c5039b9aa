"""Small dense linear algebra."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

_UNROLLED = 4


def cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor; NaN unless `matrix` is positive definite."""
    # A 1 x 1 matrix is the commonest case, and LAPACK costs more to load than the whole fit.
    return jnp.sqrt(matrix) if matrix.shape[0] <= 1 else jnp.linalg.cholesky(matrix)


def inverse_cholesky(matrix: Array) -> Array:
    """Return the lower-triangular W with W'W = matrix^-1."""
    lower = cholesky(matrix)
    if matrix.shape[0] <= 1:
        return 1 / lower
    return solve_triangular(lower, jnp.eye(matrix.shape[0], dtype=matrix.dtype), lower=True)


def positive_inverse(matrix: Array) -> Array:
    """Return the inverse of a positive definite matrix; NaN for any other."""
    root = inverse_cholesky(matrix)
    return root.T @ root


def whiten(matrix: Array, rows: Array) -> tuple[Array, Array]:
    """Return log det of `matrix` = L L', and L^-1 applied to each of `rows`."""
    lower = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    return 2 * jnp.sum(jnp.log(jnp.diag(lower))), solve_triangular(lower, rows.T, lower=True).T


def eliminate(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return log |det| of the last `count` rows and columns, and their Schur complement.

    There is no pivoting, so that block must be definite or quasi-definite.
    """
    size = matrix.shape[0]

    def step(rest: Array, i: Any) -> tuple[Array, Array]:
        row = rest[i]
        return rest - row[:, None] * row / row[i], jnp.log(jnp.abs(row[i]))

    order = np.arange(size - 1, size - count - 1, -1)
    if count > _UNROLLED:
        matrix, logs = lax.scan(step, matrix, order)
        return jnp.sum(logs), matrix[: size - count, : size - count]
    logdet = jnp.zeros(())
    for i in order.tolist():
        matrix, log = step(matrix, i)
        matrix, logdet = matrix[:i, :i], logdet + log
    return logdet, matrix


def product(a: Any, b: Any) -> Array:
    """Return a @ b for small matrices, as arithmetic that the compiler can fuse."""
    return jnp.sum(a[..., None] * b, axis=-2)


def take(x: Array, indices: np.ndarray) -> Array:
    """Return x[indices], with 0 past the end, as arithmetic: a gather's derivative is a loop."""
    head = x[: indices.max(initial=0) + 1]
    return jnp.sum((indices[..., None] == np.arange(len(head))) * head, axis=-1)

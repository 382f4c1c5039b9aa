"""Dense linear algebra.

On a CPU, a batched LAPACK call holds one thread of XLA's pool while it waits for the others, so
as many such calls as there are cores, running at once, hang for good. Small matrices therefore
never reach LAPACK, and large ones reach it one at a time and never inside a derivative.
"""

import contextlib
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import solve_triangular

from longmem_jax.compilation import settings
from longmem_jax.numerics.arrays import Matrix, Vector

_SMALL = 256  # below this, starting LAPACK's threads can also cost more than the work


def cholesky(matrix: Any) -> tuple[Any, Any]:
    """Return the lower Cholesky factor and its inverse; NaN unless it is positive definite.

    A NumPy array, which may be a stack of matrices, stays in NumPy.
    """
    if isinstance(matrix, np.ndarray):
        return _in_numpy(matrix)
    k = matrix.shape[0]
    if k <= 1:
        return jnp.sqrt(matrix), 1 / jnp.sqrt(matrix)
    return differentiable_cholesky(matrix) if k > _SMALL else _by_elimination(matrix)


def _by_elimination(matrix: Array) -> tuple[Array, Array]:
    k = matrix.shape[0]

    def step(rows: Array, i: Array) -> tuple[Array, Array]:
        row = rows[i] / jnp.sqrt(rows[i, i])
        return rows - row[:k, None] * row, row

    # Elimination turns [A, I] into [L', L^-1].
    _, rows = lax.scan(step, jnp.concatenate([matrix, jnp.eye(k)], axis=1), jnp.arange(k))
    rows *= jnp.where(jnp.isfinite(rows[-1, -1]), 1, jnp.nan)
    return jnp.tril(rows[:, :k].T), rows[:, k:]


def _in_numpy(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with contextlib.suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(matrix)
        # Pivoting would mix rows of very different scales; an upper triangle needs none.
        return lower, np.linalg.inv(lower.mT).mT
    if matrix.ndim == 2:
        return np.full_like(matrix, np.nan), np.full_like(matrix, np.nan)
    lowers, roots = zip(*map(_in_numpy, matrix), strict=True)
    return np.array(lowers), np.array(roots)


def solve_upper(triangle: Any, right: Any) -> Any:
    """Solve an upper-triangular system, in NumPy if it is given in NumPy."""
    if isinstance(triangle, np.ndarray):
        return np.linalg.solve(triangle, right)
    return solve_triangular(triangle, right)


def _factor(matrix: Array) -> tuple[Array, Array]:
    lower = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    return lower, solve_triangular(lower, jnp.eye(len(matrix)), lower=True)


@jax.custom_jvp
def differentiable_cholesky(matrix: Array) -> tuple[Array, Array]:
    """Return `cholesky`, with derivatives that are matrix products and pass through no loop."""
    return sequential_vmap(_factor)(matrix) if len(matrix) > _SMALL else _by_elimination(matrix)


@differentiable_cholesky.defjvp
@settings.pure
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    lower, root = differentiable_cholesky(*primals)
    change = root @ tangents[0] @ root.T
    half = jnp.tril(change + change.T) * (0.5 - 0.25 * jnp.eye(len(change)))
    return (lower, root), (lower @ half, -half @ root)


def positive_inverse(matrix: Any) -> Any:
    """Return the inverse of a positive definite matrix, or of a NumPy stack; NaN for any other."""
    if not isinstance(matrix, np.ndarray) and len(matrix) > 1:
        return _logdet_and_inverse(matrix)[1]  # whose derivatives never pass through a loop
    root = cholesky(matrix)[1]
    return root.mT @ root


@jax.custom_jvp
def _logdet_and_inverse(matrix: Array) -> tuple[Array, Array]:
    lower, root = cholesky(matrix)
    return 2 * jnp.sum(jnp.log(jnp.diag(lower))), root.T @ root


@_logdet_and_inverse.defjvp
@settings.pure
def _logdet_and_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    logdet, inverse = _logdet_and_inverse(*primals)
    return (logdet, inverse), (jnp.sum(inverse * tangents[0]), -inverse @ tangents[0] @ inverse)


def positive_logdet(matrix: Matrix) -> Array:
    """Return log det of a positive definite matrix; NaN for any other."""
    return _logdet_and_inverse(matrix)[0]


def logdet_and_gram(matrix: Matrix, rows: Matrix) -> tuple[Array, Array]:
    """Return log det A and X' A^-1 X, where A is `matrix` and X' is `rows`."""
    logdet, inverse = _logdet_and_inverse(matrix)
    solved = rows @ inverse
    # With the residual added, the rounding errors of the inverse enter only to second order.
    return logdet, solved @ rows.T + (rows - solved @ matrix) @ solved.T


@jax.custom_jvp
def _pivoted_inverse(matrix: Array) -> Array:
    """Invert by Gauss-Jordan elimination with partial pivoting."""
    size = len(matrix)
    rows = jnp.arange(size)

    def step(augmented: Array, i: Array) -> tuple[Array, None]:
        largest = jnp.argmax(jnp.where(rows >= i, jnp.abs(augmented[:, i]), -1))
        swapped = jnp.where((rows == largest)[:, None], augmented[i], augmented)
        unit_row = augmented[largest] / augmented[largest, i]
        cleared = swapped - swapped[:, i, None] * unit_row
        return jnp.where((rows == i)[:, None], unit_row, cleared), None

    return lax.scan(step, jnp.hstack([matrix, jnp.eye(size)]), rows)[0][:, size:]


@_pivoted_inverse.defjvp
@settings.pure
def _pivoted_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    found = _pivoted_inverse(*primals)
    return found, -product(found, product(tangents[0], found))


def inverse(matrix: Matrix) -> Matrix:
    """Return the inverse of any small, regular matrix."""
    return 1 / matrix if len(matrix) == 1 else _pivoted_inverse(matrix)


@jax.custom_jvp
def _swept(matrix: Array) -> tuple[Array, Array]:
    """Return log |det| and the inverse by the sweep operator, which does not pivot."""

    def sweep(rest: Array, i: Array) -> tuple[Array, Array]:
        here, pivot = jnp.arange(len(matrix)) == i, rest[i, i]
        row = jnp.where(here, 1, rest[i]) / pivot
        swept = jnp.where(here, 0, rest) - rest[:, i, None] * row
        return jnp.where(here[:, None], row, swept), pivot

    inverse, pivots = lax.scan(sweep, matrix, jnp.arange(len(matrix)))
    return jnp.sum(jnp.log(jnp.abs(pivots))), inverse


@_swept.defjvp
@settings.pure
def _swept_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    logdet, inverse = _swept(*primals)
    return (logdet, inverse), (jnp.sum(inverse.T * tangents[0]), -inverse @ tangents[0] @ inverse)


def _complement(matrix: Array, count: int) -> tuple[Array, ...]:
    logdet, inverse = _swept(matrix[:count, :count])
    rest = jnp.eye(len(matrix) - count)
    left = jnp.hstack([-matrix[count:, :count] @ inverse, rest])
    right = jnp.vstack([-inverse @ matrix[:count, count:], rest])
    # In this form the rounding errors of the inverse enter only to second order.
    return logdet, left @ matrix @ right, inverse, left, right


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def complement(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return log |det| of the first `count` rows and columns, and their Schur complement.

    The matrix need not be symmetric, but its leading minors must not vanish. Derivatives never
    pass through the elimination.
    """
    return _complement(matrix, count)[:2]  # type: ignore[return-value]


@complement.defjvp
@settings.pure
def _complement_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    (*found, inverse, left, right), change = _complement(primals[0], count), tangents[0]
    return tuple(found), (jnp.sum(inverse.T * change[:count, :count]), left @ change @ right)


def product(a: Any, b: Any) -> Array:
    """Return a @ b for small matrices, as arithmetic that the compiler can fuse."""
    return jnp.sum(a[..., None] * b, axis=-2)


def hankel(x: Vector) -> Array:
    """Return the matrix with x[i + j] in row i and column j, and zeros past the end of x."""
    places = np.arange(len(x))
    return _take(x, places[:, None] + places)


def upper_toeplitz(x: Vector) -> Array:
    """Return the matrix with x[j - i] in row i and column j, and zeros below the diagonal."""
    places = np.arange(len(x))
    return _take(x, places - places[:, None])


def _take(x: Vector, indices: np.ndarray) -> Array:
    """Return x[indices], with 0 out of range, as arithmetic: a gather's derivative is a loop."""
    return jnp.sum((indices[..., None] == np.arange(len(x))) * x, axis=-1)

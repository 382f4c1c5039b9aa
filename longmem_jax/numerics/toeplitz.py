"""The inverse of a symmetric positive definite Toeplitz matrix T, held as one column.

With x = T^-1 e_1, x~ = (0, x_{n-1}, ..., x_1) and L(.) lower-triangular Toeplitz, the formula of
Gohberg and Semencul (1972) is

    T^-1 = (L(x) L(x)' - L(x~) L(x~)') / x_0,

so once x is known every product with T^-1 costs a few FFTs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.numerics import levinson, schur
from longmem_jax.numerics.arrays import Length, Matrix, Scalar, Vector, within
from longmem_jax.numerics.fourier import convolve, correlate, toeplitz_product

Recursion = Callable[[Vector, Length], tuple[Array, Array]]
"""Maps a first column and a length to the last prediction filter and the reflections."""

SHORT = 4096
"""Up to this length, Levinson's O(n^2) costs less than compiling Schur's O(n log^2 n)."""

_BLOCK = 1024
_MOST_ANCHORS = 32


class ToeplitzInverse(NamedTuple):
    """T^-1 for the leading `length` rows and columns of T. Vectors are zero past `length`."""

    column: Array
    logdet: Array
    """log det T."""
    length: Length

    @property
    def _mask(self) -> Array:
        return within(self.column.shape[0], self.length)

    @property
    def generators(self) -> Array:
        """The rows x and x~, over sqrt(x_0)."""
        t = jnp.arange(self.column.shape[0])
        mirrored = jnp.where(self._mask & (t > 0), jnp.roll(self.column[::-1], self.length + 1), 0)
        return jnp.stack([self.column, mirrored]) / jnp.sqrt(self.column[0])

    def solve(self, x: Vector) -> Array:
        """Return T^-1 x along the last axis."""
        generators = self.generators
        both = convolve(generators, correlate(generators, x[..., None, :]))
        return jnp.where(self._mask, both[..., 0, :] - both[..., 1, :], 0)

    def gram(self, rows: Matrix) -> Array:
        """Return X' T^-1 X, where X' is `rows`."""
        plus, minus = correlate(self.generators[:, None], rows)
        return plus @ plus.T - minus @ minus.T

    def diagonal(self) -> Array:
        """Return the diagonal of T^-1."""
        plus, minus = self.generators
        return jnp.where(self._mask, jnp.cumsum(plus**2 - minus**2), 0)

    def logdet_gradient(self) -> Array:
        """Return the derivative of log det T in its first column: the diagonal sums of T^-1."""
        x = self.column
        t = jnp.arange(x.shape[0])
        plain, weighted = correlate(jnp.stack([x, t * x]), x)
        sums = ((self.length - t) * plain - 2 * weighted) / x[0]
        return jnp.where(self._mask, jnp.where(t > 0, 2, 1) * sums, 0)

    def block(self, indices: Array) -> Array:
        """Return the rows and columns `indices` of T^-1.

        A few evenly spaced rows come from solves. From the nearest of them above, the entry
        (i, j) is reached along its diagonal, which adds x_i x_j - x~_i x~_j at each step.
        """
        size, k = self.column.shape[0], indices.shape[0]
        rows = min(max(k // 32, 1), _MOST_ANCHORS)
        spacing = -(-size // rows)
        anchors = self.column[None]
        if rows > 1:
            units = jnp.arange(size) == spacing * jnp.arange(rows)[:, None]
            anchors = self.solve((units & self._mask).astype(float))
        above, steps = jnp.divmod(indices, spacing)
        across = indices - steps[:, None]
        first = jnp.where(across >= 0, anchors[above[:, None], jnp.maximum(across, 0)], 0)

        width = min(spacing, _BLOCK)
        # x_i, x_{i-1}, ... is a window of the reversed x.
        source = jnp.pad(self.generators[:, ::-1], ((0, 0), (0, spacing + width)))

        @jax.checkpoint
        def part(offset: Array) -> Array:
            starts, taken = size - 1 - indices + offset, offset + jnp.arange(width) < steps[:, None]
            plus, minus = (
                jax.vmap(lambda i, row=row: lax.dynamic_slice(row, (i,), (width,)))(starts)
                for row in source
            )
            return (taken * plus) @ plus.T - (taken * minus) @ minus.T

        total = lax.scan(lambda s, o: (s + part(o), None), first, jnp.arange(0, spacing, width))[0]
        return (total + total.T) / 2


def invert(column: Vector, length: Length, recursion: Recursion) -> ToeplitzInverse:
    """Invert by `recursion`, with derivatives that never pass through it."""
    still, count = lax.stop_gradient(column), jnp.asarray(length)
    return known_inverse(
        column, *levinson.first_column_and_logdet(still, *recursion(still, count), count), length
    )


def known_inverse(column: Vector, x: Vector, logdet: Scalar, length: Length) -> ToeplitzInverse:
    """Return the inverse whose first column is `x`, with its derivatives in the `column` of T."""
    return ToeplitzInverse(*_following(column, x, logdet, jnp.asarray(length, float)), length)


@jax.custom_jvp
def _following(column: Array, x: Array, logdet: Array, length: Array) -> tuple[Array, Array]:
    return x, logdet


@_following.defjvp
@settings.pure
def _following_jvp(primals: Any, tangents: Any) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Apply dx = -T^-1 dT x and d log det T = tr(T^-1 dT), both in O(n log n)."""
    # Calling the decorated function keeps this rule in force for higher derivatives.
    (x, logdet), length = _following(*primals), primals[3]
    inverse = ToeplitzInverse(x, logdet, length.astype(int))
    change = jnp.where(inverse._mask, toeplitz_product(tangents[0], x), 0)
    return (x, logdet), (-inverse.solve(change), inverse.logdet_gradient() @ tangents[0])


def innovations(column: Vector, x: Array) -> tuple[Array, Array]:
    """Return the one-step prediction errors of each row of `x`, and their variances."""
    return (levinson if len(column) <= SHORT else schur).innovations(column, x)


def colour(column: Vector, noise: Array) -> Array:
    """Return L noise for each row of `noise`, where L L' is the Toeplitz matrix of `column`."""
    return (levinson if len(column) <= SHORT else schur).colour(column, noise)


@program()
def partial_correlations(column: Vector) -> Array:
    """Return 1, then the reflection coefficients of lags 1..n-1."""
    n = len(column)
    recursion = levinson.levinson if n <= SHORT else schur.schur
    return jnp.concatenate([jnp.ones(1), recursion(column, n)[1][: n - 1]])


def dense(column: Vector) -> Array:
    """Return the symmetric Toeplitz matrix with this first column."""
    t = jnp.arange(column.shape[0])
    return column[jnp.abs(t[:, None] - t)]

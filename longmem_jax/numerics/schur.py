"""The superfast Schur algorithm (Ammar and Gragg, 1988): Levinson's results in O(n log^2 n).

Let A(z) and B(z) hold the covariances of the series ahead with the forward and the backward
prediction error. At order 0, A_j = gamma(j + 1) and B_j = gamma(j); the pair is a `window`. One
step takes the reflection coefficient k = A_0 / B_0, and gives the next order:

    A <- (A - k B) / z,        B <- B - k A.

Each step is linear, so m steps multiply (A, B) by z^-m [[p, q], [q*, p*]] for two polynomials p
and q, the `factor`, where * reverses a polynomial at degree m. The prediction-error filter of
order m is p + z q. Those steps read only the first m terms of the window. So a block of steps is
a few smaller blocks: each gets its window from the product of the factors before it, by FFT. One
`lax.scan` for each level makes the program grow only with log n.

A series obeys the same recursion as its covariances, and the entry that each step discards is
then its prediction error. So the windows of some series, the `riders`, are whitened alongside.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from longmem_jax.numerics.arrays import Length, Vector, delayed, impulse, padded
from longmem_jax.numerics.fourier import toeplitz_product

_BASE = 128
_RADIX = 4


def schur(column: Vector, length: Length) -> tuple[Array, Array]:
    """Return the filter of order length - 1, and the reflection coefficients of lags 1, 2, ..."""
    (p, q), reflections, _ = _whole(column, length, None)
    return padded(p, len(p) + 1) + delayed(padded(q, len(q) + 1)), reflections


def innovations(column: Vector, x: Array) -> tuple[Array, Array]:
    """Return the one-step prediction errors of each row of `x`, and their variances."""
    n = column.shape[0]
    _, reflections, errors = _whole(column, n, x)
    shrinkage = jnp.cumsum(delayed(padded(jnp.log1p(-(reflections**2)), n)))
    return jnp.concatenate([x[:, :1], errors.T[:, : n - 1]], 1), column[0] * jnp.exp(shrinkage)


def colour(column: Vector, noise: Array) -> Array:
    """Return L noise for each row, where T = L L'. That is T times the transpose of whitening."""
    _, transpose, variances = jax.vjp(lambda x: innovations(column, x), noise, has_aux=True)
    return toeplitz_product(column, transpose(noise / jnp.sqrt(variances))[0])


def _whole(column: Vector, length: Length, rows: Array | None) -> tuple[Array, Array, Array]:
    blocks, radices = -(-max(column.shape[0] - 1, 1) // _BASE), []
    while blocks > 2 * _RADIX:
        blocks = -(-blocks // _RADIX)
        radices.append(_RADIX)
    radices = [blocks, *radices] if blocks > 1 else radices
    size = _BASE * int(np.prod(radices))
    window, riders = jax.tree.map(
        lambda x: jnp.stack([padded(x[..., 1:], size), padded(x, size)]), (column, rows)
    )
    return _block(window, riders, jnp.asarray(length - 1), radices)


def _block(
    window: Array, riders: Array | None, remaining: Array, radices: list[int]
) -> tuple[Array, Array, Any]:
    """Return (p, q), the reflections and the riders' errors. Steps past `remaining` are idle."""
    if not radices:
        factor, reflections = lax.platform_dependent(
            window, remaining, cpu=_by_steps, default=_by_factoring
        )
        return factor, reflections, None if riders is None else _lattice(riders, reflections)
    radix, size = radices[0], window.shape[1]
    part = size // radix
    spectra = jax.tree.map(jnp.fft.rfft, (window, riders))
    # z^part on the FFT's grid has period `radix`.
    turn = jnp.resize(np.exp(-2j * np.pi * np.arange(radix) / radix), (size // 2 + 1,))

    def step(state: tuple[Array, Array], done: Array) -> tuple[tuple[Array, Array], Any]:
        # All are on the FFT's grid: `shift` is z^done, and q* is `shift` times the conjugate of q.
        (p, q), shift = state

        def advanced(pair: Array) -> Array:
            a, b = pair
            moved = jnp.stack([(p * a + q * b) * shift.conj(), q.conj() * a + p.conj() * b])
            return jnp.fft.irfft(moved, size)[..., :part]

        inner, riding = jax.tree.map(advanced, spectra)
        factor, *found = _block(inner, riding, remaining - done, radices[1:])
        u, v = jnp.fft.rfft(factor, size)
        product = jnp.stack([u * p + v * shift * q.conj(), u * q + v * shift * p.conj()])
        return (product, shift * turn), found

    one = jnp.ones_like(spectra[0][0])
    (total, _), found = lax.scan(step, (jnp.stack([one, 0 * one]), one), part * jnp.arange(radix))
    reflections, errors = jax.tree.map(lambda x: x.reshape(size, *x.shape[2:]), found)
    return jnp.fft.irfft(total, size), reflections, errors


def _by_steps(window: Array, remaining: Array) -> tuple[Array, Array]:
    """Take single steps. The column (p, q*) obeys the same recursion as the window, and grows at
    its end as fast as the window shrinks, so the two share one array."""
    size = window.shape[1]
    place = jnp.arange(size + 1)

    def step(state: Array, t: Array) -> tuple[Array, Array]:
        a, b = state
        reflection = jnp.where(t < remaining, a[0] / b[0], 0)
        forward = padded((a - reflection * b)[1:], size + 1)
        backward = jnp.where(place == size - 1 - t, 0, b - reflection * a)
        return jnp.stack([forward, backward]), reflection

    first = jnp.concatenate([window, jnp.array([[1.0], [0.0]])], axis=1)
    (p, reversed_q), reflections = lax.scan(step, first, jnp.arange(size))
    return jnp.stack([p[:size], reversed_q[:0:-1]]), reflections


def _by_factoring(window: Array, remaining: Array) -> tuple[Array, Array]:
    """Return the same from one Cholesky factor, where a step would cost a launch of its own.

    The series C = (B + zA) / (B - zA) = 1 + 2 sum rho_h z^h holds autocorrelations that have the
    same reflections. Their filter is p + zq, and that times C is p - zq.
    """
    (a, b), t = window, np.arange(window.shape[1] + 1)
    lags, live = abs(t[:, None] - t), t <= jnp.maximum(remaining, 0)
    a, b = delayed(padded(a, len(t))), padded(b, len(t))
    series = solve_triangular(jnp.tril((b - a)[lags]), b + a, lower=True)
    series = jnp.where(live & (t > 0), series, impulse(len(t)))
    matrix = jnp.where(live & live[:, None] & (lags > 0), series[lags] / 2, np.eye(len(t)))
    lower = jnp.linalg.cholesky(matrix)
    filters = jnp.diag(lower)[:, None] * solve_triangular(lower, np.eye(len(t)), lower=True)
    order = jnp.sum(live) - 1
    plus = jnp.roll(filters[order, ::-1], order + 1)
    minus = jnp.where(live, jnp.sum(jnp.tril(series[lags]) * plus, axis=1), 0)
    return jnp.stack([(plus + minus)[:-1], (plus - minus)[1:]]) / 2, -filters[1:, 0]


def _lattice(riders: Array, reflections: Array) -> Array:
    """Return the entry that each step discards, with a column for each series."""

    def step(state: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        a, b = state
        forward = a - k * b
        return (padded(forward[:, 1:], a.shape[1]), b - k * a), forward[:, 0]

    return lax.scan(step, (riders[0], riders[1]), reflections)[1]

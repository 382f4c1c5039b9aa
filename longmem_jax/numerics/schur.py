"""The superfast Schur algorithm (Ammar and Gragg, 1988): Levinson's results in O(n log^2 n).

Let A and B be the covariances of the series ahead with the forward and the backward prediction
error. One step takes the reflection k = A_0 / B_0 and maps them to (A - kB) / z and B - kA. So m
steps multiply (A, B) by z^-m [[p, q], [q*, p*]], where * reverses a polynomial at degree m, and
they depend on the first m terms alone. A block is thus a few smaller blocks with FFT products
between them. One `lax.scan` for each level makes the program grow only with log n.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Length, delayed, padded

_BASE = 128
_RADIX = 4


def schur(column: Array, length: Length) -> tuple[Array, Array]:
    """Return the filter of order length - 1, and the reflection coefficients of lags 1, 2, ..."""
    blocks, radices = -(-max(column.shape[0] - 1, 1) // _BASE), []
    while blocks > 2 * _RADIX:
        blocks = -(-blocks // _RADIX)
        radices.append(_RADIX)
    radices = [blocks, *radices] if blocks > 1 else radices
    size = _BASE * int(np.prod(radices))
    window = jnp.stack([padded(column[1:], size), padded(column, size)])
    (p, q), reflections = _block(window, jnp.asarray(length - 1), radices)
    return padded(p, size + 1) + delayed(padded(q, size + 1)), reflections


def _block(window: Array, remaining: Array, radices: list[int]) -> tuple[Array, Array]:
    """Return (p, q) and the reflections of one block, whose steps past `remaining` are idle."""
    if not radices:
        return _base_block(window, remaining)
    radix, size = radices[0], window.shape[1]
    part = size // radix
    a, b = jnp.fft.rfft(window)
    # z^part on the FFT's grid has period `radix`.
    turn = jnp.resize(np.exp(-2j * np.pi * np.arange(radix) / radix), (size // 2 + 1,))

    def step(state: tuple[Array, Array], done: Array) -> tuple[tuple[Array, Array], Array]:
        (p, q), shift = state
        ahead = jnp.stack([(p * a + q * b) * shift.conj(), q.conj() * a + p.conj() * b])
        inner = jnp.fft.irfft(ahead, size)[:, :part]
        factor, reflections = _block(inner, remaining - done, radices[1:])
        u, v = jnp.fft.rfft(factor, size)
        product = jnp.stack([u * p + v * shift * q.conj(), u * q + v * shift * p.conj()])
        return (product, shift * turn), reflections

    one = jnp.ones_like(a)
    (total, _), reflections = lax.scan(
        step, (jnp.stack([one, 0 * one]), one), part * jnp.arange(radix)
    )
    return jnp.fft.irfft(total, size), reflections.ravel()


def _base_block(window: Array, remaining: Array) -> tuple[Array, Array]:
    """Take single steps. The column (p, q*) obeys the same recursion as the window, and grows at
    its end as fast as the window shrinks, so the two share one array."""
    size = window.shape[1]
    place = jnp.arange(size + 1)

    def step(state: Array, t: Array) -> tuple[Array, Array]:
        a, b = state
        reflection = jnp.where(t < remaining, a[0] / b[0], 0)
        forward = padded((a - reflection * b)[1:], size + 1)
        return jnp.stack(
            [forward, jnp.where(place == size - 1 - t, 0, b - reflection * a)]
        ), reflection

    first = jnp.concatenate([window, jnp.array([[1.0], [0.0]])], axis=1)
    (p, reversed_q), reflections = lax.scan(step, first, jnp.arange(size))
    return jnp.stack([p[:size], reversed_q[:0:-1]]), reflections

"""Products with Toeplitz matrices, and transforms, by FFT. All act along the last axis."""

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Length, Vector, delayed, padded

_SHORTEST_BLOCK = 128


def fft_size(n: int) -> int:
    """Return an even size of at least `n` that has only the factors 2, 3 and 5."""
    unit = 1 << max((n - 1).bit_length() - 4, 1)
    return min(m * unit for m in (1, 2, 3, 4, 6, 8, 9, 10, 12, 15, 16) if m * unit >= n)


def convolve(a: Vector, x: Vector) -> Array:
    """Return L(a) x, the causal convolution sum_j a_j x_{t-j}, with the length of `x`."""
    n = x.shape[-1]
    a = a[..., :n]
    size = fft_size(n + a.shape[-1] - 1)
    return jnp.fft.irfft(jnp.fft.rfft(a, size) * jnp.fft.rfft(x, size), size)[..., :n]


def convolve_blocks(a: Vector, x: Vector) -> Array:
    """Return `convolve` of a vector with each row, by overlap-add if `a` is much the shorter."""
    if x.ndim > 1:
        return jax.vmap(convolve_blocks, (None, 0))(a, x)
    n, block = len(x), max(1 << (len(a) - 1).bit_length(), _SHORTEST_BLOCK)
    if n < 3 * block:
        return convolve(a, x)
    rows = padded(x, -(-n // block) * block).reshape(-1, block)
    spectra = jnp.fft.rfft(jnp.concatenate([padded(a, block)[None], rows]), 2 * block)
    parts = jnp.fft.irfft(spectra[0] * spectra[1:], 2 * block)
    return (parts[:, :block].ravel() + delayed(parts[:, block:].ravel(), block))[:n]


def convolve_halves(a: Array, x: Array) -> Array:
    """Return `convolve` of arrays of one length, faster if that is long.

    The product of the second halves falls past the end, so the transforms can be half as long.
    """
    n = x.shape[-1]
    half = -(-n // 2)
    size = fft_size(2 * half)
    (a0, a1), (x0, x1) = (
        jnp.fft.rfft(jnp.stack([v[..., :half], padded(v[..., half:], half)]), size) for v in (a, x)
    )
    early, late = jnp.fft.irfft(jnp.stack([a0 * x0, a0 * x1 + a1 * x0]), size)
    return jnp.concatenate([early[..., :half], early[..., half:n] + late[..., : n - half]], -1)


def convolve_rows(a: Array, rows: Array) -> Array:
    """Return `convolve` of a vector with each row of its length, in one transform less.

    On a CPU each FFT call plans anew, which costs as much as transforming three rows.
    """
    n = rows.shape[-1]
    size = fft_size(2 * n - 1)
    spectra = jnp.fft.rfft(jnp.concatenate([a[None], rows]), size)
    return jnp.fft.irfft(spectra[0] * spectra[1:], size)[:, :n]


def correlate(a: Array, x: Vector) -> Array:
    """Return L(a)' x, that is sum_j a_j x_{t+j}, with the length of `x`."""
    n = x.shape[-1]
    size = fft_size(n + a.shape[-1] - 1)
    return jnp.fft.irfft(jnp.fft.rfft(a, size).conj() * jnp.fft.rfft(x, size), size)[..., :n]


def toeplitz_product(column: Vector, x: Vector) -> Array:
    """Return T x for the symmetric Toeplitz T with this first column; `x` may be shorter."""
    n = column.shape[-1]
    size = fft_size(2 * n - 1)
    eigenvalues = 2 * jnp.fft.rfft(column, size).real - column[0]
    return jnp.fft.irfft(eigenvalues * jnp.fft.rfft(x, size), size)[..., :n]


def half_dft(x: Vector, length: Length) -> Vector:
    """Return the DFT of x[:length] at 2 pi j / length, for j = 0..size // 2.

    `x` is zero past `length`. Entries past j = length // 2 have no meaning. A traced length
    goes through Bluestein's (1970) identity 2jt = j^2 + t^2 - (j - t)^2, which turns the
    transform into a convolution of fixed size.
    """
    size = x.shape[-1]
    count = size // 2 + 1
    if isinstance(length, int):
        return padded(jnp.fft.rfft(x[..., :length]), count)
    t = jnp.arange(size, dtype=float)
    chirp = jnp.exp(1j * jnp.pi * jnp.mod(t * t, 2.0 * length) / length)
    total = fft_size(size + count)
    kernel = jnp.concatenate([padded(chirp[:count], total - size + 1), chirp[:0:-1]])
    product = jnp.fft.fft(x * chirp.conj(), total) * jnp.fft.fft(kernel)
    return jnp.fft.ifft(product)[..., :count] * chirp[:count].conj()


def fejer_weighted(acvf: Vector, length: Length) -> Vector:
    """Return (1 - h / length) gamma(h), whose cosine series is 2 pi times the mean periodogram."""
    return acvf * jnp.clip(1 - jnp.arange(acvf.shape[-1]) / length, 0)

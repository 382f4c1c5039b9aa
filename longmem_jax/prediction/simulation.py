"""Exact simulation of a stationary Gaussian process."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.cholesky import require_dense
from longmem_jax.numerics import dense, levinson, toeplitz
from longmem_jax.numerics.arrays import is_traced
from longmem_jax.numerics.fourier import fft_size
from longmem_jax.numerics.programs import program
from longmem_jax.options import one_of, whole_number
from longmem_jax.processes.base import Process, prepared

METHODS = ("auto", "davies-harte", "durbin-levinson", "cholesky")


def simulate(
    key: Array, process: Process, n: int, *, shape: Sequence[int] | int = (), method: str = "auto"
) -> Array:
    """Return independent exact draws of `n` values, as an array of shape (*shape, n).

    Args:
        key: A JAX random key.
        process: The model. If it is not stationary, a concrete one raises and a traced one
            gives NaN.
        n: The length of each series.
        shape: The shape of the batch.
        method: "davies-harte" embeds the covariance in a circulant, in O(n log n); where that
            is not positive semi-definite it raises, or gives NaN if the process is traced.
            "durbin-levinson" is O(n^2), and "cholesky" O(n^3). "auto" is Davies-Harte, with
            Durbin-Levinson wherever the embedding fails.
    """
    if not hasattr(key, "dtype"):
        raise OptionError(f"key={key!r} is not a JAX key; give jax.random.key(seed).")
    n, method = whole_number("n", n), one_of("simulation method", method, METHODS)
    batch = tuple(
        whole_number("shape", size, 0)
        for size in (shape if isinstance(shape, Sequence) else [shape])
    )
    ready = prepared(process)
    process._check(invertible=False)
    if method == "cholesky":
        require_dense(n, "use method='auto'")
    draws: Array = _simulate(key, ready, n, batch, method)
    if method == "davies-harte" and not is_traced(draws) and jnp.isnan(draws).any():
        raise OptionError(
            f"The Davies-Harte embedding of {process!r} at n={n} has a negative eigenvalue; "
            "use method='auto', which falls back on an exact recursion."
        )
    return draws


@program("n", "shape", "method")
def _simulate(key: Array, process: Process, n: int, shape: tuple[int, ...], method: str) -> Array:
    count = math.prod(shape)
    if method == "cholesky":
        lower = dense.cholesky(toeplitz.dense(process.acvf(n)))[0]
        draws = jax.random.normal(key, (count, n)) @ lower.T
    elif method == "durbin-levinson":
        draws = levinson.colour(process.acvf(n), jax.random.normal(key, (count, n)))
    else:
        half = fft_size(n - 1)
        acvf = process.acvf(half + 1)
        draws = _embed(acvf, jax.random.normal(key, (count, 2 * half)), n, method == "auto")
    return draws.reshape(*shape, n)


def _embed(acvf: Array, noise: Array, n: int, fall_back: bool) -> Array:
    """Colour `noise` by the circulant whose first row reflects `acvf` (Davies and Harte, 1987)."""
    half = acvf.shape[0] - 1
    eigenvalues = jnp.fft.rfft(jnp.concatenate([acvf, acvf[-2:0:-1]])).real
    rounding = 4 * jnp.finfo(acvf.dtype).eps * jnp.max(eigenvalues)

    def circulant() -> Array:
        # The transform of white noise is real at 0 and pi, and splits its variance elsewhere.
        imaginary = jnp.pad(noise[:, half + 1 :], ((0, 0), (1, 1)))
        power = eigenvalues * jnp.full(half + 1, half).at[::half].set(2 * half)
        amplitude = jnp.where(power > 0, jnp.sqrt(jnp.where(power > 0, power, 1)), 0)
        return jnp.fft.irfft(amplitude * lax.complex(noise[:, : half + 1], imaginary))[:, :n]

    def otherwise() -> Array:
        if fall_back:
            return levinson.colour(acvf[:n], noise[:, :n])
        return jnp.full((noise.shape[0], n), jnp.nan, noise.dtype)

    draws: Array = lax.cond(jnp.min(eigenvalues) >= -rounding, circulant, otherwise)
    return draws

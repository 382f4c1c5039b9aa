"""Exact simulation of a stationary Gaussian process."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.measurement import as_errors, measured
from longmem_jax.likelihoods.methods.cholesky import require_dense
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics import dense, toeplitz
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, is_traced
from longmem_jax.numerics.fourier import convolve, fft_size
from longmem_jax.options import feasible_count, one_of, whole_number
from longmem_jax.prediction import filtering
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.differenced import MOST_DIFFERENCES, stationary_differences
from longmem_jax.processes.laws import StudentT
from longmem_jax.processes.model import Innovations, Model
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample

METHODS = ("auto", "davies-harte", "durbin-levinson", "cholesky")
KINDS = ("stationary", "I", "II")

_NON_STATIONARY = Region(MOST_DIFFERENCES + 0.5, MOST_DIFFERENCES + 0.5, invertible=False)


@settings.pure
def simulate(
    key: Array,
    process: Model,
    n: int,
    *,
    shape: Sequence[int] | int = (),
    method: str = "auto",
    kind: str = "stationary",
    innovations: Innovations | None = None,
    times: Any = None,
    yerr: Any = None,
) -> Array:
    """Return independent exact draws of `n` values, as an array of shape (*shape, n).

    Args:
        key: A JAX random key.
        process: The model. Outside its region, a concrete one raises and a traced one gives NaN.
        n: The length of each series.
        shape: The shape of the batch.
        method: "davies-harte" embeds the covariance in a circulant, in O(n log n); where that
            is not positive semi-definite it raises, or gives NaN if the process is traced.
            "durbin-levinson" is O(n log^2 n) for a long series, and "cholesky" O(n^3). "auto" is
            Davies-Harte, with Durbin-Levinson wherever the embedding fails.
        kind: "I" and "II" allow d of 1/2 and more. Type I sums a stationary series as often as
            d needs. Type II starts the filter from a zero past, for any d, and needs no `method`.
            A process that has no mean, such as `FBM`, is of type I unless told otherwise.
        innovations: A function of a key and a shape that draws independent values with mean 0
            and variance 1, in place of the normal law. They become the standardised one-step
            prediction errors, so the autocovariances stay exact.
        times: The `n` ascending times of the values, which the Kalman filter then draws.
        yerr: The standard deviation of a normal error of measurement, to add to each value.
    """
    if not hasattr(key, "dtype"):
        raise OptionError(f"key={key!r} is not a JAX key; give jax.random.key(seed).")
    n, method = whole_number("n", n), one_of("simulation method", method, METHODS)
    batch = tuple(
        whole_number("shape", size, 0)
        for size in (shape if isinstance(shape, Sequence) else [shape])
    )
    feasible_count("The number of values to draw", n * math.prod(batch), 0)
    if innovations is not None and not callable(innovations):
        raise OptionError(
            f"innovations={innovations!r} is not valid; give a function of (key, shape)."
        )
    count = math.prod(batch)
    if yerr is not None:
        key, own = jax.random.split(key)
        errors = as_errors(yerr, np.ones(n, bool)) * jax.random.normal(own, (count, n))
    if times is None:
        series = draws(process, key, n, count, method, kind, innovations)
    elif method != "auto" or kind == "II" or innovations is not None:
        raise OptionError("times= takes no method, no innovations and no kind='II'; leave it out.")
    else:
        series = _at_times(process, key, n, count, one_of("kind", kind, KINDS), times)
    return (series if yerr is None else series + errors).reshape(*batch, n)


def _at_times(process: Any, key: Array, n: int, count: int, kind: str, times: Any) -> Array:
    ready = prepared(process)
    region = filtering.WITH_A_DIFFERENCE if kind == "I" else filtering.region_of(process)
    region.check(process)
    # Any error will do, to say that times may repeat.
    sample = measured(Sample(np.zeros((1, n))), times, 1.0, ready, Exact())
    series = filtering.draws(key, ready, dataclasses.replace(sample, error_variances=None), count)
    return jnp.where(region.contains(ready), series, jnp.nan)


@functools.singledispatch
def draws(
    process: Any,
    key: Array,
    n: int,
    count: int,
    method: str,
    kind: str,
    innovations: Innovations | None,
) -> Array:
    """Return `count` rows of `simulate` for a Gaussian process. Other models register their own."""
    ready = prepared(process)
    kind = "I" if kind == "stationary" and not process.has_mean else kind
    if one_of("kind", kind, KINDS) == "II":
        _NON_STATIONARY.check(process)
        noise = as_float((innovations or jax.random.normal)(key, (count, n)))
        return _from_zero_past(ready, noise)
    sums: Scalar = 0
    if kind == "I":
        _NON_STATIONARY.check(process)
        process, sums = stationary_differences(process)
        ready = prepared(process)
    process.check_region(invertible=False)
    if method == "cholesky":
        require_dense(n, "use method='auto'")
    if innovations is not None and method == "davies-harte":
        raise OptionError("Davies-Harte makes only Gaussian series; use method='auto'.")
    if innovations is None and method in ("auto", "davies-harte"):
        # The fallback of a long series is compiled only if it is needed, or might be.
        eager = n <= toeplitz.SHORT or is_traced((key, ready)) or settings.is_staging()
        series = _embedded(key, ready, n, count, method == "auto" and eager)
        if method == "auto" and not eager and np.isnan(np.asarray(series)[:, :1]).any():
            series = _embedded(key, ready, n, count, True)
    else:
        noise = as_float((innovations or jax.random.normal)(key, (count, n)))
        series = _coloured(ready, noise, method == "cholesky")
    if method == "davies-harte" and not is_traced(series) and jnp.isnan(series).any():
        raise OptionError(
            f"The Davies-Harte embedding of {process!r} at n={n} has a negative eigenvalue; "
            "use method='auto', which falls back on an exact recursion."
        )
    for done in range(MOST_DIFFERENCES if kind == "I" else 0):
        series = jnp.where(sums > done, jnp.cumsum(series, axis=-1), series)
    return series


def student_t(nu: float) -> Innovations:
    """Return innovations with Student's t law, scaled to unit variance."""
    if not is_traced(nu) and not 2 < nu < math.inf:
        raise OptionError(f"nu={nu!r} is not valid; a t law has a variance only if nu exceeds 2.")
    return StudentT(nu)


@program()
def _from_zero_past(process: Process, noise: Array) -> Array:
    series = jnp.sqrt(process.one_step_variance()) * convolve(
        process.ma_weights(noise.shape[1]), noise
    )
    return jnp.where(_NON_STATIONARY.contains(process), series, jnp.nan)


@program("by_cholesky")
def _coloured(process: Process, noise: Array, by_cholesky: bool) -> Array:
    acvf = process.acvf(noise.shape[1])
    if by_cholesky:
        return noise @ dense.cholesky(toeplitz.dense(acvf))[0].T
    return toeplitz.colour(acvf, noise)


@program("n", "count", "fall_back")
def _embedded(key: Array, process: Process, n: int, count: int, fall_back: bool) -> Array:
    half = fft_size(n - 1)
    return _embed(process.acvf(half + 1), jax.random.normal(key, (count, 2 * half)), n, fall_back)


def _embed(acvf: Vector, noise: Array, n: int, fall_back: bool) -> Array:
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
            return toeplitz.colour(acvf[:n], noise[:, :n])
        return jnp.full((noise.shape[0], n), jnp.nan, noise.dtype)

    series: Array = lax.cond(jnp.min(eigenvalues) >= -rounding, circulant, otherwise)
    return series

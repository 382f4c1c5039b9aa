"""Sample autocorrelations and periodograms, by FFT, along the last axis."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Length
from longmem_jax.numerics.fourier import correlate
from longmem_jax.numerics.toeplitz import partial_correlations
from longmem_jax.options import one_of, whole_number
from longmem_jax.semiparametric.series import as_series, centred, scaled


class Spectrum(NamedTuple):
    """An estimate of the spectral density, on the scale where white noise has sigma2 / 2 pi."""

    omega: Array
    """The Fourier frequencies 2 pi j / n for j = 1..n // 2."""
    density: Array


def checked_lags(lags: Any, n: int, least: int = 0) -> int:
    """Return `lags`, or raise unless a series of length n reaches that far."""
    if whole_number("lags", lags, least) >= n:
        raise OptionError(f"lags={lags} is too many for {n} values; give at most {n - 1}.")
    return int(lags)


def window_lags(lags: int | None, n: int) -> int:
    """Return the lag at which a lag window reaches zero: by default, floor(n^0.9)."""
    return math.floor(n**0.9) if lags is None else checked_lags(lags, n, 2)


def autocovariances(x: Array) -> Array:
    """Return sum_t x_t x_{t+h} / n for h = 0..n-1."""
    return correlate(x, x) / x.shape[-1]


def tapered(x: Array) -> Array:
    """Return `x` times the cosine bell (Lopes, 4.14), scaled to a mean square of one."""
    n = x.shape[-1]
    bell = 1 - jnp.cos(2 * jnp.pi * (jnp.arange(n) + 0.5) / n)
    return x * bell / jnp.sqrt(jnp.mean(bell**2))


def cosine_coefficients(x: Array, lags: Length, window: str = "bartlett") -> Array:
    """Return c such that sum_h c_h cos(h omega) is the smoothed periodogram (Lopes, 4.10)."""
    h = jnp.arange(x.shape[-1])
    u = jnp.minimum(h / lags, 1)
    if window == "bartlett":
        weights = 1 - u
    else:
        weights = jnp.where(u <= 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)
    return jnp.where(h == 0, 0.5, weights) * autocovariances(x) / jnp.pi


def _frequencies(n: int) -> Array:
    return 2 * jnp.pi * jnp.arange(1, n // 2 + 1) / n


@program("taper")
def _periodogram(y: Array, taper: bool) -> Spectrum:
    n = y.shape[-1]
    transform = jnp.fft.rfft(tapered(centred(y)) if taper else centred(y))[..., 1:]
    return Spectrum(_frequencies(n), (transform.real**2 + transform.imag**2) / (2 * jnp.pi * n))


@program("window")
def _smoothed(y: Array, lags: Length, window: str) -> Spectrum:
    coefficients = cosine_coefficients(centred(y), lags, window)
    return Spectrum(_frequencies(y.shape[-1]), jnp.fft.rfft(coefficients).real[..., 1:])


@program("lags", "partial")
def _correlations(y: Array, lags: int, partial: bool) -> Array:
    acvf = autocovariances(scaled(centred(y)))[..., : lags + 1]
    acf = acvf / acvf[..., :1]
    return jnp.vectorize(partial_correlations, signature="(k)->(k)")(acf) if partial else acf


def periodogram(y: Any, *, taper: str | None = None) -> Spectrum:
    """Return I(omega) = |sum_t g_t (y_t - mean) exp(-i omega t)|^2 / (2 pi sum_t g_t^2).

    g is 1, or the cosine bell for `taper="cosine"`.
    """
    if taper is not None:
        one_of("taper", taper, ["cosine"])
    return _periodogram(as_series(y), taper is not None)


def smoothed_periodogram(y: Any, lags: int | None = None, *, window: str = "bartlett") -> Spectrum:
    """Return sum_h k(h / lags) acvf(h) cos(h omega) / 2 pi, over |h| < lags.

    The lag window k is "bartlett" or "parzen". `lags` is floor(n^0.9) by default.
    """
    y = as_series(y)
    window = one_of("window", window, ["bartlett", "parzen"])
    return _smoothed(y, window_lags(lags, y.shape[-1]), window)


def _shown_lags(lags: int | None, n: int) -> int:
    return min(int(10 * math.log10(n)), n - 1) if lags is None else checked_lags(lags, n, 1)


def sample_acf(y: Any, lags: int | None = None) -> Array:
    """Return the sample autocorrelations at lags 0..lags; by default, up to 10 log10(n).

    Every autocovariance is divided by n, which keeps the sequence positive definite.
    """
    y = as_series(y)
    return _correlations(y, _shown_lags(lags, y.shape[-1]), False)


def sample_pacf(y: Any, lags: int | None = None) -> Array:
    """Return 1, then the partial autocorrelations of `sample_acf` at lags 1..lags."""
    y = as_series(y)
    return _correlations(y, _shown_lags(lags, y.shape[-1]), True)

"""Standard errors of the log-periodogram regressions. They depend on the band alone.

Near the pole I / f behaves as it does for Gaussian white noise: like independent standard
exponentials, whose logarithm has the variance pi^2 / 6.
"""

import functools
import math

import numpy as np

from longmem_jax.semiparametric.bands import FrequencyBand
from longmem_jax.semiparametric.mm import M_TUNING, S_TUNING, closeness
from longmem_jax.semiparametric.regression import SlopeEstimator

_NODES = 20_000
_BELL_CORRELATIONS = (2 / 3, 1 / 6)  # of the tapered transform, one and two steps apart


def _weights(band: FrequencyBand) -> np.ndarray:
    """Return a such that the least-squares slope is sum_j a_j z_j."""
    x = band.x[: band.used] - band.x[: band.used].mean()
    return x / (x @ x)


def _errors() -> np.ndarray:
    """Return equally likely values of the logarithm of a standard exponential, in order."""
    return np.log(-np.log1p(-(np.arange(_NODES) + 0.5) / _NODES))


@functools.cache
def _mm_variance() -> float:
    """Return E psi^2 / (E psi')^2, at the location and scale that MM tends to."""
    errors, location, scale = _errors(), 0.0, 1.0
    for _ in range(100):
        w = closeness((errors - location) / (S_TUNING * scale))
        location, scale = np.average(errors, weights=w**2), scale * np.sqrt(2 * np.mean(1 - w**3))
    for _ in range(30):
        w = closeness((errors - location) / (M_TUNING * scale))
        location = np.average(errors, weights=w**2)
    return float(np.mean(((errors - location) * w**2) ** 2) / np.mean(w * (5 * w - 4)) ** 2)


def _lts_variance(share: float) -> float:
    """Return the same for psi(r) = r on the tightest interval that holds `share` of the errors."""
    errors, h = _errors(), round(share * _NODES)
    first, second = (np.r_[0, np.cumsum(errors**k)] for k in (1, 2))
    squares = second[h:] - second[:-h] - (first[h:] - first[:-h]) ** 2 / h
    start = np.argmin(squares)
    ends = errors[[start, start + h - 1]]
    jumps = np.abs(ends - errors[start : start + h].mean()) @ np.exp(ends - np.exp(ends))
    return float(squares[start] / _NODES / (share - jumps) ** 2)


def of_raw(band: FrequencyBand, regression: SlopeEstimator) -> float:
    """Return the standard error for the plain periodogram, whose ordinates are independent."""
    variance, h = math.pi**2 / 6, regression.kept(band.used)
    if regression.name == "mm":
        variance = _mm_variance()
    elif regression.name == "lts" and h < band.used:
        variance = _lts_variance(h / band.used)
    return math.sqrt(variance * np.sum(_weights(band) ** 2))


def of_tapered(band: FrequencyBand) -> float:
    """Return that of least squares under the cosine bell, which makes neighbours dependent.

    Two transforms with the correlation c have log-ordinates with the covariance Li_2(c^2).
    """
    steps = band.steps[: band.used]
    a = np.bincount(steps - steps.min(), _weights(band))
    k = np.arange(1, 60)
    near = sum(
        2 * np.sum(c ** (2 * k) / k**2) * (a[gap:] @ a[:-gap])
        for gap, c in enumerate(_BELL_CORRELATIONS, 1)
    )
    return math.sqrt(math.pi**2 / 6 * (a @ a) + near)


def of_smoothed(band: FrequencyBand, n: int, lags: int, period: int) -> float:
    """Return that of least squares under the Bartlett window, by the delta method.

    To first order the slope is 2 sum_h (1 - h / lags) r_h sum_j a_j cos(h omega_j), and the
    sample autocorrelations r_h are uncorrelated, with the variance (n - h) / n^2.
    """
    h = np.arange(1, lags)
    a = np.bincount(band.steps[: band.used] % n, _weights(band), n)
    cosines = (np.fft.fft(a)[h] * np.exp(-2j * np.pi * (h % period) / period)).real
    return 2 * math.sqrt(np.sum(((1 - h / lags) * cosines) ** 2 * (n - h))) / n

"""The mean and the spread of a log-log slope under Gaussian fractional noise.

The points of the plot are dependent, and at small scales they lie off the power law, so the
regression's own standard error means nothing. Each F^2 is a quadratic form in the series, whose
mean and covariances follow from the autocovariances. All of this depends on the ladder alone.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from longmem_jax.numerics.fourier import fft_size
from longmem_jax.semiparametric.scaling.ladder import Ladder

_GRID = np.linspace(-0.7, 1.45, 87)
# From d = 5/4 on, distant blocks can be too dependent for the sums below.
_NODES = np.interp(chebyshev.chebpts2(7), [-1, 1], [_GRID[0], 1.2])
_RESOLVED = 96  # a pair of larger scales is shrunk to this, as self-similarity allows
_REACH = 8  # the window of lags, in blocks; blocks further apart are almost independent


class Calibration(NamedTuple):
    """The law of the slope on a grid of d."""

    d: np.ndarray
    slope: np.ndarray
    """The mean of the slope, less the ladder's `excess`."""
    se: np.ndarray
    """The standard deviation of the d at which that mean equals the slope found."""


def _autocovariances(d: np.ndarray, n: int) -> np.ndarray:
    """Return those of fractional noise for each d < 3/2, up to a factor and a constant.

    No filter sees the constant, and gamma(h) - gamma(h + 1) has no pole at d = 1/2.
    """
    d, h = np.asarray(d)[:, None], np.arange(n)
    drops = np.cumprod(np.c_[np.ones_like(d), (h[:-1] + d) / (h[:-1] + 2 - d)], axis=1)
    # Where gamma itself is at hand it keeps more digits.
    stationary = drops * (h + 1 - d) / (1 - 2 * np.minimum(d, 0.25))
    return np.where(d < 0.25, stationary, drops - np.cumsum(drops, axis=1))


def expected_squares(ladder: Ladder, d: np.ndarray) -> np.ndarray:
    """Return E F^2 by d and scale, up to a factor for each d."""
    span = ladder.span(ladder.scales[-1])
    parts = np.array_split(d, min(len(d), 1 + len(d) * span // 2**21))
    return np.concatenate([ladder.expected(_autocovariances(part, span)) for part in parts])


def _covariance(ladder: Ladder, small: int, large: int, d: np.ndarray) -> np.ndarray:
    """Return Cov(F^2(small), F^2(large)): twice the mean squared covariance of filtered values."""
    shrink = 1 << ((large - 1) // _RESOLVED).bit_length()
    near, far = round(small / shrink), round(large / shrink)
    if near < min(small, ladder.order + 2):  # scales this far apart are almost independent
        return np.zeros(len(d))
    span = ladder.span(far)
    size = fft_size(_REACH * span)
    acvf = _autocovariances(d, size // 2 + 1)
    spectrum = np.fft.rfft(np.c_[acvf, acvf[:, -2:0:-1]]).real
    first, second = (np.fft.rfft(ladder.filters(k), size) for k in (near, far))
    products = (first.conj()[:, None] * second).reshape(-1, first.shape[-1])
    by_offset = np.sum(np.fft.irfft(spectrum[:, None] * products, size) ** 2, axis=1)

    # Pair each larger block, or an even sample of them, with the smaller blocks near it.
    reach, count = (size // 2 - span) * shrink, ladder.blocks(large)
    starts = large * np.linspace(0, count - 1, min(count, 2048)).round().astype(int)[:, None]
    others = starts // small + np.arange(-(reach // small), reach // small + 1)
    offsets = (starts - others * small)[(others >= 0) & (others < ladder.blocks(small))]
    total = by_offset @ np.bincount(np.round(offsets / shrink).astype(int) % size, minlength=size)
    growth = (small / near * large / far) ** (2 * (d + ladder.excess))
    return 2 * growth * total / (len(starts) * ladder.blocks(small))


def log_moments(ladder: Ladder, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return E log F - log E F^2 / 2 and the covariance of log F, for each d.

    Each F^2 is taken to be a gamma variable with the same mean and variance.
    """
    count, means = len(ladder.scales), expected_squares(ladder, d)
    relative = np.empty((len(d), count, count))
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        covariance = _covariance(ladder, ladder.scales[i], ladder.scales[j], d)
        relative[:, i, j] = relative[:, j, i] = covariance / (means[:, i] * means[:, j])
    v = np.diagonal(relative, axis1=1, axis2=2)
    widening = np.sqrt(1 + v / 2 + v**2 / 6)  # the series of trigamma, and below of digamma
    return -v / 4 - v**2 / 24, relative * widening[:, None] * widening[..., None] / 4


def fitted_logs(ladder: Ladder, d: float, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the standard deviation of log F at `d`, at the level of `logs`."""
    shortfall, covariance = log_moments(ladder, np.clip([d], _NODES[0], _NODES[-1]))
    mean = np.log(expected_squares(ladder, np.clip([d], _GRID[0], _GRID[-1]))[0]) / 2 + shortfall[0]
    level = np.average(logs - mean, weights=ladder.weights())
    return mean + level, np.sqrt(np.diag(covariance[0]))


@functools.lru_cache(maxsize=64)
def calibration(ladder: Ladder) -> Calibration:
    """Return the law of the slope of this ladder."""
    a, (shortfall, covariance) = ladder.contrast(), log_moments(ladder, _NODES)

    def on_grid(values: np.ndarray) -> np.ndarray:
        return chebyshev.Chebyshev.fit(_NODES, values, len(_NODES) - 1)(_GRID.clip(max=_NODES[-1]))

    slope = np.log(expected_squares(ladder, _GRID)) @ a / 2 + on_grid(shortfall @ a)
    spread = np.exp(on_grid(np.log(covariance @ a @ a) / 2))
    return Calibration(_GRID, slope - ladder.excess, spread / np.gradient(slope, _GRID))

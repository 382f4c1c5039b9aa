"""The law of prediction errors when the innovations are not normal, in NumPy.

An error is a weighted sum of independent innovations, so its characteristic function is a product.
That is inverted by the midpoint rule of Davies (1973).
"""

import functools
from typing import NamedTuple

import numpy as np

from longmem_jax.numerics.arrays import floats, in_float64
from longmem_jax.numerics.differences import accumulate
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import Law, density

_LATTICE, _SPACING = 2**18, 0.0125  # where the density is sampled
_PERIOD = 400.0  # in standard deviations: the inversion confuses values that lie this far apart
_FREQUENCIES = 2 * np.pi * (np.arange(4096) + 0.5) / _PERIOD
_POINTS = 2**15
_SIZES = np.geomspace(1e-3, 1, 300)
_EVERY_HORIZON = 200  # past this the shape changes slowly, and is interpolated
_MEMORY = 2048

SMALLEST_TAIL = 1e-6
"""Below this probability the inversion's error would show."""


class ErrorLaw(NamedTuple):
    """The errors of predictions of a series whose differences at `lags` follow `process`."""

    law: Law
    process: Process
    lags: tuple[int, ...]
    horizons: np.ndarray
    """How far each time lies after the series, or if negative before it; 0 within it."""

    @in_float64
    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Return a row for each time, with the quantiles of its error over its spread."""
        from scipy.signal import fftconvolve

        if np.all(self.horizons == 1):
            return np.tile(self.law.quantiles_at(shares), (len(self.horizons), 1))
        shares = np.clip(shares, SMALLEST_TAIL / 2, 1 - SMALLEST_TAIL / 2)
        farthest = int(np.abs(self.horizons).max(initial=0))
        count = max(1 << farthest.bit_length(), _MEMORY)
        psi = np.asarray(self.process.ma_weights(count))
        summed, sums = accumulate(psi, self.lags), _weighted_sums(self.law)
        found = np.zeros((len(self.horizons), len(shares)))
        for sign in set(np.sign(self.horizons)) - {0}:
            mixing = np.ones(1)
            if sign < 0:  # the backward innovations are uncorrelated mixtures of the forward ones
                pi = np.asarray(self.process.ar_weights(count))
                mixing = fftconvolve(pi, psi[::-1]) * (-1) ** len(self.lags)
            here = np.sign(self.horizons) == sign
            wanted = np.abs(self.horizons[here])
            ranks = np.geomspace(1, len(wanted), _EVERY_HORIZON).round().astype(int)
            chosen = np.union1d(wanted[wanted <= _EVERY_HORIZON], np.sort(wanted)[ranks - 1])
            rows = [sums.quantiles(fftconvolve(summed[:h], mixing), shares) for h in chosen]
            found[here] = np.transpose([np.interp(wanted, chosen, x) for x in np.transpose(rows)])
        return found


class _WeightedSums:
    """Weighted sums of independent draws from one law."""

    def __init__(self, law: Law) -> None:
        from scipy.interpolate import CubicSpline

        z = np.fft.fftfreq(_LATTICE) * _LATTICE * _SPACING
        transform = np.fft.rfft(np.asarray(density(floats(law), z))).conj()
        u = 2 * np.pi * np.fft.rfftfreq(_LATTICE, _SPACING)
        used = u < 1.01 * _FREQUENCIES[-1]
        spline = CubicSpline(u[used], transform[used] / transform[0])
        table = spline(np.outer(_SIZES, _FREQUENCIES))
        self._moduli, self._phases = np.log(np.abs(table) + 1e-300), np.unwrap(np.angle(table))

    def quantiles(self, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the quantiles of the sum, at unit variance."""
        # Each weight's variance is shared between the two nearest of the tabulated sizes.
        squares = weights**2 / (weights @ weights)
        place = np.interp(squares, _SIZES**2, np.arange(len(_SIZES)))
        lower = np.minimum(place.astype(int), len(_SIZES) - 2)
        sides, parts = np.r_[lower, lower + 1], np.r_[lower + 1 - place, place - lower]
        counts, signed = (
            np.bincount(sides, parts * np.tile(x, 2), len(_SIZES)) / _SIZES**2
            for x in (squares, squares * np.sign(weights))
        )
        terms = np.exp(counts @ self._moduli + 1j * (signed @ self._phases))
        x = (np.arange(_POINTS) / _POINTS - 0.5) * _PERIOD
        terms *= np.exp(-1j * _FREQUENCIES * x[0]) / (np.arange(len(terms)) + 0.5)
        turned = np.fft.fft(terms, _POINTS) * np.exp(-1j * _FREQUENCIES[0] * (x - x[0]))
        below = np.maximum.accumulate(0.5 - turned.imag / np.pi)
        return np.interp(shares, below, x)


_weighted_sums = functools.lru_cache(1)(_WeightedSums)

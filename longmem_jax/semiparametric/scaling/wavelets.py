"""The wavelet regression of Abry and Veitch (1998).

F(2^j) is the root mean square of the Daubechies coefficients of octave j, without those that
would reach past an end of the series.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import DataError, OptionError
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.scaling import ladder, slopes
from longmem_jax.semiparametric.scaling.ladder import (
    FEWEST_BLOCKS,
    FEWEST_SCALES,
    Fluctuations,
    Ladder,
)


@functools.cache
def _daubechies(order: int) -> np.ndarray:
    """Return the scaling and the wavelet filter of least phase with `order` vanishing moments."""
    # The squared gain is cos^(2 order)(omega / 2) times this polynomial in sin^2(omega / 2).
    sines = np.roots([math.comb(order - 1 + k, k) for k in reversed(range(order))])
    inside = [min(np.roots([1, 4 * root - 2, 1]), key=abs) for root in sines]
    low = np.poly([-1] * order + inside).real
    low = low * math.sqrt(2) / low.sum()
    return np.stack([low, low[::-1] * (-1) ** np.arange(2 * order)])


class Octaves(Ladder):
    """Wavelets with `order` vanishing moments, at scales that are powers of two."""

    excess = 0.0

    def mean_squares(self, y: Array) -> Array:
        pair, squares = _daubechies(self.order), {}
        for octave in range(1, self.scales[-1].bit_length()):
            last = len(y) - 2 * self.order
            taps = jnp.stack([lax.slice(y, [i], [i + last + 1], [2]) for i in range(pair.shape[1])])
            y, details = pair @ taps
            squares[2**octave] = jnp.mean(details**2)
        return jnp.stack([squares[k] for k in self.scales])

    def expected(self, acvf: np.ndarray) -> np.ndarray:
        def at(k: int) -> np.ndarray:
            power = np.abs(np.fft.rfft(self.filters(k)[0], 4 * self.order * k)) ** 2
            products = np.fft.irfft(power)[: self.span(k)]
            return 2 * acvf[:, : len(products)] @ products - acvf[:, 0] * products[0]

        return np.stack([at(k) for k in self.scales], axis=1)

    def filters(self, scale: int) -> np.ndarray:
        low, taps = _daubechies(self.order)
        for _ in range(scale.bit_length() - 2):
            taps = np.convolve(np.kron(taps, [1, 0])[:-1], low)
        return taps[None]

    def span(self, scale: int) -> int:
        return (scale - 1) * (2 * self.order - 1) + 1

    def weights(self) -> np.ndarray:
        return np.array([self.blocks(k) for k in self.scales], float)


def wavelet_ladder(
    n: int, m: int | None = None, order: int = 2, scales: Iterable[int] | None = None
) -> Ladder:
    """Return the ladder that the options of `wavelet` describe."""
    empty = Octaves(n, (), ladder.checked_order(order))
    fitting = [2**j for j in range(1, n.bit_length()) if empty.blocks(2**j) >= FEWEST_BLOCKS]
    if len(fitting) <= FEWEST_SCALES:
        needed = empty.span(top := 2 ** (FEWEST_SCALES + 1)) + (FEWEST_BLOCKS - 1) * top
        raise DataError(
            f"y is too short for wavelets of order {order}: it has {n} values and needs {needed}. "
            "Give a longer series, or use 'local-whittle'."
        )
    if scales is not None:
        chosen = ladder.checked_scales(scales, m, 2, fitting[-1])
        if odd := set(chosen) - set(fitting):
            raise OptionError(f"scales holds {min(odd)}; for wavelets give only powers of two.")
        return Octaves(n, chosen, empty.order)
    finest = max(math.floor(math.log2(n) / 3 - 0.25), 2)
    default = max(len(fitting) + 1 - finest, FEWEST_SCALES)
    m = default if m is None else ladder.checked_count(m, len(fitting))
    return Octaves(n, tuple(fitting[-m:]), empty.order)


def wavelet(
    y: Any, m: int | None = None, *, order: int = 2, scales: Iterable[int] | None = None
) -> Estimate:
    """Return d from the slope of log F(k) on log k, weighted by the number of coefficients.

    The bias and the standard error are as in `dfa`. `order` is the number of vanishing moments.
    It uses the m coarsest octaves, by default those from a scale near 0.6 n^(1/3), unless `scales`
    lists some powers of two.
    """
    y = series.as_series(y, series.SHORTEST)
    return slopes.estimate(y, wavelet_ladder(y.shape[-1], m, order, scales))


def wavelet_fluctuations(
    y: Any, m: int | None = None, *, order: int = 2, scales: Iterable[int] | None = None
) -> Fluctuations:
    """Return the scales and the root mean square coefficients on which `wavelet` rests."""
    y = series.as_series(y, series.SHORTEST)
    return slopes.fluctuations(y, wavelet_ladder(y.shape[-1], m, order, scales))

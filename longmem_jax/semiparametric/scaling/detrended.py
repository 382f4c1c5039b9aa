"""Detrended fluctuation analysis (Peng and others, 1994).

The cumulative sum of the series is cut into blocks of k values, from its start and without
overlap. F(k) is the root mean square of what a polynomial in each block leaves.
"""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import DataError
from longmem_jax.numerics.filters import running_sum
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.scaling import ladder, slopes
from longmem_jax.semiparametric.scaling.ladder import FEWEST_BLOCKS, Fluctuations, Ladder

_SCALES = 12
_LEADING = 8  # polynomials that carry nearly all of the variance of F^2


def _polynomials(k: int, degree: int) -> np.ndarray:
    """Return the orthonormal polynomials on k points up to this degree, as rows."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, k), degree))[0].T


class Detrended(Ladder):
    """Blocks of the cumulative sum, less polynomials of degree `order`."""

    excess = 0.5

    def mean_squares(self, y: Array) -> Array:
        profile = running_sum(y)

        def at(k: int) -> Array:
            blocks, basis = profile[: self.n // k * k].reshape(-1, k), _polynomials(k, self.order)
            return jnp.mean((blocks - blocks @ basis.T @ basis) ** 2)

        return jnp.stack([at(k) for k in self.scales])

    def expected(self, acvf: np.ndarray) -> np.ndarray:
        # With V(h) the variance of a sum of h values, k E F^2 = sum_q q' V(|t - s|) q / 2 over
        # the polynomials q that are taken out.
        variances = np.cumsum(2 * np.cumsum(acvf, axis=1) - acvf[:, :1], axis=1)

        def at(k: int) -> np.ndarray:
            power = np.sum(np.abs(np.fft.rfft(_polynomials(k, self.order), 2 * k)) ** 2, axis=0)
            return variances[:, : k - 1] @ np.fft.irfft(power)[1:k] / k

        return np.stack([at(k) for k in self.scales], axis=1)

    def filters(self, scale: int) -> np.ndarray:
        left = _polynomials(scale, min(self.order + _LEADING, scale - 1))[self.order + 1 :]
        return np.cumsum(left[:, ::-1], axis=1)[:, ::-1] / np.sqrt(scale)

    def span(self, scale: int) -> int:
        return scale

    def weights(self) -> np.ndarray:
        return np.ones(len(self.scales))


def dfa_ladder(
    n: int, m: int | None = None, order: int = 1, scales: Iterable[int] | None = None
) -> Ladder:
    """Return the ladder that the options of `dfa` describe."""
    order = ladder.checked_order(order)
    smallest = 4 * (order + 1)
    if n < (needed := FEWEST_BLOCKS * (2 * smallest if scales is None else order + 4)):
        raise DataError(
            f"y is too short for DFA of order {order}: it has {n} values and needs {needed}. Give "
            "a longer series, or use 'local-whittle'."
        )
    if scales is not None:
        return Detrended(n, ladder.checked_scales(scales, m, order + 2, n // FEWEST_BLOCKS), order)
    largest = max(n // 8, min(n // FEWEST_BLOCKS, 4 * smallest))
    most = largest - smallest + 1
    m = min(_SCALES, most) if m is None else ladder.checked_count(m, most)
    sizes = np.geomspace(smallest, largest, m).round().astype(int)
    return Detrended(n, tuple(np.maximum(sizes, smallest + np.arange(m)).tolist()), order)


def dfa(
    y: Any, m: int | None = None, *, order: int = 1, scales: Iterable[int] | None = None
) -> Estimate:
    """Return d from the least-squares slope of log F(k) on log k, which is near d + 1/2.

    The estimate is the d at which Gaussian fractional noise has that slope on average, and the
    standard error is that under the same process. `order` is the degree of the polynomials. There
    are m block sizes, 12 by default, from 4 (order + 1) to about n / 8, unless `scales` lists them.
    """
    y = series.as_series(y, series.SHORTEST)
    return slopes.estimate(y, dfa_ladder(y.shape[-1], m, order, scales))


def dfa_fluctuations(
    y: Any, m: int | None = None, *, order: int = 1, scales: Iterable[int] | None = None
) -> Fluctuations:
    """Return the block sizes and the fluctuations F on which `dfa` rests."""
    y = series.as_series(y, series.SHORTEST)
    return slopes.fluctuations(y, dfa_ladder(y.shape[-1], m, order, scales))

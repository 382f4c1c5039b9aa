"""d from the rescaled range R/S, which grows as k^(d + 1/2) in blocks of k values.

The series is cut into blocks of each of m sizes, spaced geometrically up to half its length, and
the logarithm of the mean R/S is regressed on log k. With a period, the blocks are cut from the
values of each season apart. No standard error is known.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError, OptionError
from longmem_jax.numerics.arrays import delayed, padded
from longmem_jax.numerics.filters import running_sum
from longmem_jax.options import whole_number
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.bands import FEWEST
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.regression import SlopeEstimator

_SMALLEST_BLOCK = 10
_SIZES, _MOST_SIZES = 10, 50


def block_sizes(n: int, m: int | None, lags: int, period: int) -> tuple[int, ...]:
    """Return the distinct block sizes. The smallest is well beyond the lags of Lo's variance."""
    smallest, largest = max(_SMALLEST_BLOCK, 4 * (lags + 1)), n // period // 2
    if largest < 2 * smallest:
        raise DataError(
            f"y is too short for the rescaled range{f' with lags={lags}' if lags else ''}: it has "
            f"{n} values and needs {4 * smallest * period}. Give a longer series"
            f"{', fewer lags' if smallest > _SMALLEST_BLOCK else ''} or another method."
        )
    m = _SIZES if m is None else whole_number("m", m, FEWEST)
    if m > (most := min(_MOST_SIZES, largest - smallest + 1)):
        raise OptionError(
            f"m={m} is out of range: for the rescaled range it is the number of block sizes, not "
            f"a bandwidth. Give {FEWEST} to {most}."
        )
    sizes = np.geomspace(smallest, largest, m).round().astype(int)
    return tuple(np.maximum(sizes, smallest + np.arange(m)).tolist())


def _mean_ratio(table: Array, sums: Array, k: int, lags: int) -> Array:
    """Return the mean R/S of the blocks of size k that are not constant."""
    whole = table.shape[1] // k * k
    blocks, sums = table[:, :whole].reshape(-1, k), sums[:, :whole].reshape(-1, k)
    sums = sums - (sums[:, :1] - blocks[:, :1])
    bridge = sums - sums[:, -1:] * jnp.arange(1, k + 1) / k
    # The Bartlett-weighted sum of autocovariances is the mean square of sums of lags + 1 values.
    longer = padded(bridge, k + lags)
    variance = jnp.sum((longer - delayed(longer, lags + 1)) ** 2, axis=1) / (k * (lags + 1))
    varies = jnp.any(blocks != blocks[:, :1], axis=1)
    ratios = jnp.ptp(bridge, axis=1) / jnp.sqrt(jnp.where(varies, variance, 1))
    return jnp.sum(varies * ratios) / jnp.sum(varies)


@program("sizes", "lags", "period")
def _logs(y: Array, sizes: tuple[int, ...], lags: int, period: int) -> Array:
    def one(y: Array) -> Array:
        table = series.by_season(series.standardised(y, period), period)[:, : len(y) // period]
        sums = running_sum(table)
        return jnp.log(jnp.stack([_mean_ratio(table, sums, k, lags) / k**0.5 for k in sizes]))

    return jnp.vectorize(one, signature="(n)->(k)")(y)


def rs(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    period: int | None = None,
) -> Estimate:
    """Return the estimate from Hurst's (1951) R/S, at m block sizes: 10 by default."""
    return lo(y, m, regression=regression, keep=keep, lags=0, period=period)


def lo(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    lags: int | None = None,
    period: int | None = None,
) -> Estimate:
    """Return `rs` with the variance of Lo (1991), which allows for short memory up to `lags`.

    `lags` is the same in every block, so that it leaves the rate of growth alone. By default it is
    the fourth root of the number of values, or of cycles.
    """
    fit = SlopeEstimator(regression, keep)
    y = series.as_series(y, series.SHORTEST)
    n = y.shape[-1]
    period = series.seasons(period, n)
    lags = math.isqrt(math.isqrt(n // period)) if lags is None else whole_number("lags", lags, 0)
    sizes = block_sizes(n, m, lags, period)
    m = len(sizes)
    return fit.estimate(np.log(sizes), _logs(y, sizes, lags, period), m, math.nan, m)

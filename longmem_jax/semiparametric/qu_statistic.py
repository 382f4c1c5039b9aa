"""Qu's (2011) test of true against spurious long memory.

Under long memory one d suits every part of the band. Level shifts and trends make the lowest
frequencies steeper than the rest, which shows in the partial sums of the local Whittle score.
"""

import math
import numbers
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Length, within
from longmem_jax.numerics.filters import running_sum
from longmem_jax.semiparametric import bands, series, whittle

SHORTEST = 64
"""The fewest values that the test takes."""

_EXPONENT = 0.7
# An upper tail probability, then its quantile in the limit for each trim. Those at 10, 5, 2.5 and
# 1% are Qu's. The others come from 100,000 draws of the limit; benchmarks/qu_limit.py checks all.
_TRIMS = (0.02, 0.05)
LIMIT_LAW = np.array(
    [
        [1.0, 0.0, 0.0],
        [0.999, 0.322, 0.277],
        [0.99, 0.378, 0.333],
        [0.95, 0.448, 0.398],
        [0.9, 0.495, 0.440],
        [0.8, 0.565, 0.504],
        [0.7, 0.624, 0.559],
        [0.6, 0.680, 0.612],
        [0.5, 0.738, 0.666],
        [0.4, 0.802, 0.726],
        [0.3, 0.878, 0.797],
        [0.2, 0.974, 0.888],
        [0.15, 1.037, 0.947],
        [0.1, 1.118, 1.022],
        [0.05, 1.252, 1.155],
        [0.025, 1.374, 1.277],
        [0.01, 1.517, 1.426],
        [0.001, 1.847, 1.752],
    ]
)


class QuTest(NamedTuple):
    """The result of Qu's test."""

    statistic: Array
    pvalue: Array
    """Asymptotic. A small one speaks for level shifts or a trend."""
    d: Array
    """The local Whittle estimate at which the score is taken."""
    m: Array


@program(kind="brief")
def _test(
    ordinates: Array, d: Array, band: bands.FrequencyBand, first: Length, quantiles: Array
) -> QuTest:
    real, logs = within(len(band.steps), band.used), jnp.log(band.steps)
    nu = real * (logs - jnp.sum(real * logs) / band.used)
    flat = real * ordinates * jnp.exp(2 * d[..., None] * nu)
    score = nu * (flat * band.used / jnp.sum(flat, axis=-1, keepdims=True) - 1)
    sums = jnp.where(band.steps >= first, jnp.abs(running_sum(score)), 0)
    w = jnp.where(jnp.isnan(d), d, jnp.max(sums, axis=-1) / jnp.linalg.norm(nu))
    # The supremum of a Gaussian process has a tail whose logarithm is nearly linear in w^2.
    log_p = jnp.interp(w**2, quantiles**2, jnp.log(LIMIT_LAW[:, 0]), right="extrapolate")
    return QuTest(w, jnp.exp(log_p), d, jnp.broadcast_to(band.used, d.shape))


def qu_test(y: Any, m: int | None = None, trim: float = 0.02) -> QuTest:
    """Test that the lowest m frequencies, floor(n^0.7) by default, follow one power law.

    The statistic is the largest partial sum of the score, from the share `trim` of the band on.
    `trim` is 0.02 or 0.05, for which Qu gives critical values.
    """
    if not isinstance(trim, numbers.Real) or float(trim) not in _TRIMS:
        raise OptionError(f"trim={trim!r} has no critical values; give 0.02 or 0.05.")
    y = series.as_series(y, SHORTEST)
    n = y.shape[-1]
    m = bands.bandwidth(m, n, 1, _EXPONENT)
    band, d = bands.nearest(n, m, 1), whittle.local_whittle(y, m).d
    first, quantiles = math.floor(float(trim) * m + 1e-9), LIMIT_LAW[:, 1 + _TRIMS.index(trim)]
    return _test(whittle.usable_ordinates(y, band), d, band, first, quantiles)

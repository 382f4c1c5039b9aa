"""Lo's (1991) test of short memory, by the modified rescaled range."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Length
from longmem_jax.numerics.filters import running_sum
from longmem_jax.semiparametric import sample, series

_TERMS = 6


class LoTest(NamedTuple):
    """The result of Lo's test."""

    statistic: Any
    """V = R / (S sqrt(n)). Under short memory it lies in [0.809, 1.862] with probability 0.95."""
    pvalue: Any
    """Two-sided: a large V speaks for d > 0, and a small one for d < 0."""
    lags: Any


def two_sided_pvalue(v: Array) -> Array:
    """Return twice the smaller tail of the range of a Brownian bridge.

    Each tail has its own series, so that it keeps its digits when it is tiny.
    """
    k, u = jnp.arange(1, _TERMS + 1), v[..., None]
    upper = 2 * jnp.sum((4 * (k * u) ** 2 - 1) * jnp.exp(-2 * (k * u) ** 2), axis=-1)
    terms = (jnp.pi * k) ** 2 / u**3 * jnp.exp(-((jnp.pi * k / u) ** 2) / 2)
    lower = jnp.sqrt(2 * jnp.pi) * jnp.sum(terms, axis=-1)
    return 2 * jnp.where(v < 1, lower, jnp.minimum(upper, 1 - upper))


@program()
def _test(y: Array, lags: Length | None) -> LoTest:
    n = y.shape[-1]
    y = series.scaled(series.centred(y))
    acvf = sample.autocovariances(y)
    if lags is None:
        rho = lax.stop_gradient(acvf[..., 1] / acvf[..., 0])
        best = (1.5 * n) ** (1 / 3) * jnp.abs(2 * rho / (1 - rho**2)) ** (2 / 3)
        lags = jnp.minimum(best, n - 1).astype(int)
    lags = jnp.broadcast_to(lags, y.shape[:-1])
    weights = jnp.maximum(1 - jnp.arange(n) / (lags[..., None] + 1), 0)
    variance = 2 * jnp.sum(weights * acvf, axis=-1) - acvf[..., 0]
    v = jnp.ptp(running_sum(y), axis=-1) / jnp.sqrt(n * variance)
    return LoTest(v, two_sided_pvalue(v), lags)


def lo_test(y: Any, lags: int | None = None) -> LoTest:
    """Test that d = 0, allowing for short memory.

    R is the range of the partial sums of y - mean, and S^2 the sum of the autocovariances with
    the weights 1 - |h| / (lags + 1). By default `lags` follows the rule of Andrews (1991),
    floor((3n / 2)^(1/3) |2r / (1 - r^2)|^(2/3)), where r is the first autocorrelation.
    """
    y = series.as_series(y, series.SHORTEST)
    return _test(y, None if lags is None else sample.checked_lags(lags, y.shape[-1]))

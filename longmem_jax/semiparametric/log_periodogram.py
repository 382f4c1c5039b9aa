"""Regressions of the log-periodogram on -log(4 sin^2(omega / 2)), whose slope is d (Lopes, 4.4).

All take `m`, the number of frequencies (floor(sqrt(n)) by default); `regression`, which is
"ols", "lts" or "mm"; `keep`, the share of points that "lts" fits (just over half by default); and
`period`, to estimate the seasonal D.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Length
from longmem_jax.options import whole_number
from longmem_jax.semiparametric import bands, sample, series, standard_errors
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.regression import SlopeEstimator

_EXPONENT = 0.5


@program("period", "taper")
def _logs(
    y: Array, band: bands.FrequencyBand, lags: Length | None, period: int, taper: bool
) -> Array:
    def one(y: Array) -> Array:
        y = series.standardised(y, period)
        values = bands.ordinates(sample.tapered(y) if taper else y, band, period)
        usable = bands.zeros(values, band) == 0
        if lags is not None:
            values = bands.transform(sample.cosine_coefficients(y, lags), band, period).real
        return jnp.where(usable, jnp.log(values), jnp.nan)

    return jnp.vectorize(one, signature="(n)->(k)")(y)


def _prepared(y: Any, m: int | None, period: int | None) -> tuple[Array, int, int, int]:
    y = series.as_series(y, series.SHORTEST)
    n = y.shape[-1]
    period = series.seasons(period, n)
    return y, n, bands.bandwidth(m, n, period, _EXPONENT), period


def _trimmed(n: int, m: int, period: int, trim: int) -> bands.FrequencyBand:
    trim = whole_number("trim", trim, 0)
    if m - trim < bands.FEWEST:
        raise OptionError(
            f"trim={trim} leaves fewer than {bands.FEWEST} of the m={m} frequencies; lower trim, "
            "or raise the bandwidth m."
        )
    return bands.nearest(n, m, period, trim)


def gph(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    period: int | None = None,
) -> Estimate:
    """Return the estimate of Geweke and Porter-Hudak (1983), from the plain periodogram."""
    return robinson(y, m, regression=regression, keep=keep, trim=0, period=period)


def robinson(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    trim: int | None = None,
    period: int | None = None,
) -> Estimate:
    """Return `gph` without the lowest `trim` of its m frequencies (Robinson, 1995).

    `trim` is floor(m^(1/4)) by default.
    """
    fit = SlopeEstimator(regression, keep)
    y, n, m, period = _prepared(y, m, period)
    band = _trimmed(n, m, period, math.isqrt(math.isqrt(m)) if trim is None else trim)
    se = standard_errors.of_raw(band, fit)
    return fit.estimate(band.x, _logs(y, band, None, period, False), band.used, se, m)


def gpht(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    trim: int | None = None,
    period: int | None = None,
) -> Estimate:
    """Return `gph` of the centred series under the cosine bell (Hurvich and Ray, 1995).

    The bell spreads the pole over the next frequency to each side, so by default those are left
    out, and m is raised if too few would remain. `trim=0` keeps them, as Lopes does. Only "ols"
    has a standard error.
    """
    fit = SlopeEstimator(regression, keep)
    y, n, m, period = _prepared(y, m, period)
    if trim is None:
        trim = 1 + (period > 2)
        m = max(m, trim + bands.FEWEST)
    band = _trimmed(n, m, period, trim)
    se = standard_errors.of_tapered(band) if regression == "ols" else math.nan
    return fit.estimate(band.x, _logs(y, band, None, period, True), band.used, se, m)


def bartlett(
    y: Any,
    m: int | None = None,
    *,
    regression: str = "ols",
    keep: float | None = None,
    lags: int | None = None,
    period: int | None = None,
) -> Estimate:
    """Return `gph` of the periodogram smoothed by the Bartlett window (Lopes, section 4.2).

    The window ends at `lags`, floor(n^0.9) by default. Only "ols" has a standard error.
    """
    fit = SlopeEstimator(regression, keep)
    y, n, m, period = _prepared(y, m, period)
    band, lags = bands.nearest(n, m, period), sample.window_lags(lags, n)
    se = standard_errors.of_smoothed(band, n, lags, period) if regression == "ols" else math.nan
    return fit.estimate(band.x, _logs(y, band, lags, period, False), m, se, m)

"""Diebold and Mariano's test of equal accuracy, for differences in loss that have long memory.

The variance of their mean is Robinson's (2005) estimate, as Kruse, Leschinski and Will (2019)
propose: it is that of a spectrum G w^(-2d), fitted to the lowest frequencies. Those tell little of
d, so the p-value is averaged over d, with the local Whittle likelihood as the weight.
"""

import math
from typing import NamedTuple

import numpy as np

from longmem_jax.errors import DataError

_FEWEST = 30
_MEMORIES = np.linspace(-0.49, 0.49, 50)  # without 0, where the formula is a limit


class ForecastComparison(NamedTuple):
    """The test of equal accuracy. `Backtest.compare` makes one.

    Attributes:
        difference: The mean loss of the first model less that of the second.
        statistic: The standard normal value that has the same sign and the same p-value.
        pvalue: The two-sided p-value of no difference.
        d: The memory of the differences in loss, as the mean under its likelihood.
        nobs: How many forecasts were compared.
    """

    difference: float
    statistic: float
    pvalue: float
    d: float
    nobs: int


def equal_accuracy(z: np.ndarray) -> ForecastComparison:
    """Test whether the differences in loss `z` have the mean zero. NaN is a gap."""
    from scipy.special import gamma, ndtri, stdtr

    if (nobs := int(np.sum(~np.isnan(z)))) < _FEWEST:
        raise DataError(
            f"The test needs at least {_FEWEST} forecasts by both models, and there are {nobs}; "
            "give an earlier start."
        )
    mean, d, m = float(np.nanmean(z)), _MEMORIES, math.isqrt(nobs)
    if np.nanmin(z) == np.nanmax(z):
        raise DataError("The two losses differ by the same at every time, so there is no test.")
    frequencies = 2 * np.pi * np.arange(1, m + 1) / len(z)
    centred = np.nan_to_num(z - mean) * len(z) / nobs  # so that its own mean has the error of z's
    periodogram = np.abs(np.fft.rfft(centred)[1 : m + 1]) ** 2 / (2 * np.pi * len(z))
    level = np.mean(periodogram * frequencies ** (2 * d[:, None]), axis=1)
    loglik = 2 * d * np.log(frequencies).sum() - m * np.log(level)
    weights = np.exp(loglik - loglik.max()) / np.sum(np.exp(loglik - loglik.max()))
    factor = 2 * gamma(1 - 2 * d) * np.sin(np.pi * d) / (d * (1 + 2 * d))
    variance = level * factor * len(z) ** (2 * d - 1)
    pvalue = min(float(weights @ (2 * stdtr(2 * m, -abs(mean) / np.sqrt(variance)))), 1.0)
    statistic = math.copysign(ndtri(pvalue / 2), mean)
    return ForecastComparison(mean, statistic, pvalue, float(weights @ d), nobs)

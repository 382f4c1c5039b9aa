"""The p-values of a summary, and normal intervals. Importing SciPy would take longer than a fit."""

import math
from statistics import NormalDist

import numpy as np


def normal_tail(z: np.ndarray) -> np.ndarray:
    """Return the probability that a standard normal variable exceeds each z."""
    return np.vectorize(math.erfc, [float])(z / math.sqrt(2)) / 2


def normal_quantile(shares: np.ndarray) -> np.ndarray:
    """Return the values that it lies below with these probabilities."""
    return np.vectorize(NormalDist().inv_cdf, [float])(shares)


def chi_squared_tail(x: float, df: int) -> float:
    """Return the probability that a chi-squared variable exceeds x.

    Each two further degrees of freedom add a term of Poisson's form.
    """
    half = x / 2
    if half <= 0 or math.isinf(half):
        return float(half <= 0)
    powers = np.arange(df % 2, df, 2) / 2
    terms = (math.exp(a * math.log(half) - half - math.lgamma(a + 1)) for a in powers)
    return min(df % 2 * math.erfc(math.sqrt(half)) + sum(terms), 1.0)

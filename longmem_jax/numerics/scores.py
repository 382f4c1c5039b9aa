"""How well a law, known by its quantiles, foresaw the value that came."""

import numpy as np

from longmem_jax.numerics.tails import normal_tail

_NORMAL = np.linspace(-4.75, 4.75, 191)
SHARES = normal_tail(-_NORMAL)
"""The probabilities at which the quantiles are needed."""
_WEIGHTS = np.exp(-(_NORMAL**2) / 2) / np.sum(np.exp(-(_NORMAL**2) / 2))


def crps(quantiles: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return the continuous ranked probability score: twice the mean loss of the quantiles."""
    errors = actual[:, None] - quantiles
    return 2 * (errors * (SHARES - (errors < 0))) @ _WEIGHTS


def pit(quantiles: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return the probability of a value below each actual one, between 1e-6 and 1 - 1e-6."""
    places = [np.interp(x, row, _NORMAL) for x, row in zip(actual, quantiles, strict=True)]
    return np.where(np.isnan(quantiles[:, 0]), np.nan, normal_tail(-np.array(places)))

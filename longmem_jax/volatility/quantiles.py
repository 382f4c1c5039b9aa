"""Quantiles of a standardised return whose volatility may be latent."""

import numpy as np

from longmem_jax.processes.laws import Law, SymmetricLaw

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_LOG_RANGE = 60.0
_HALVINGS = 52


def return_quantiles(law: Law, shares: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the quantiles of exp(s N / 2 - s^2 / 4) z, in a row for each `spread` s.

    Here N is normal and z follows `law`, so that the variable has unit variance.
    """
    if not np.any(spread):
        return np.tile(law.quantiles_at(shares), (len(spread), 1))
    assert isinstance(law, SymmetricLaw)
    # Bisect in the logarithm, with Gauss-Hermite quadrature over N.
    spreads, rows = np.unique(spread, return_inverse=True)
    s, tails = spreads[:, None, None], np.minimum(shares, 1 - shares)
    log_factors, log_x = s * (_NODES / 2 - s / 4), np.zeros((len(spreads), len(shares)))
    for step in _LOG_RANGE * 0.5 ** np.arange(1, _HALVINGS):
        beyond = law.upper_tail(np.exp(log_x[..., None] - log_factors)) @ _WEIGHTS / _WEIGHTS.sum()
        log_x += np.where(beyond > tails, step, -step)
    return np.sign(shares - 0.5) * np.exp(log_x)[rows]

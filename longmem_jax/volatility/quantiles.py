"""Quantiles of a standardised return whose volatility may be latent."""

import numpy as np

from longmem_jax.processes.laws import SymmetricLaw

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_LOG_RANGE = 60.0
_HALVINGS = 52


def upper_quantile(law: SymmetricLaw, alpha: float, spread: np.ndarray) -> np.ndarray:
    """Return what exp(s N / 2 - s^2 / 4) z exceeds with probability `alpha`, for each `spread` s.

    Here N is normal and z follows `law`, so that the variable has unit variance.
    """
    if alpha == 0.5:
        return np.zeros_like(spread)
    if alpha > 0.5:
        return -upper_quantile(law, 1 - alpha, spread)
    if not np.any(spread):
        return np.full_like(spread, law.upper_quantile(alpha))
    # Bisect in the logarithm, with Gauss-Hermite quadrature over N.
    log_factors = spread[:, None] * (_NODES / 2 - spread[:, None] / 4)
    log_x = -(spread**2) / 4
    for step in _LOG_RANGE * 0.5 ** np.arange(1, _HALVINGS):
        tail = law.upper_tail(np.exp(log_x[:, None] - log_factors)) @ _WEIGHTS / _WEIGHTS.sum()
        log_x = log_x + np.where(tail > alpha, step, -step)
    return np.exp(log_x)

"""The law of the innovations: normal if `nu` is None, else Student's t with unit variance."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar
from longmem_jax.processes.laws import StudentT, student_log_density

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_LOG_RANGE = 60.0
_HALVINGS = 52


def log_density(squares: Array, nu: Scalar) -> Array:
    """Return the log-density at the values whose squares are given."""
    if nu is None:
        return -(jnp.log(2 * jnp.pi) + squares) / 2
    return student_log_density(squares, nu)


def mean_absolute(nu: Scalar) -> Scalar:
    """Return E|z|."""
    if nu is None:
        return (2 / np.pi) ** 0.5
    return jnp.sqrt((nu - 2) / jnp.pi) * jnp.exp(gammaln((nu - 1) / 2) - gammaln(nu / 2))


def draw(key: Array, shape: tuple[int, ...], nu: Scalar) -> Array:
    """Return independent innovations."""
    return jax.random.normal(key, shape) if nu is None else StudentT(nu)(key, shape)


def upper_quantile(alpha: float, spread: np.ndarray, nu: float | None, power: float) -> np.ndarray:
    """Return what a symmetric variable of unit variance exceeds with probability `alpha`.

    The variable is exp(s N / 2 - s^2 / 4) z, with s the concrete `spread` and N normal. If `power`
    is not 1, |z| is that power of a normal variable, rescaled.
    """
    from scipy import special

    if alpha >= 0.5:
        return -upper_quantile(1 - alpha, spread, nu, power) if alpha > 0.5 else 0 * spread
    if nu is None:
        log_norm = (power * np.log(2) + special.gammaln(power + 0.5) - np.log(np.pi) / 2) / 2
        plain = (-special.ndtri(alpha)) ** power * np.exp(-log_norm)
    else:
        plain = -special.stdtrit(nu, alpha) * np.sqrt(1 - 2 / nu)
    if not np.any(spread):
        return plain + 0 * spread

    def tail(log_x: np.ndarray) -> np.ndarray:
        if nu is None:
            return special.ndtr(-np.exp((log_x + log_norm) / power))
        return special.stdtr(nu, -np.exp(log_x) / np.sqrt(1 - 2 / nu))

    shifts = spread[:, None] * (_NODES / 2 - spread[:, None] / 4)
    log_x = -(spread**2) / 4
    for step in _LOG_RANGE * 0.5 ** np.arange(1, _HALVINGS):
        above = tail(log_x[:, None] - shifts) @ _WEIGHTS > alpha * _WEIGHTS.sum()
        log_x = log_x + np.where(above, step, -step)
    return np.exp(log_x)

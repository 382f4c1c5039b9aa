"""Dense algebra at any times, with errors of measurement and for processes that have no mean."""

import jax.numpy as jnp
import numpy as np
from scipy import linalg, special

import longmem_jax as lm
from tests.reference import fractional_acvf

N = 200  # tests share this length and these times, and so their compiled programs
_RNG = np.random.default_rng(0)
TIMES = 100 + np.cumsum(_RNG.exponential(2.0, N))
WHOLE_TIMES = np.sort(_RNG.choice(500, N, replace=False))
ERRORS = _RNG.uniform(0.1, 1, N)
SEEN = _RNG.random(N) < 0.7


class Matern(lm.Process):
    """A user's own process in continuous time."""

    length: float = lm.parameter(1.0, lm.constraints.Positive())
    sigma2: float = lm.parameter(1.0, lm.constraints.Variance())

    def covariance(self, lags):
        x = jnp.abs(lags) / self.length
        return self.sigma2 * (1 + x) * jnp.exp(-x)


def _variogram(part, lags):
    """Return that of a part with no variance, from its definition."""
    if isinstance(part, lm.FBM):
        return part.sigma2 * lags ** (2 * part.H) / 2
    if isinstance(part, lm.RandomWalk):
        return part.sigma2 * lags / 2
    if isinstance(part, lm.Flicker):
        return part.sigma2 * (special.digamma(lags + 0.5) - special.digamma(0.5)) / np.pi
    n = int(lags.max()) + 1
    psi = np.asarray(lm.ARFIMA(0.0, part.ar, part.ma).ma_weights(256))
    short, offsets = np.correlate(psi, psi, "full"), np.arange(-255, 256)
    changes = fractional_acvf(part.d - 1, n + 256)[abs(np.arange(n)[:, None] - offsets)] @ short
    return part.sigma2 * np.r_[0, np.cumsum(np.cumsum(changes) - changes[0] / 2)][lags.astype(int)]


def _has_no_variance(process):
    return not process.has_mean or (type(process) is lm.ARFIMA and process.d >= 0.5)


def parts(process):
    return getattr(process, "parts", [process])


def covariance(process, times, yerr=0.0):
    """Return that of the values. A part with no variance starts at zero, a step before them."""
    times = np.asarray(times, float)
    lags, total = abs(times[:, None] - times), np.diag(np.ones(len(times)) * yerr**2)
    for part in parts(process):
        if type(part) is lm.WhiteNoise:
            total = total + part.sigma2 * np.eye(len(times))
        elif _has_no_variance(part):
            own = _variogram(part, times - times.min() + 1)
            total = total + own[:, None] + own - _variogram(part, lags)
        elif part.has_real_lags:
            total = total + np.asarray(part.covariance(lags))
        else:
            total = total + np.asarray(part.acvf(512))[lags.astype(int)]
    return total


def draw(cov, seed=0):
    return np.linalg.cholesky(cov) @ np.random.default_rng(seed).normal(size=len(cov))


def loglik(cov, y, seen, restricted):
    """Return the density of the values that were seen, or of their contrasts."""
    cov, y, volume = cov[seen][:, seen], y[seen], 0.0
    if restricted:  # the changes are contrasts, whose Gram matrix has the determinant n
        cov, y, volume = np.diff(np.diff(cov).T), np.diff(y), np.log(len(y)) / 2
    lower = np.linalg.cholesky(cov)
    z = linalg.solve_triangular(lower, y, lower=True)
    return volume - (z @ z + len(z) * np.log(2 * np.pi)) / 2 - np.log(np.diag(lower)).sum()


def kriged(cov, cross, variances, y, unknown_level):
    """Return the means and the errors of some targets, given y with the covariance `cov`."""
    weights = np.linalg.solve(cov, cross.T).T
    mean, variance = weights @ y, variances - np.sum(weights * cross, axis=1)
    if unknown_level:
        of_ones = np.linalg.solve(cov, np.ones(len(y)))
        left = 1 - weights.sum(axis=1)
        mean, variance = (
            mean + left * (of_ones @ y) / of_ones.sum(),
            variance + left**2 / of_ones.sum(),
        )
    return mean, np.sqrt(np.maximum(variance, 0))

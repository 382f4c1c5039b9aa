"""Slow, plain computations that the fast ones are checked against."""

import itertools

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.special
import scipy.stats

from longmem_jax.compilation.programs import program


def jit(function):
    """`jax.jit` with the compiler option that halves the wait."""
    return program()(function)


def dense_loglik(acvf, y, observed=None):
    seen = np.ones(len(y), bool) if observed is None else observed
    cov = scipy.linalg.toeplitz(np.asarray(acvf)[: len(y)])[np.ix_(seen, seen)]
    lower = np.linalg.cholesky(cov)
    white = scipy.linalg.solve_triangular(lower, np.asarray(y)[seen], lower=True)
    return scipy.stats.norm.logpdf(white).sum() - np.log(np.diag(lower)).sum()


def dense_conditional(acvf, y, observed):
    """Return the mean and covariance of all the values, given the observed ones."""
    cov = scipy.linalg.toeplitz(np.asarray(acvf)[: len(y)])
    weights = np.linalg.solve(cov[np.ix_(observed, observed)], cov[observed]).T
    return weights @ np.asarray(y)[observed], cov - weights @ cov[observed]


def finite_differences(function, x, step=1e-4):
    """Return the derivatives along the last axis, by central differences of fourth order."""
    x = np.asarray(x, float)

    def along(h):
        at = [np.asarray(function(x + k * h)) for k in (-2, -1, 1, 2)]
        return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * h.sum())

    return np.stack([along(h) for h in np.diag(step * np.ones_like(x))], axis=-1)


def draw(acvf, seed=0):
    """Return one Gaussian series with these autocovariances."""
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(np.asarray(acvf)))
    return lower @ np.random.default_rng(seed).normal(size=len(lower))


def integral(function, process):
    """Integrate over (0, pi), between the poles, by QUADPACK."""
    cuts = np.unique([0, *np.asarray(process.poles()), np.pi])
    parts = itertools.pairwise(cuts)
    return sum(
        scipy.integrate.quad(function, *part, epsabs=1e-9, limit=200, full_output=True)[0]
        for part in parts
    )


def fractional_acvf(d, n):
    k = np.arange(n - 1)
    variance = scipy.special.gamma(1 - 2 * d) / scipy.special.gamma(1 - d) ** 2
    return variance * np.cumprod(np.r_[1, (k + d) / (k + 1 - d)])


def levels_covariance(n, d, phi, sigma2, noise=0.0):
    """Return the covariance of the levels less the one before them, for any d in (-1/2, 3/2)."""
    lags = np.arange(-200, 201)
    changes = fractional_acvf(d - 1, n + 200)[abs(np.arange(n)[:, None] - lags)] @ phi ** abs(lags)
    cov = scipy.linalg.toeplitz(sigma2 * changes / (1 - phi**2)).cumsum(0).cumsum(1)
    return cov + noise * np.eye(n)


def contrasts_loglik(cov, y, x, seen=slice(None)):
    basis = scipy.linalg.null_space(x[seen].T)
    law = scipy.stats.multivariate_normal(cov=basis.T @ cov[seen][:, seen] @ basis)
    return law.logpdf(y[seen] @ basis)

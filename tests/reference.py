"""Slow, plain computations that the fast ones are checked against."""

import itertools

import numpy as np
import scipy.integrate
import scipy.linalg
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

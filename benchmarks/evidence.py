"""The evidence of small models, under the default priors, against quadrature.

The reference shares only the autocovariances with the library. It integrates the mean in closed
form, the variance on a grid, and the rest on scrambled Sobol points, whose spread gives its error.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import jax
import numpy as np
import scipy.stats
from scipy.special import logsumexp

import longmem_jax as lm
from benchmarks.harness import Row, seconds

N, STRONG, WINDOW = 100, 1.2, 0.1
SCRAMBLES, CHUNK, TOLERANCE = 4, 1024, 0.05

Prior = Callable[[np.ndarray], tuple[lm.Process, np.ndarray]]
"""From points of the unit cube to a batch of processes, and the log of their weights."""


def log_likelihoods(acvfs: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the density of y for each row of autocovariances, over the priors of const, sigma2."""
    columns = np.array([y - y.mean(), np.ones(N)]).T
    weights, variance = np.zeros((len(acvfs), 0)), acvfs[:, 0]
    logdet, gram = np.zeros(len(acvfs)), np.zeros((len(acvfs), 2, 2))
    for t in range(N):  # Durbin and Levinson's recursion
        if t:
            last = (acvfs[:, t] - np.sum(weights * acvfs[:, t - 1 : 0 : -1], axis=1)) / variance
            weights = np.c_[weights - last[:, None] * weights[:, ::-1], last]
            variance = variance * (1 - last**2)
        errors = columns[t] - weights @ columns[:t][::-1]
        logdet += np.log(variance)
        gram += errors[:, :, None] * errors[:, None] / variance[:, None, None]
    logs, step = np.linspace(np.log(y.var()) - 4, np.log(y.var()) + 2, 100, retstep=True)
    yy, y1, _, ones = gram.reshape(-1, 4).T[..., None] / np.exp(logs)
    factor = 1 + 100 * y.var() * ones
    misfit = yy - 100 * y.var() * y1**2 / factor
    total = -(N * (np.log(2 * np.pi) + logs) + logdet[:, None] + np.log(factor) + misfit) / 2
    return logsumexp(total + scipy.stats.norm(np.log(y.var()), 3).logpdf(logs), axis=1, b=step)


def quadrature(y: np.ndarray, prior: Prior, size: int, power: int) -> tuple[float, float]:
    """Return the log evidence from 2^power points in each scramble, and its standard error."""
    acvfs, found = jax.jit(jax.vmap(lambda process: process.acvf(N))), []
    for seed in range(SCRAMBLES):
        points, logs = scipy.stats.qmc.Sobol(size, seed=seed).random_base2(power), []
        for chunk in points.reshape(-1, CHUNK, size):
            processes, log_weights = prior(chunk)
            with np.errstate(invalid="ignore"):  # at the very boundary
                logs.append(log_likelihoods(np.asarray(acvfs(processes)), y) + log_weights)
        found.append(logsumexp(np.nan_to_num(logs, nan=-np.inf)) - np.log(len(points)))
    return logsumexp(found) - np.log(SCRAMBLES), np.std(found, ddof=1) / SCRAMBLES**0.5


def batch(process: lm.Process, params: np.ndarray) -> lm.Process:
    """Return `process` with each row of `params`, and a variance of 1."""
    return jax.vmap(process.with_params)(np.c_[params, np.ones(len(params))])


def fractional(u: np.ndarray) -> tuple[lm.Process, np.ndarray]:
    """Let d be uniform."""
    return batch(lm.ARFIMA(), u - 0.5), np.zeros(len(u))


def moving_average(u: np.ndarray) -> tuple[lm.Process, np.ndarray]:
    """Let d be uniform, and an MA(2) uniform on its triangle."""
    second = 2 * np.sqrt(u[:, 2]) - 1
    params = np.c_[u[:, 0] - 0.5, (2 * u[:, 1] - 1) * (1 + second), second]
    return batch(lm.ARFIMA(ma=[0, 0]), params), np.zeros(len(u))


def one_cycle(u: np.ndarray) -> tuple[lm.Process, np.ndarray]:
    """Let c and omega be uniform."""
    return batch(lm.GEXP([0], [1]), u * [1, np.pi] - [0.5, 0]), np.zeros(len(u))


def two_cycles(u: np.ndarray) -> tuple[lm.Process, np.ndarray]:
    """Let both be uniform, in any order. Weights make up for crowding one frequency at STRONG."""
    knots = np.array([0, STRONG - WINDOW, STRONG + WINDOW, np.pi])
    shares = np.array([0, 0.05, 0.9, 1])
    omega = np.c_[np.interp(u[:, 2], shares, knots), np.pi * u[:, 3]]
    crowding = (np.pi * np.diff(shares) / np.diff(knots))[np.searchsorted(knots, omega) - 1]
    order = omega.argsort(axis=1)
    params = [np.take_along_axis(x, order, 1) for x in (u[:, :2] - 0.5, omega)]
    return batch(lm.GEXP([0, 0], [1, 2]), np.hstack(params)), -np.log(crowding.mean(axis=1))


def agreement(what: str, truth: lm.Process, model: str, *reference: object) -> Row:
    """Return the row for one series, at the sampler's default settings."""
    y = 10 + np.asarray(lm.simulate(jax.random.key(0), truth, N))
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        post = lm.sample_posterior(y, model)
        began = time.perf_counter()
        found = post.log_evidence()
    took, (expected, error) = time.perf_counter() - began, quadrature(y, *reference)
    return Row(
        f"`{model}` of {what}",
        f"{found.value - expected:+.3f}, with se {found.se:.3f}",
        f"within {TOLERANCE}" + " (missed)" * bool(abs(found.value - expected) > TOLERANCE),
        f"quadrature {expected:.3f} ± {error:.3f}; {seconds(took)}, compilation included",
    )


def run() -> Iterator[Row]:
    """Yield the rows."""
    noise, cycle = lm.ARFIMA(0.3), lm.GEXP([0.4], [STRONG])
    yield agreement("fractional noise", noise, "ARFIMA(0,d,0)", fractional, 1, 10)
    yield agreement("fractional noise", noise, "ARFIMA(0,d,2)", moving_average, 3, 14)
    yield agreement("white noise", lm.WhiteNoise(), "GEXP(1,0)", one_cycle, 2, 13)
    yield agreement("one cycle", cycle, "GEXP(1,0)", one_cycle, 2, 14)
    yield agreement("one cycle", cycle, "GEXP(2,0)", two_cycles, 4, 16)

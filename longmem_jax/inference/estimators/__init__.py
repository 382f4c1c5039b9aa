"""The further estimators of Giraitis and Robinson, sections 2 to 4.

All are pure functions of one series. Only `nonlinear_regression` takes gaps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.inference.estimators.nonlinear import nonlinear_regression
from longmem_jax.inference.estimators.slopes import Slopes, narrow_band, weighted_regression
from longmem_jax.inference.estimators.squares import SquaresFit, whittle_squares
from longmem_jax.inference.result import Status
from longmem_jax.inference.search.loops import minimise
from longmem_jax.likelihoods.inputs import centred_series
from longmem_jax.numerics.arrays import Vector, as_float
from longmem_jax.numerics.dense import cholesky, positive_inverse
from longmem_jax.numerics.fourier import correlate, fejer_weighted
from longmem_jax.options import whole_number
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.cyclical import FEXP

__all__ = [
    "MinimumDistance",
    "Slopes",
    "SpectralFit",
    "SquaresFit",
    "kashyap_eom",
    "log_periodogram_fexp",
    "minimum_distance",
    "narrow_band",
    "nonlinear_regression",
    "weighted_regression",
    "whittle_squares",
]


class SpectralFit(NamedTuple):
    """An FEXP process, and the asymptotic covariance of its parameters."""

    process: FEXP
    cov: Array


class MinimumDistance(NamedTuple):
    """A process whose autocovariances lie nearest those of a series."""

    process: Process
    converged: Array


def kashyap_eom(y: Any) -> SpectralFit:
    """Return Kashyap and Eom's (1988) regression of the log-periodogram, for fractional noise.

    It has an intercept, so the units of y do not matter. Its efficiency is 6 / pi^2.
    """
    return log_periodogram_fexp(y, 0, newton=False)


@settings.pure
def log_periodogram_fexp(y: Any, q: int, *, newton: bool = True) -> SpectralFit:
    """Return FEXP(q) by regression of the log-periodogram, in closed form.

    With `newton`, one scoring step on Whittle's likelihood then gives it Whittle's efficiency.
    """
    q = whole_number("q", q, 0)
    return _log_periodogram(centred_series(y, 4 * (q + 2)), q, bool(newton))


@program("q", "newton")
def _log_periodogram(y: Array, q: int, newton: bool) -> SpectralFit:
    n = len(y)
    omega = 2 * jnp.pi * jnp.arange(1, (n + 1) // 2) / n
    power = jnp.abs(jnp.fft.rfft(y)[1 : (n + 1) // 2]) ** 2 / n
    cosines = jnp.cos(jnp.roll(jnp.arange(q + 1), -1)[:, None] * omega)
    rows = jnp.concatenate([-fractional.log_gain(omega)[None], cosines])
    cov = positive_inverse(rows @ rows.T)
    beta = cov @ rows @ (jnp.log(power) + np.euler_gamma)
    if newton:
        beta += cov @ rows @ (power * jnp.exp(-beta @ rows) - 1)
    sigma2 = jnp.exp(beta[-1])
    slope = jnp.ones(q + 2).at[-1].set(sigma2)
    cov = slope[:, None] * cov * slope * (1 if newton else np.pi**2 / 6)
    return SpectralFit(FEXP(beta[0], beta[1:-1], sigma2), cov)


@settings.pure
def minimum_distance(
    start: Process,
    y: Any,
    lags: int = 20,
    *,
    weights: Any = None,
    unbiased: bool = True,
    cov: bool = False,
) -> Any:
    """Minimise (r - gamma)' A (r - gamma) over the sample autocovariances r of lags 0..`lags`.

    A is `weights`, the identity by default. Under long memory r is far below gamma, because the
    mean was removed; with `unbiased`, its exact expectation stands in for gamma.

    It returns a `MinimumDistance`, or with `cov` the pair of that and the covariance of its
    parameters for a Gaussian series. For d > 1/4 the limit is not normal.
    """
    lags = whole_number("lags", lags, len(prepared(start).param_names) - 1)
    series = centred_series(y, lags + 2)
    matrix = as_float(np.eye(lags + 1) if weights is None else weights)
    if matrix.shape != (lags + 1, lags + 1):
        raise OptionError(f"weights has shape {matrix.shape}; give ({lags + 1}, {lags + 1}).")
    return _minimum_distance(prepared(start), series, matrix, bool(unbiased), bool(cov))


def _covariance_of_acvf(process: Process, n: int, count: int) -> Array:
    """Return that of the first sample autocovariances, as sums of independent ordinates."""
    acvf = process.acvf(n)
    expected = 2 * jnp.fft.fft(fejer_weighted(acvf, n)).real - acvf[0]
    cosines = jnp.fft.fft(expected.at[0].set(0) ** 2).real / n**2  # the mean takes frequency zero
    lags = np.arange(count)
    return cosines[abs(lags - lags[:, None])] + cosines[(lags + lags[:, None]) % n]


@program("unbiased", "cov")
def _minimum_distance(start: Process, y: Array, weights: Array, unbiased: bool, cov: bool) -> Any:
    n, count = len(y), len(weights)
    sample = correlate(y, y)[:count] / n
    root = cholesky(weights * count / jnp.trace(weights))[0] * jnp.sqrt(n) / sample[0]

    def expected(process: Process) -> Vector:
        if not unbiased:
            return process.acvf(count)
        acvf, pairs = process.acvf(n), n - jnp.arange(count)
        sums = jnp.cumsum(acvf)
        with_mean = jnp.cumsum(sums + sums[::-1] - acvf[0]) / n  # partial sums of Cov(y_t, mean)
        return (pairs * (acvf[:count] + with_mean[-1] / n) - 2 * with_mean[::-1][:count]) / n

    start = start.rescaled(sample[0] / expected(start)[0])

    def misfit(u: Array) -> Array:
        return (sample - expected(start.from_unconstrained(u))) @ root

    def information(u: Array) -> Array:
        jacobian = jax.jacfwd(misfit)(u)
        return jacobian.T @ jacobian + 0.1 * jnp.eye(len(u))

    def loss(u: Array) -> Array:
        return jnp.sum(misfit(u) ** 2) / 2

    search = minimise(loss, information, start.to_unconstrained()[None], 500)
    process = start.from_unconstrained(search.x)
    found = MinimumDistance(process, search.status == Status.CONVERGED)
    if not cov:
        return found
    slopes = jax.jacfwd(lambda params: expected(process.with_params(params)) @ root)(process.params)
    influence = positive_inverse(slopes.T @ slopes) @ slopes.T @ root.T
    return found, influence @ _covariance_of_acvf(process, n, count) @ influence.T

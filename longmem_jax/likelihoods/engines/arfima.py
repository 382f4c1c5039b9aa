"""Exact ARFIMA algebra in O((p + q) n log n).

Filtering y by Phi(B) / Theta(B) from a zero past, a map with determinant 1, gives z = x + H s.
Here x is fractional noise, s is the initial state of `processes.arfima`, with r = max(p, q)
entries, and H holds the first r shifts of the impulse response of 1 / Theta(B). So

    Cov(z) = T + U M U',    T = Cov(x),    U = [H, Cov(x, s)],    M = [[Cov(s), I], [I, 0]].

Fractional noise whitens in one convolution, and the rest is algebra of order 2r. Cov(s) is never
inverted, so zero coefficients and cancelling roots are safe.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.likelihoods.base import Terms
from longmem_jax.numerics import dense
from longmem_jax.numerics.arrays import Length, Matrix, Scalar, Vector, delayed, impulse, within
from longmem_jax.numerics.filters import divide, multiply, nonzero_product
from longmem_jax.numerics.fourier import convolve_rows
from longmem_jax.numerics.series import exponential_sums
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.processes import fractional
from longmem_jax.processes.arfima import ARFIMA, initial_state
from longmem_jax.processes.sample import Sample


class _Whitened(NamedTuple):
    """One-step prediction errors under fractional noise, for sigma2 = 1."""

    errors: Array
    """Those of the 2r columns of U and then of each z, as rows."""
    variances: Array
    state_covariance: Array


def _whiten(process: ARFIMA, columns: Matrix) -> _Whitened:
    d, n = process.d, columns.shape[-1]
    r = max(len(process.ar), len(process.ma))
    rows, state_covariance = columns, jnp.zeros((0, 0))
    if r:
        state = initial_state(process)
        unfiltered = jnp.concatenate([impulse(n)[None], multiply(-process.ar, columns)])
        filtered = divide(process.ma, unfiltered)
        shifts = [delayed(filtered[:1], lag) for lag in range(r)]
        with_state = exponential_sums(state.weights, fractional.RATES, n)
        rows = jnp.concatenate([*shifts, with_state, filtered[1:]])
        state_covariance = state.covariance

    ratios = fractional.predictor_ratios(d, jnp.arange(1.0, n + 1))
    w, shrinkage = nonzero_product(jnp.stack(ratios))
    errors = rows + convolve_rows(fractional.predictor_kernel(d, w), w * rows) / w
    return _Whitened(errors, fractional.variance(d) * shrinkage, state_covariance)


def _swap(r: int) -> np.ndarray:
    """Return [[0, I], [I, 0]]."""
    return np.eye(2 * r, k=r) + np.eye(2 * r, k=-r)


def terms(process: ARFIMA, sample: Sample) -> Terms:
    """Return the terms of the likelihood of a sample without gaps.

    By Woodbury's identity they come from eliminating M^-1 + U' T^-1 U from the Gram matrix of
    [U, z] under T^-1, where M^-1 = [[0, I], [I, -Cov(s)]].
    """
    errors, variances, state_covariance = _whiten(process, sample.columns)
    real, k, r = within(sample.size, sample.length), len(sample.columns), len(state_covariance)
    gram = (errors * jnp.where(real, 1 / variances, 0)) @ errors.T
    logdet = jnp.sum(jnp.where(real, jnp.log(variances * process.sigma2), 0))
    if r:
        gram += np.pad(_swap(r), (0, k)) - jnp.pad(state_covariance, (r, k))
        logdet_of_state, gram = dense.complement(gram, 2 * r)
        logdet += logdet_of_state
    return Terms(logdet, gram / process.sigma2, sample.length)


def inverse(process: ARFIMA, size: int, length: Length) -> ToeplitzInverse:
    """Return T^-1, whose first column is the gradient of y' T^-1 y / 2 at y = e_1."""

    def half_form(y: Array) -> tuple[Array, Scalar]:
        found = terms(process, Sample(y[None], jnp.asarray(length)))
        return found.gram[0, 0] / 2, found.logdet

    column, logdet = jax.grad(half_form, has_aux=True)(impulse(size))
    return ToeplitzInverse(jnp.where(within(size, length), column, 0), logdet, length)


def innovations(process: ARFIMA, columns: Array) -> tuple[Vector, Vector]:
    """Return the one-step prediction errors of each row of `columns`, and their variances.

    What is left after whitening is a regression on U whose coefficients have the formal
    covariance M, and recursive least squares takes it out one step at a time.
    """
    errors, variances, state_covariance = _whiten(process, columns)
    k, r = len(columns), len(state_covariance)
    if not r:
        return errors, process.sigma2 * variances

    def step(carry: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple[Array, ...], ...]:
        (coefficients, covariance), (row, variance) = carry, now
        regressors, values = row[: 2 * r], row[2 * r :]
        gain = covariance @ regressors
        error = values - coefficients @ regressors
        variance += regressors @ gain
        coefficients += jnp.outer(error, gain) / variance
        covariance -= jnp.outer(gain, gain) / variance
        return (coefficients, covariance), (error, variance)

    first = jnp.zeros((k, 2 * r)), _swap(r) + jnp.pad(state_covariance, (0, r))
    _, (errors, variances) = lax.scan(step, first, (errors.T, variances))  # type: ignore[arg-type]
    return errors.T, process.sigma2 * variances

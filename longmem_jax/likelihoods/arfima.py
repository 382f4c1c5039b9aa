"""Exact ARFIMA algebra in O((p + q) n log n).

Filtering y by Phi(B) / Theta(B) from a zero past, a map with determinant 1, gives z = x + H s.
Here x is fractional noise, H holds the first r = max(p, q) shifts of the impulse response of
1 / Theta(B), and s is what the unseen past leaves behind:

    s_t = sum_{j >= t} theta_j x_{t-j} + sum_{j >= t} phi_j y_{t-j},    t = 1..r.

So Cov(z) = T + U M U', with T = Cov(x), U = [Cov(x, s), H] and M = [[0, I], [I, Cov(s)]].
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
from longmem_jax.numerics.arrays import Length, delayed, impulse, within
from longmem_jax.numerics.filters import divide, multiply, nonzero_product
from longmem_jax.numerics.fourier import convolve_rows
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.processes import fractional
from longmem_jax.processes.arfima import ARFIMA, cross_covariances, lags_needed, lead, unit_acvf
from longmem_jax.processes.sample import Sample


class _Filtered(NamedTuple):
    errors: Array
    """The prediction errors, under fractional noise, of the rows of z, of Cov(s, x) and of H'."""
    variances: Array
    past: Array
    """Cov(s)."""


def _filter(process: ARFIMA, columns: Array) -> _Filtered:
    d, n = process.d, columns.shape[-1]
    r = max(len(process.ar), len(process.ma))
    k = jnp.arange(1.0, lags_needed(process, n + r + 1) + 1 if r else n + 1)
    ratios = fractional.predictor_ratios(d, k) + ([fractional.acf_ratios(d, k)] if r else [])
    products, variance = nonzero_product(jnp.stack(ratios)), fractional.variance(d)

    rows, past = multiply(-process.ar, columns), jnp.zeros((0, 0))
    if r:
        rows = divide(process.ma, jnp.concatenate([rows, impulse(n)[None]]))
        with_past, past = _past(process, variance * fractional.autocorrelations(d, products[2]), n)
        shifts = [delayed(rows[-1:], lag) for lag in range(r)]
        rows = jnp.concatenate([rows[:-1], with_past, *shifts])

    w = products[0, :n]
    errors = rows + convolve_rows(fractional.predictor_kernel(d, w), w * rows) / w
    return _Filtered(errors, variance * products[1, :n], past)


def _past(process: ARFIMA, noise_acvf: Array, n: int) -> tuple[Array, Array]:
    """Return Cov(s, x) and Cov(s), for sigma2 = 1."""
    p, q = len(process.ar), len(process.ma)
    u = cross_covariances(process, noise_acvf)
    cross = lead(process.ma, u)  # E[x_{t+h} y_t], from h = -(p + q)

    # s = A v, where v = (x_0, ..., x_{1-q}, y_0, ..., y_{1-p}) and A is two Hankel blocks.
    a, b, t = np.arange(q), np.arange(p), np.arange(max(p, q))[:, None]
    loadings = jnp.concatenate([dense.take(process.ma, t + a), dense.take(process.ar, t + b)], 1)
    xx = dense.take(noise_acvf, abs(a - a[:, None]))
    xy = dense.take(cross, p + q + b - a[:, None])
    yy = dense.take(unit_acvf(process, u, p) if p else u, abs(b - b[:, None]))
    among = dense.product(loadings, jnp.block([[xx, xy], [xy.T, yy]]))
    later = [noise_acvf[1 + lag :][:n] for lag in a] + [cross[p + q + 1 + lag :][:n] for lag in b]
    return dense.product(loadings, jnp.stack(later)), dense.product(among, loadings.T)


def terms(process: ARFIMA, sample: Sample) -> Terms:
    """Return the terms of the likelihood of a sample without gaps.

    By Woodbury's identity they come from eliminating M^-1 + U' T^-1 U, which is quasi-definite.
    """
    errors, variances, past = _filter(process, sample.columns)
    real, k, r = within(sample.size, sample.length), sample.columns.shape[0], len(past)
    products = (errors * jnp.where(real, 1 / variances, 0)) @ errors.T
    logdet, gram = dense.eliminate(
        products + np.pad(_swap(r), (k, 0)) - jnp.pad(past, (k, r)), 2 * r
    )
    logdet += jnp.sum(jnp.where(real, jnp.log(variances * process.sigma2), 0))
    return Terms(logdet, gram / process.sigma2, sample.length)


def _swap(r: int) -> np.ndarray:
    return np.eye(2 * r, k=r) + np.eye(2 * r, k=-r)


def inverse(process: ARFIMA, size: int, length: Length) -> ToeplitzInverse:
    """Return T^-1, whose first column is the gradient of y' T^-1 y / 2 at y = e_1."""

    def half_form(y: Array) -> tuple[Array, Array]:
        found = terms(process, Sample(y[None], jnp.asarray(length)))
        return found.gram[0, 0] / 2, found.logdet

    column, logdet = jax.grad(half_form, has_aux=True)(impulse(size))
    return ToeplitzInverse(jnp.where(within(size, length), column, 0), logdet, length)


def innovations(process: ARFIMA, columns: Array) -> tuple[Array, Array]:
    """Return the one-step prediction errors of each row of `columns`, and their variances.

    What is left after whitening is a regression on U whose coefficients have the formal
    covariance M, and recursive least squares takes it out one step at a time.
    """
    errors, variances, past = _filter(process, columns)
    k, r = columns.shape[0], len(past)

    def step(state: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple[Array, ...], ...]:
        (coefficients, spread), (row, variance) = state, now
        gain = spread @ row[k:]
        error, variance = row[:k] - coefficients @ row[k:], variance + row[k:] @ gain
        coefficients += jnp.outer(error, gain) / variance
        return (coefficients, spread - jnp.outer(gain, gain) / variance), (error, variance)

    if r:
        first = (jnp.zeros((k, 2 * r)), _swap(r) + jnp.pad(past, (r, 0)))
        _, (errors, variances) = lax.scan(step, first, (errors.T, variances))  # type: ignore[arg-type]
        errors = errors.T
    return errors, process.sigma2 * variances

"""The exact likelihood from a cosine summary, in a time that does not depend on the length.

In the orthonormal cosine basis the covariance splits into a block for the even cosines (the upper
signs below) and one for the odd. With u = 4 sin^2(omega / 2), w = 2 cos(omega / 2) / sqrt(n) and
F = 2 pi f, each block is a diagonal plus a Loewner matrix, one of divided differences:

    diag(F) + w w' (s(u) - s(u')) / (u - u'),
    s(u) = (1 / pi) int_0^pi F(l) u_l (1 -+ cos nl) / (u_l - u) dl.

Three facts give that matrix a low rank.

1. The autocovariance r^|h| has s = tau (1 -+ r^n) / (u + tau), where tau = r + 1/r - 2. With
   q(u) = 1 / (u + tau), its divided difference is -tau (1 -+ r^n) q(u) q(u'), of rank one.
2. Fractional noise and FGN are mixtures of such kernels, and 64 of them are exact to rounding.
3. An ARMA filter multiplies F by g = sigma2 B(u) / A(u), for polynomials of degree r = max(p, q).
   The mixture's s_0 then becomes (sigma2 B s_0 + P) / A, where the polynomial P comes from r
   moments of the spectrum. The divided differences of polynomials are Bezout matrices, so this
   adds r to the rank.

So a block is D + V'W with D diagonal, and by Woodbury's identity its log-determinant and its Gram
matrices come from I + W D^-1 V'. The constant, j = 0, is a last row and column of the even block.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.likelihoods.base import Terms
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.engines.cosine_summary import Band, CosineSummary, Grid, Half
from longmem_jax.numerics import dense
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.polynomials import squared_gain_at
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.fgn import FGN


class _Mixture(NamedTuple):
    """A process as an ARMA filter of a mixture of kernels, plus noise."""

    d: Scalar
    ar: Vector
    ma: Vector
    sigma2: Scalar
    spectrum: Callable[[Band], Array]
    """F of the mixture alone."""
    amplitude: Scalar
    log_masses: Array
    """The weight of each kernel in the autocovariances is `amplitude` times exp of this."""
    noise: Callable[[Band], Scalar]
    """F of the noise."""
    lag_one: Scalar | None
    """The autocovariance at lag 1 that no kernel accounts for, or None."""


def _mixture(process: Process, grid: Grid) -> _Mixture:
    parts = coverage.condensed(process)
    assert parts is not None
    signal, log_tau, tau = parts.signal, grid.log_tau, jnp.exp(grid.log_tau)
    log_steps = jnp.log(grid.steps) + (log_tau - jnp.log(tau + 4)) / 2  # of t = -log r

    # A difference turns white noise into an MA(1), with F = sigma2 u and gamma(1) = -sigma2.
    differences = process.differences if isinstance(process, Differenced) else None
    white = 0.0 if parts.noise is None else parts.noise.sigma2

    def noise(band: Band) -> Scalar:
        return white if differences is None else white * jnp.where(differences > 0, band.u, 1)

    if isinstance(signal, ARFIMA):
        d = signal.d
        return _Mixture(
            d=d,
            ar=signal.ar,
            ma=signal.ma,
            sigma2=signal.sigma2,
            spectrum=lambda band: jnp.exp(-d * band.log_u),
            amplitude=jnp.sin(jnp.pi * d) / jnp.pi,
            log_masses=log_steps - d * log_tau,
            noise=noise,
            lag_one=None if differences is None or parts.noise is None else -differences * white,
        )

    # |h|^2H is a mixture of exp(-t |h|) too, but at lag 1 the integral over t converges slowly.
    power, t = 2 * signal.H, 2 * jnp.arcsinh(jnp.sqrt(tau) / 2)
    amplitude = jnp.exp(gammaln(power + 1)) * jnp.sin(jnp.pi * (power - 1)) / (2 * jnp.pi)
    log_masses = log_steps + log_tau - (power + 1) * jnp.log(t)
    true_drop = 1.5 * (2**power - 1) - 3**power / 2  # gamma(1) - gamma(2)
    mixture_drop = -amplitude * jnp.exp(log_masses - t) @ jnp.expm1(-t)
    return _Mixture(
        d=signal.H - 0.5,
        ar=jnp.zeros(0),
        ma=jnp.zeros(0),
        sigma2=signal.sigma2,
        spectrum=lambda band: 2 * jnp.pi * jnp.exp(FGN(signal.H).log_spectral_density(band.omega)),
        amplitude=amplitude,
        log_masses=log_masses,
        noise=noise,
        lag_one=signal.sigma2 * (true_drop - mixture_drop),
    )


@functools.cache
def _maps(r: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the linear maps that `_in_u` and `_bezout` apply, for polynomials of degree r."""
    polynomial = np.polynomial.Polynomial
    u, shift = polynomial([0, 1]), np.zeros((r + 1, r + 1))
    squares, pick = np.zeros((r + 1,) * 3), np.zeros((r + 1, r + 1, r, r))
    # y = 1 - z and its conjugate have the sum u and the product u.
    sums = [polynomial([2.0]), u]
    for _ in range(r):
        sums.append(u * (sums[-1] - sums[-2]))
    for i, j in np.ndindex(r + 1, r + 1):
        shift[i, : i + 1] = (polynomial([1, -1]) ** i).coef
        found = (u ** min(i, j) * sums[abs(i - j)] / 2).coef
        squares[i, j, : len(found)] = found
    for i, j in np.ndindex(r, r):
        for k in range(min(j, r - 1 - i) + 1):
            pick[i + 1 + k, j - k, i, j] = 1
    return shift, squares.reshape(-1, r + 1), (pick - pick.swapaxes(0, 1)).reshape(-1, r * r)


def _in_u(coefficients: Vector, r: int) -> Array:
    """Return |1 + c_1 z + ...|^2 on the unit circle as a polynomial in u, with no cancellation."""
    shift, squares, _ = _maps(r)
    c = shift[0] + dense.product(coefficients, shift[1 : 1 + len(coefficients)])
    return dense.product(jnp.outer(c, c).ravel(), squares)


def _bezout(b: Vector, a: Array) -> Array:
    """Return Z, where (b(x) a(y) - b(y) a(x)) / (x - y) is the sum of Z_ij x^i y^j."""
    r = len(a) - 1
    return dense.product(jnp.outer(b, a).ravel(), _maps(r)[2]).reshape(r, r)


def _gains(mixture: _Mixture, band: Band) -> tuple[Array, Array]:
    """Return A, and g = sigma2 B / A."""
    a, b = (squared_gain_at(c, 1 - band.u / 2, band.sine) for c in (-mixture.ar, mixture.ma))
    return a, mixture.sigma2 * b / a


def _powers(u: Vector, r: int) -> Array:
    return jnp.stack([u**i for i in range(r)])


class _Products(NamedTuple):
    """Terms left_i(u) right_i(u') that the divided difference has beside the kernels', as rows."""

    left: Array
    right: Array
    right_at_zero: Array


def _arma_products(mixture: _Mixture, grid: Grid, half: Half) -> _Products:
    """Return the r terms that the ARMA filter adds, with left_i = u^i / A."""
    d, r = mixture.d, max(len(mixture.ar), len(mixture.ma))
    band, fine = half.band, grid.fine
    if not r:
        return _Products(jnp.zeros((0, len(band.u))), jnp.zeros((0, len(band.u))), jnp.zeros(0))
    numerator, denominator = mixture.sigma2 * _in_u(mixture.ma, r), _in_u(-mixture.ar, r)

    # The moments are the integrals of u^(k+1) F_0 (1 -+ cos nl) / (pi A), for k < r. The first
    # has a share below the rule's lowest frequency, where F_0 is a pure power.
    weights = half.weights * mixture.spectrum(fine)
    moments = _powers(fine.u, r) @ (weights * fine.u / _gains(mixture, fine)[0])
    below = half.odd * 2 * fine.omega[0] ** (3 - 2 * d) / ((3 - 2 * d) * jnp.pi * denominator[0])
    moments += below * (np.arange(r) == 0)
    of_filter = _bezout(numerator, denominator)
    of_p = _bezout(jnp.append(of_filter @ moments, 0), denominator)

    # s_0 is the mixture's own F, plus a sum over the kernels that converges quickly.
    masses = mixture.amplitude * jnp.exp((1 - d) * grid.log_tau) * grid.steps * half.excess
    s_0 = mixture.spectrum(band) + masses @ half.cauchy
    left = _powers(band.u, r) / _gains(mixture, band)[0]
    right = dense.product(of_filter, left) * s_0 + dense.product(of_p, left)
    right_at_zero = (of_filter[0] * jnp.sum(weights) + of_p[0]) / denominator[0]
    return _Products(left, right, right_at_zero)


def _with_lag_one(products: _Products, lag_one: Scalar) -> _Products:
    """Add an autocovariance at lag 1 alone, whose divided difference is a constant."""
    ones = jnp.ones((1, products.left.shape[1]))
    return _Products(
        jnp.vstack([products.left, ones]),
        jnp.vstack([products.right, -lag_one * ones]),
        jnp.append(products.right_at_zero, -lag_one),
    )


def _kernel_pairs(cauchy: Vector, tau: Array, weights: Array, single_sums: Array) -> Array:
    """Return the sums of weights q_k q_l over the nodes, given those of weights q_k.

    Since q_k q_l = (q_k - q_l) / (tau_l - tau_k), only the diagonal needs sums of its own.
    """
    apart = ~np.eye(len(tau), dtype=bool)
    divided = (single_sums[:, None] - single_sums) / jnp.where(apart, tau - tau[:, None], 1)
    return jnp.where(apart, divided, jnp.sum(cauchy * cauchy * weights, axis=1))


def _block(
    mixture: _Mixture, summary: CosineSummary, half: Half, sums: Array, squares: Array
) -> tuple[Array, Array]:
    """Return log det of one block, and the Gram matrix under it of its border and the columns.

    The border holds the covariances of the block with the constant. `sums` and `squares` hold the
    columns' cosine coefficients and their products, moved onto the nodes.
    """
    grid, q, w = summary.grid, half.cauchy, half.w
    tau, g = jnp.exp(grid.log_tau), _gains(mixture, half.band)[1]
    diagonal = g * mixture.spectrum(half.band) + mixture.noise(half.band)
    products = _arma_products(mixture, grid, half)
    if mixture.lag_one is not None:
        products = _with_lag_one(products, mixture.lag_one)

    # Kernel k has the row root_k w g q_k in V, and the row -amplitude root_k w q_k in W.
    root = jnp.exp(mixture.log_masses / 2) * jnp.sqrt(tau * half.ends)
    kernels_at_zero = -mixture.amplitude * (root**2 / tau) @ q
    at_zero = g * kernels_at_zero + dense.product(products.right_at_zero, products.left)
    border = (1 - half.odd) * jnp.sqrt(2 / summary.length) * at_zero

    # The other rows of V and of W, each followed by the border and the columns, over D.
    v_rows = w * jnp.vstack([products.left, border])
    w_rows = w * jnp.vstack([products.right, border])
    v_weighted = jnp.vstack([half.counts * v_rows, sums]) / diagonal
    w_weighted = jnp.vstack([half.counts * w_rows, sums]) / diagonal

    # One matrix product gives every sum that involves a kernel.
    pair_weights = half.counts * w * w * g / diagonal
    with_kernels = jnp.vstack([pair_weights, w * v_weighted, w * g * w_weighted]) @ q.T
    single_sums, with_v, with_w = jnp.split(with_kernels, [1, 1 + len(v_weighted)])
    pairs = _kernel_pairs(q, tau, pair_weights, single_sums[0])
    kernel_rows = -mixture.amplitude * root[:, None] * jnp.hstack([pairs * root, with_v.T])
    with_columns = jnp.vstack([w_rows @ (sums / diagonal).T, squares @ (1 / diagonal)])
    other_rows = jnp.hstack([with_w * root, w_weighted @ v_rows.T, with_columns])

    matrix, rank = jnp.vstack([kernel_rows, other_rows]), len(tau) + len(products.left)
    logdet, gram = dense.complement(matrix + np.diag(np.arange(len(matrix)) < rank), rank)
    return logdet + half.counts @ jnp.log(diagonal), gram


def terms(process: Process, summary: CosineSummary) -> Terms:
    """Return the terms of the likelihood, for a process that `coverage.condensed` admits."""
    grid, n, sums = summary.grid, summary.length, summary.sums
    mixture, fine = _mixture(process, grid), grid.fine
    block = functools.partial(_block, mixture, summary)
    logdets, grams = jax.vmap(block, (0, 1, 2))(grid.halves, sums.values, sums.products)

    # The variance of the sum over sqrt(n), with the stretch that the rule leaves out at zero.
    signal, noise = _gains(mixture, fine)[1] * mixture.spectrum(fine), mixture.noise(fine)
    below = (signal / (1 - 2 * mixture.d) + noise)[0] * n * fine.omega[0] / jnp.pi
    variance = 2 / n * grid.halves.weights[0] @ ((signal + noise) / fine.u) + below

    # Given the even block, the constant has this variance and these prediction errors.
    pivot, errors = variance - grams[0, 0, 0], sums.level - grams[0, 0, 1:]
    gram = jnp.sum(grams[:, 1:, 1:], axis=0) + jnp.outer(errors, errors) / pivot
    return Terms(jnp.sum(logdets) + jnp.log(pivot), (gram + gram.T) / 2, n)

"""The exact likelihood from a digest, in a time that does not depend on the length.

In the orthonormal cosine basis the covariance splits into a block for the even cosines and one
for the odd. With u = 4 sin^2(omega / 2), w = 2 cos(omega / 2) / sqrt(n) and F = 2 pi f, each is

    diag(F) + w w' (s(u) - s(u')) / (u - u'),

where s is a Hilbert transform of F. A kernel r^|h| has s = tau (1 -+ r^n) / (u + tau), and
fractional noise and FGN are mixtures of such kernels, so the second term has low rank. An ARMA
factor B(u) / A(u) makes s = (B s_0 + P) / A, for a polynomial P, and adds max(p, q) to the rank.
Woodbury's identity does the rest. The constant, j = 0, borders the even block.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.likelihoods.base import Terms
from longmem_jax.likelihoods.digest import Band, Digest, Grid, Half
from longmem_jax.numerics import dense
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.polynomials import squared_gain_at
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process, Sum
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.model import Model
from longmem_jax.processes.white_noise import WhiteNoise

_HIGHEST_ORDER = 5  # the powers of u are a poor basis beyond it


def covers(model: Model) -> bool:
    """Tell whether this is an ARFIMA or an FGN, with or without white noise."""
    parts = model.parts if isinstance(model, Sum) else (model,)
    main, *others = sorted(parts, key=lambda part: type(part) is WhiteNoise)
    low = type(main) is ARFIMA and max(len(main.ar), len(main.ma)) <= _HIGHEST_ORDER
    return (low or type(main) is FGN) and [type(x) for x in others] in ([], [WhiteNoise])


class _Mixture(NamedTuple):
    """A process as an ARMA filter of a mixture of kernels, plus noise."""

    d: Scalar
    ar: Array
    ma: Array
    sigma2: Scalar
    shape: Callable[[Band], Array]
    """F of the mixture alone."""
    amplitude: Scalar
    log_masses: Array
    """The weight of each kernel in the autocovariances is `amplitude` times exp of this."""
    noise: Callable[[Band], Scalar]
    corner: Scalar
    """The autocovariance at lag 1 that no kernel accounts for, or None."""


def _mixture(process: Process, grid: Grid) -> _Mixture:
    differenced = isinstance(process, Differenced)
    parts: Any = process.parts if isinstance(process, Sum) else (process,)
    if isinstance(process, Differenced):
        parts = [part for part, _ in process.lowered()]
    main, *others = sorted(parts, key=lambda part: type(part) is WhiteNoise)
    white, count = sum(part.sigma2 for part in others), process.differences if differenced else 0  # type: ignore[attr-defined]
    corner = -count * white if others and differenced else None
    log_tau, none = grid.log_tau, jnp.zeros(0)
    tau = jnp.exp(log_tau)
    log_steps = jnp.log(grid.steps) + (log_tau - jnp.log(tau + 4)) / 2  # of t = -log r

    def noise(band: Band) -> Scalar:
        return white * jnp.where(count > 0, band.u, 1) if others else 0.0

    if type(main) is ARFIMA:
        d, log_masses = main.d, log_steps - main.d * log_tau
        arma = d, main.ar, main.ma, main.sigma2
        amplitude = jnp.sin(jnp.pi * d) / jnp.pi
        return _Mixture(
            *arma, lambda x: jnp.exp(-d * x.log_u), amplitude, log_masses, noise, corner
        )
    # |h|^2H is a mixture of exp(-t |h|) too, but at lag 1 the integral over t converges slowly.
    d, t, power = main.H - 0.5, 2 * jnp.arcsinh(jnp.sqrt(tau) / 2), 2 * main.H
    amplitude = jnp.exp(gammaln(power + 1)) * jnp.sin(2 * jnp.pi * d) / (2 * jnp.pi)
    log_masses = log_steps + log_tau - (power + 1) * jnp.log(t)
    drop = 1.5 * (2**power - 1) - 3**power / 2  # gamma(1) - gamma(2)
    corner = main.sigma2 * (drop + amplitude * jnp.exp(log_masses - t) @ jnp.expm1(-t))

    def shape(band: Band) -> Array:
        return 2 * jnp.pi * jnp.exp(FGN(main.H).log_spectral_density(band.omega))

    return _Mixture(d, none, none, main.sigma2, shape, amplitude, log_masses, noise, corner)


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


def _in_u(coefficients: Array, r: int) -> Array:
    """Return |1 + c_1 z + ...|^2 on the unit circle as a polynomial in u, with no cancellation."""
    shift, squares, _ = _maps(r)
    c = shift[0] + dense.product(coefficients, shift[1 : 1 + len(coefficients)])
    return dense.product(jnp.outer(c, c).ravel(), squares)


def _bezout(b: Array, a: Array) -> Array:
    """Return Z, where (b(x) a(y) - b(y) a(x)) / (x - y) is the sum of Z_ij x^i y^j."""
    r = len(a) - 1
    return dense.product(jnp.outer(b, a).ravel(), _maps(r)[2]).reshape(r, r)


def _gains(mixture: _Mixture, band: Band) -> tuple[Array, Array]:
    """Return A, and sigma2 B / A."""
    a, b = (squared_gain_at(c, 1 - band.u / 2, band.sine) for c in (-mixture.ar, mixture.ma))
    return a, mixture.sigma2 * b / a


def _block(mixture: _Mixture, digest: Digest, half: Half, sums: Array, products: Array) -> Any:
    """Return log det of one block, and the Gram matrix under it of its border and the columns."""
    grid, band, q, w = digest.grid, half.band, half.cauchy, half.w
    tau, d, r = jnp.exp(grid.log_tau), mixture.d, max(len(mixture.ar), len(mixture.ma))
    (a, g), shape = _gains(mixture, band), mixture.shape(band)
    density = g * shape + mixture.noise(band)
    root = jnp.exp(mixture.log_masses / 2) * jnp.sqrt(tau * half.ends)
    from_kernels = -mixture.amplitude * root**2 / tau

    # The other terms of the Loewner matrix are products left(u) right(u'), also for u' = 0.
    left, right, at_zero = jnp.zeros((0, len(w))), jnp.zeros((0, len(w))), jnp.zeros(0)
    if r:
        fine, tiny = grid.fine, grid.fine.omega[0]
        top, bottom = mixture.sigma2 * _in_u(mixture.ma, r), _in_u(-mixture.ar, r)
        weights = half.weights * mixture.shape(fine)
        moments = _powers(fine.u, r) @ (weights * fine.u / _gains(mixture, fine)[0])
        below = half.odd * 2 * tiny ** (3 - 2 * d) / ((3 - 2 * d) * jnp.pi * bottom[0])
        z = _bezout(top, bottom)
        rest = _bezout(jnp.append(z @ (moments + below * (np.arange(r) == 0)), 0), bottom)
        kernels = mixture.amplitude * jnp.exp((1 - d) * grid.log_tau) * grid.steps * half.excess
        s, on_border = jnp.stack([kernels, from_kernels]) @ q
        left = _powers(band.u, r) / a
        right = dense.product(z, left) * (shape + s) + dense.product(rest, left)
        at_zero = (z[0] * jnp.sum(weights) + rest[0]) / bottom[0]
    else:
        on_border = from_kernels @ q
    if mixture.corner is not None:
        left, right = (
            jnp.vstack([x, jnp.full_like(w, c)]) for x, c in ((left, 1), (right, -mixture.corner))
        )
        at_zero = jnp.append(at_zero, -mixture.corner)
    border = (
        (1 - half.odd)
        * jnp.sqrt(2 / digest.length)
        * (g * on_border + dense.product(at_zero, left))
    )
    left, right = (w * jnp.vstack([x, border]) for x in (left, right))

    across, down = (jnp.vstack([half.counts * x, sums]) / density for x in (left, right))
    own = half.counts * w * w * g / density
    moved = jnp.vstack([own, w * across, w * g * down]) @ q.T
    # The sums of own q_k q_l are themselves a Loewner matrix, in tau.
    apart = ~np.eye(len(tau), dtype=bool)
    pairs = (moved[0, :, None] - moved[0]) / jnp.where(apart, tau - tau[:, None], 1)
    pairs = jnp.where(apart, pairs, jnp.sum(q * q * own, axis=1))
    first = (
        -mixture.amplitude
        * root[:, None]
        * jnp.hstack([pairs * root, moved[1 : 1 + len(across)].T])
    )
    smooth = len(left)
    others = jnp.vstack([right @ across[smooth:].T, products @ (1 / density)])
    second = jnp.hstack([moved[1 + len(across) :] * root, down @ left.T, others])
    rank = len(tau) + smooth - 1
    logdet, gram = dense.complement(
        jnp.vstack([first, second]) + np.diag(np.arange(len(first.T)) < rank), rank
    )
    return logdet + half.counts @ jnp.log(density), gram


def _powers(u: Array, r: int) -> Array:
    return jnp.stack([u**i for i in range(r)])


def terms(process: Process, digest: Digest) -> Terms:
    """Return the terms of the likelihood, for a process that this engine `covers`."""
    grid, n, (level, sums, products) = digest.grid, digest.length, digest.sums
    mixture, fine = _mixture(process, grid), grid.fine
    block = functools.partial(_block, mixture, digest)
    logdets, grams = jax.vmap(block, (0, 1, 2))(grid.halves, sums, products)

    # The variance of the sum over n, with the stretch that the rule leaves out at zero.
    memory, noise = _gains(mixture, fine)[1] * mixture.shape(fine), mixture.noise(fine)
    below = (memory / (1 - 2 * mixture.d) + noise)[0] * n * fine.omega[0] / jnp.pi
    variance = 2 / n * grid.halves.weights[0] @ ((memory + noise) / fine.u) + below
    pivot, rest = variance - grams[0, 0, 0], level - grams[0, 0, 1:]
    gram = jnp.sum(grams[:, 1:, 1:], axis=0) + jnp.outer(rest, rest) / pivot
    return Terms(jnp.sum(logdets) + jnp.log(pivot), (gram + gram.T) / 2, n)

"""Power series, sums of exponentials and cosine series, each in about linear time."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.fourier import fft_size

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_MIN_PANELS = 4096
_HALVINGS = 30
_TAYLOR_TERMS = 18
_SLOW_RATES = 13


def exponential(coefficients: Array) -> Array:
    """Return the series exp(sum_j c_j z^j), as long as `coefficients`.

    It is evaluated on a circle inside the unit disc, where aliasing dies out below rounding
    while undoing the damping costs under two digits.
    """
    n = coefficients.shape[0]
    size = fft_size(12 * n)
    damping = jnp.exp(-40 * jnp.arange(n) / size)
    values = jnp.exp(jnp.fft.rfft(coefficients * damping, size))
    return jnp.fft.irfft(values, size)[:n] / damping


def exponential_sums(weights: Array, rates: np.ndarray, n: int) -> Array:
    """Return the sum of weights_k exp(-rates_k h) for h = 0..n-1, along the last axis.

    With h = i width + j it is one matrix product, of two tables that each have about sqrt(n) rows.
    """
    rates, shares = fewer_rates(rates, n)
    weights = jnp.matmul(weights, shares, precision="highest")
    width = math.isqrt(n - 1) + 1
    coarse = np.exp(-np.outer(np.arange(0, n, width), rates))
    fine = np.exp(-np.outer(rates, np.arange(width)))
    sums = jnp.matmul(weights[..., None, :] * coarse, fine, precision="highest")
    return sums.reshape(*weights.shape[:-1], -1)[..., :n]


def fewer_rates(rates: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return rates that serve up to lag n, and the share of each old one's weight that they take.

    For t below 1/n, exp(-t h) is a polynomial in t to rounding error. So it is interpolated from
    Chebyshev's points, of which t = 0 is one.
    """
    nodes = (1 - np.cos(np.linspace(0, np.pi, _SLOW_RATES))) / (2 * n)
    slow, others = rates < 1 / n, ~np.eye(_SLOW_RATES, dtype=bool)
    ratios = (rates[:, None, None] - nodes) / np.where(others, nodes[:, None] - nodes, 1)
    lagrange = np.prod(ratios, axis=2, where=others & slow[:, None, None]) * slow[:, None]
    return np.append(nodes, rates[~slow]), np.hstack([lagrange, np.eye(len(rates))[:, ~slow]])


def cosine_coefficients(
    function: Callable[[Array], Vector], poles: Array, n: int, power_law: bool = False
) -> Array:
    """Return the integrals of function(w) cos(jw) over (0, pi), for j = 0..n-1.

    Equal Gauss-Legendre panels are halved again and again towards each of the `poles`, which
    may be logarithmic; with `power_law`, a positive function may be like w^a at zero.
    The sum over their nodes is a non-uniform FFT, by Taylor's series about the nearest grid point.
    """
    panels = fft_size(max(n, _MIN_PANELS))
    width = np.pi / panels
    reach = width * 0.5 ** np.arange(_HALVINGS)
    poles = jnp.pad(lax.stop_gradient(poles), (1, 0))
    graded = (poles[:, None] + np.concatenate([-reach, [0], reach])).ravel()
    breaks = jnp.sort(jnp.concatenate([width * jnp.arange(panels + 1), graded.clip(0, np.pi)]))
    half = jnp.diff(breaks)[:, None] / 2
    nodes = (breaks[:-1, None] + half * (1 + _NODES)).ravel()
    on_pole = jnp.any(jnp.abs(nodes[:, None] - poles) <= 4e-16 * poles, axis=1)
    values = function(jnp.where(on_pole, width / 3, nodes))
    masses = jnp.where(on_pole, 0, (half * _WEIGHTS).ravel() * values)

    cells = jnp.round(nodes / width).astype(int)
    offsets, turn = nodes / width - cells, -1j * width * jnp.arange(n)

    def add_term(state: tuple[Array, ...], order: Array) -> tuple[tuple[Array, ...], None]:
        total, moments, factor = state
        total += (factor * jnp.fft.rfft(jnp.zeros(2 * panels).at[cells].add(moments))[:n]).real
        return (total, moments * offsets, factor * turn / order), None

    missed = jnp.zeros(())
    if power_law:  # what the rule misses of the innermost panel
        low, high = function(jnp.array([1, 2]) * reach[-1])
        a = jnp.log2(high / low)
        missed = reach[-1] * low * (1 / (1 + a) - ((1 + _NODES) / 2) ** a @ _WEIGHTS / 2)
    first: tuple[Array, ...] = (jnp.full(n, missed), masses, jnp.ones_like(turn))
    return lax.scan(add_term, first, jnp.arange(1.0, _TAYLOR_TERMS + 2))[0][0]

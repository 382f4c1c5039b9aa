"""The ARFIMA process, with autocovariances that need no roots.

Sowell's (1992) formula needs distinct, non-zero AR roots, so it fails at phi = 0, where searches
start. Here the ARMA filter of the fractional noise x is put in state-space form instead,

    y_t = x_t + s_t[0],        s_{t+1} = F s_t + g x_t,

where F is the companion matrix of phi, g = phi + theta, and both are padded to r = max(p, q).
The state s_1 is all that the unseen past leaves behind, and everything follows from its moments.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics import dense
from longmem_jax.numerics.arrays import Scalar, Vector, padded
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.filters import divide, multiply
from longmem_jax.numerics.series import exponential_sums
from longmem_jax.processes import arma, fractional
from longmem_jax.processes.constraints import Invertible, Memory, Stationary, Variance
from longmem_jax.processes.factored import Factored, Poles
from longmem_jax.processes.parameters import parameter


class ARFIMA(Factored):
    """(1 - phi_1 B - ...)(1 - B)^d y = (1 + theta_1 B + ...) e, with var(e) = sigma2."""

    d: Scalar = parameter(0.0, Memory())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "d"

    def unchecked_acvf(self, n: int) -> Vector:
        if not len(self.ar) and not len(self.ma):
            return self.sigma2 * fractional.acvf(self.d, n)
        return self.sigma2 * filtered_acvf(self.ar, self.ma, _fractional_noise(self.d), n)

    def pole_table(self) -> Poles:
        return Poles.at_zero(self.d)

    def log_short_memory(self, omega: Vector) -> Array:
        return arma.log_gain(self.ar, self.ma, omega)

    def short_cepstrum(self, n: int) -> Vector:
        return arma.cepstrum(self.ar, self.ma, n)

    def reciprocal(self) -> Self:
        return type(self)(-self.d, -self.ma, -self.ar, 1 / self.sigma2)

    def filter_weights(self, n: int, power: int) -> Array:
        weights = difference_weights(-power * self.d, n)
        return jnp.asarray(arma.apply(self.ar, self.ma, weights, power))

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        return arma.starts(len(self.ar), len(self.ma), "d")


class GeometricMixture(NamedTuple):
    """A noise x whose gamma(1 + h) is the sum of weights exp(-(RATES + damping) h)."""

    variance: Array
    weights: Array
    damping: Scalar | None = None

    @property
    def ratios(self) -> Vector:
        """The ratio z of each of those geometric sequences."""
        z = np.exp(-fractional.RATES)
        return z if self.damping is None else z * jnp.exp(-self.damping)


def _fractional_noise(d: Scalar) -> GeometricMixture:
    return GeometricMixture(fractional.variance(d), fractional.mixture_weights(d))


def filtered_acvf(ar: Vector, ma: Vector, noise: GeometricMixture, n: int) -> Vector:
    """Return the autocovariances of Theta(B) / Phi(B) x, which has at least one term."""
    # Take the covariance with y_1 of both sides of Phi(B) y_t = Theta(B) x_t + s_1[t - 1].
    state = _state_moments(ar, ma, noise)
    of_state = state.with_first_noise + state.covariance[0]
    later = exponential_sums(noise.weights + noise.ratios * state.weights[0], fractional.RATES, n)
    if noise.damping is not None:
        later *= jnp.exp(-noise.damping * jnp.arange(n))
    of_noise = jnp.concatenate([noise.variance + state.with_first_noise[:1], later])[:n]
    return divide(-ar, multiply(ma, of_noise) + padded(of_state, n))


class InitialState(NamedTuple):
    """The second moments of s_1, for sigma2 = 1. Weights are those of `fractional.RATES`."""

    covariance: Array
    """Cov(s_1)."""
    with_first_noise: Array
    """Cov(s_1, x_1)."""
    weights: Array
    """Cov(s_1, x_{1+h}) is the sum of these times exp(-rate h), with a row for each state."""
    noise_weights: Array
    """The same for Cov(x_0, x_{1+h})."""


def initial_state(process: ARFIMA) -> InitialState:
    """Return the moments of the state of a process that has AR or MA terms."""
    return _state_moments(process.ar, process.ma, _fractional_noise(process.d))


def _state_moments(ar: Vector, ma: Vector, noise: GeometricMixture) -> InitialState:
    """The state is s_1 = S(B) x_0, with S(z) = (I - z F)^-1 g.

    The autocovariances of x are a mixture of geometric sequences z^h, and the filter multiplies
    each of those by S(z).
    """
    r = max(len(ar), len(ma))
    phi = padded(ar, r)
    g = phi + padded(ma, r)
    z = noise.ratios
    powers = z ** np.arange(r)[:, None]
    from_phi = dense.product(dense.hankel(phi), powers)
    from_g = dense.product(dense.hankel(g), powers)
    first_entry = from_g[0] / (1 - z * from_phi[0])
    weights = noise.weights * (from_g + z * first_entry * from_phi)
    c = jnp.sum(weights, axis=1)

    # Stationarity gives P = F P F' + a g' + g a', where a = F c + g var(x) / 2.
    a = phi * c[0] + padded(c[1:], r) + g * noise.variance / 2
    return InitialState(_solve_lyapunov(phi, a, g), c, weights, noise.weights)


def _solve_lyapunov(phi: Vector, a: Array, g: Vector) -> Array:
    """Solve P = F P F' + a g' + g a' for the companion matrix F of `phi`.

    With p the first column of P, and b_i = p_{i+1} + phi_i p_0 / 2, the equation reads
    P_ij = P_{i+1,j+1} + (a g' + g a' + phi b' + b phi')_ij. Sums along the diagonals of an outer
    product are a product of Hankel matrices. So P is linear in p, which gives r equations for p.
    """
    r = len(phi)
    hankel_phi, hankel_g = dense.hankel(phi), dense.hankel(g)
    known = dense.product(dense.hankel(a), hankel_g)
    b_from_p = np.eye(r, k=1) + jnp.outer(phi, np.eye(r)[0]) / 2
    p_from_b = hankel_phi + dense.upper_toeplitz(phi)
    equations = np.eye(r) - dense.product(p_from_b, b_from_p)
    p = jnp.sum(dense.inverse(equations) * (known[0] + known[:, 0]), axis=1)
    b = jnp.sum(b_from_p * p, axis=1)
    half = known + dense.product(hankel_phi, dense.hankel(b))
    return half + half.T

"""Special functions that JAX lacks, each differentiable."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.filters import running_product

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DIRECT_TERMS = 8
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)  # B_2k / (2k)!


def log_barnes_g(x: Array) -> Array:
    """Return log G(x) for 0 < x < 3, by Alexeiewsky's integral of log Gamma, two steps up."""
    z = x + 1
    integral = z / 2 * (gammaln(1 + z[..., None] * (1 + _NODES) / 2) @ _WEIGHTS)
    higher = z / 2 * jnp.log(2 * jnp.pi) - z * (1 + z) / 2 + z * gammaln(1 + z) - integral
    return higher - gammaln(x) - gammaln(x + 1)


def hurwitz_zeta(s: Scalar, x: Array) -> Array:
    """Return the sum of (x + k)^-s over k >= 0, for 1 < s < 3, by Euler and Maclaurin."""
    far = x + _DIRECT_TERMS
    tail, factor = far / (s - 1) + 0.5, s / far
    for k, coefficient in enumerate(_BERNOULLI):
        tail += coefficient * factor
        factor *= (s + 2 * k + 1) * (s + 2 * k + 2) / far**2
    near = jnp.exp(-s * jnp.log(x[..., None] + np.arange(_DIRECT_TERMS)))
    return jnp.sum(near, axis=-1) + tail * jnp.exp(-s * jnp.log(far))


def incomplete_hypergeometric(a: Scalar, b: Scalar, x: Array) -> Array:
    """Return 2F1(a, b; b + 1; -x) for 0 <= x <= 1, by Pfaff's transformation."""
    k = np.arange(56)
    coefficients = running_product((a + k) / (b + 1 + k))
    return (1 + x) ** -a * jnp.polyval(coefficients[::-1], x / (1 + x))


def phasor(omega: Array, first: int, count: int) -> tuple[Array, Array]:
    """Return the cosines and sines of omega m for `count` whole m from `first`.

    They come from two tables of sqrt(count), by a matrix product. XLA would fuse an elementwise
    one, and evaluate the tables anew for each entry.
    """
    width = int(np.ceil(np.sqrt(count)))
    coarse, fine = (
        omega[..., None] * m for m in (first + width * np.arange(width), np.arange(width))
    )
    cosine, sine = jnp.cos(coarse), jnp.sin(coarse)
    turns = jnp.stack(
        [jnp.concatenate([cosine, sine], -1), jnp.concatenate([-sine, cosine], -1)], -1
    )
    both = jnp.matmul(turns, jnp.stack([jnp.cos(fine), jnp.sin(fine)], -2), precision="highest")
    both = both.reshape(*omega.shape, 2, width**2)[..., :count]
    return both[..., 0, :], both[..., 1, :]

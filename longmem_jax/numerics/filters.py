"""Linear recursions along the last axis, each from a zero past."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Vector, delayed, impulse
from longmem_jax.numerics.fourier import convolve

_DIRECT_TAPS = 16


def running_product(ratios: Vector) -> Array:
    """Return (1, r_0, r_0 r_1, ...), as long as `ratios`.

    A scan, because the derivatives of `jnp.cumprod` take seconds to compile.
    """
    ones = jnp.ones(ratios.shape[:-1], ratios.dtype)
    _, products = lax.scan(lambda total, r: (total * r, total), ones, jnp.moveaxis(ratios, -1, 0))
    return jnp.moveaxis(products, 0, -1)


@jax.custom_jvp
def nonzero_product(ratios: Array) -> Array:
    """Return `running_product` of ratios that are never zero, with cheaper derivatives."""

    def at_once(ratios: Array) -> Array:
        return delayed(jnp.cumprod(ratios, -1)) + impulse(ratios.shape[-1]).astype(ratios.dtype)

    return lax.platform_dependent(ratios, cpu=running_product, default=at_once)


@nonzero_product.defjvp
def _nonzero_product_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    products = nonzero_product(*primals)
    return products, products * delayed(running_sum(tangents[0] / primals[0]))


def running_sum(x: Vector) -> Array:
    """Return the cumulative sum, by a scan for the reason that `running_product` gives."""
    return jnp.asarray(divide(-np.ones(1), x))


def multiply(coefficients: Vector, x: Vector) -> Vector:
    """Return (1 + c_1 B + ... + c_p B^p) x."""
    if coefficients.shape[0] > _DIRECT_TAPS:
        return x + delayed(convolve(coefficients, x))
    total = x
    for lag in range(1, coefficients.shape[0] + 1):
        total = total + coefficients[lag - 1] * delayed(x, lag)
    return total


def divide(coefficients: Vector, x: Vector) -> Vector:
    """Return x / (1 + c_1 B + ... + c_p B^p).

    Stated as a linear solve, so that each derivative is one more plain recursion and stores
    no state for each step.
    """
    if coefficients.shape[0] == 0:
        return x

    def step(past: Array, value: Array) -> tuple[Array, Array]:
        new = value - jnp.sum(past * coefficients, axis=-1)
        return jnp.concatenate([new[..., None], past[..., :-1]], axis=-1), new

    def solve(_: object, right: Array, reverse: bool = False) -> Array:
        def by_steps(right: Array) -> Array:
            past = jnp.zeros(right.shape[:-1] + coefficients.shape, right.dtype)
            _, solution = lax.scan(step, past, jnp.moveaxis(right, -1, 0), reverse=reverse)
            return jnp.moveaxis(solution, 0, -1)

        by_doubling = functools.partial(_by_doubling, coefficients, reverse=reverse)
        return lax.platform_dependent(right, cpu=by_steps, default=by_doubling)

    product = functools.partial(multiply, coefficients)
    solution: Array = lax.custom_linear_solve(
        product, x, solve, functools.partial(solve, reverse=True)
    )
    return solution


def _by_doubling(coefficients: Vector, x: Array, reverse: bool) -> Array:
    """Return `divide` in log n steps, which suits a GPU.

    Since P(B) P(-B) is a polynomial in B^2, each step multiplies by P(-B) and leaves a divisor
    with its lags twice as far apart, until they lie beyond the series.
    """
    n, p = x.shape[-1], coefficients.shape[0]
    t, lags = np.arange(n)[:: -1 if reverse else 1], np.arange(1, p + 1)
    signs = (-1.0) ** np.arange(p + 1)

    def step(state: tuple[Array, Array], spacing: Array) -> tuple[tuple[Array, Array], None]:
        x, divisor = state
        back = t - spacing * lags[:, None]
        shifted = jnp.where(back >= 0, x[..., n - 1 - back if reverse else back], 0)
        mirrored = divisor * signs.astype(x.dtype)
        x += jnp.sum(mirrored[1:, None] * shifted, axis=-2)
        return (x, jnp.convolve(divisor, mirrored, precision="highest")[::2]), None

    first = x, jnp.pad(jnp.asarray(coefficients, x.dtype), (1, 0), constant_values=1)
    return lax.scan(step, first, jnp.asarray(2 ** np.arange((n - 1).bit_length())))[0][0]

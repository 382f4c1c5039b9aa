"""Linear recursions along the last axis, each from a zero past."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from longmem_jax.compilation import settings
from longmem_jax.numerics.arrays import Vector, delayed, impulse, padded
from longmem_jax.numerics.fourier import convolve

_DIRECT_TAPS = 16
_WIDEST_BLOCK = 1024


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
@settings.pure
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
    if coefficients.shape[0] == 0 or x.size == 0:
        return x

    def step(past: Array, value: Array) -> tuple[Array, Array]:
        new = value - jnp.sum(past * coefficients, axis=-1)
        return jnp.concatenate([new[..., None], past[..., :-1]], axis=-1), new

    def solve(_: object, right: Array, reverse: bool = False) -> Array:
        def by_steps(right: Array) -> Array:
            past = jnp.zeros(right.shape[:-1] + coefficients.shape, right.dtype)
            _, solution = lax.scan(step, past, jnp.moveaxis(right, -1, 0), reverse=reverse)
            return jnp.moveaxis(solution, 0, -1)

        def in_few_steps(right: Array) -> Array:
            form = _by_doubling if coefficients.shape[0] == 1 else _by_blocks
            if reverse:
                return jnp.flip(form(coefficients, jnp.flip(right, -1)), -1)
            return form(coefficients, right)

        return lax.platform_dependent(right, cpu=by_steps, default=in_few_steps)

    product = functools.partial(multiply, coefficients)
    solution: Array = lax.custom_linear_solve(
        product, x, solve, functools.partial(solve, reverse=True)
    )
    return solution


def _by_doubling(coefficients: Vector, x: Array) -> Array:
    """Return x / (1 - rB) in log n steps, as (1 + rB)(1 + r^2 B^2)(1 + r^4 B^4)... x.

    This serves only one root: the powers of several crowd together, and rounding then moves them.
    """
    n, r = x.shape[-1], -jnp.asarray(coefficients, x.dtype)[0]

    def step(x: Array, lag: Array) -> tuple[Array, None]:
        earlier = r**lag * jnp.roll(x, lag, axis=-1)
        return x + jnp.where(jnp.arange(n) >= lag, earlier, 0), None

    return lax.scan(step, x, jnp.asarray(2 ** np.arange((n - 1).bit_length())))[0]


def _by_blocks(coefficients: Vector, x: Array) -> Array:
    """Return `divide` by one triangular solve for each block of values.

    That is the recursion itself, and so as accurate, without a launch for each value.
    """
    n, p = x.shape[-1], coefficients.shape[0]
    width = min(2 * math.isqrt(n), _WIDEST_BLOCK)  # so the band takes a few times the memory of x
    count = -(-n // width)
    # The band's columns are for the p values before a block, and then for the block's own.
    lags = jnp.arange(p, p + width)[:, None] - jnp.arange(p + width)
    polynomial = jnp.pad(jnp.asarray(coefficients, x.dtype), (1, 0), constant_values=1)
    band = jnp.where((lags >= 0) & (lags <= p), polynomial[jnp.clip(lags, 0, p)], 0)

    def step(past: Array, block: Array) -> tuple[Array, Array]:
        solved = solve_triangular(band[:, p:], block - band[:, :p] @ past, lower=True)
        return jnp.concatenate([past, solved])[-p:], solved

    columns = padded(x, count * width).reshape(-1, count * width).T
    past = jnp.zeros((p, columns.shape[1]), x.dtype)
    _, blocks = lax.scan(step, past, columns.reshape(count, width, -1))
    return blocks.reshape(columns.shape)[:n].T.reshape(x.shape)

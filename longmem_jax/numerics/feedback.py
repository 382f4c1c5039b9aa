"""A recursion that feeds its whole past back through a long filter, in O(n log^2 n)."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Vector, delayed, padded
from longmem_jax.numerics.fourier import convolve

_DIRECT = 128
_RADIX = 16


def feed_back(
    weights: Vector, base: Vector, inputs: Any, respond: Callable[[Array, Any], Array]
) -> Array:
    """Return h_t = base_t + sum_{j>=1} w_j x_{t-j}, where x_t = respond(h_t, inputs_t).

    `weights` starts at lag 1. Within a short block each x_t is added to the later h directly, and
    a finished block reaches the later ones by FFT. Reverse mode keeps only scalars for each step.
    """
    n = len(base)
    levels = max(math.ceil(math.log(n / _DIRECT, _RADIX)), 0)
    radix = math.ceil((n / _DIRECT) ** (1 / levels)) if levels else 1
    block = -(-n // radix**levels)
    size = block * radix**levels
    weights = padded(weights, size)

    def solve(known: Array, given: Any) -> tuple[Array, Array]:
        length = len(known)
        width = 1 if length == block else length // radix
        taps = weights[:length]

        def step(pending: Array, now: Any) -> tuple[Array, tuple[Array, Array]]:
            if width == 1:
                x = respond(pending[0], now)
                return padded(pending[1:], length) + x * taps, (pending[0], x)
            h, x = solve(pending[:width], now)
            return padded((pending + delayed(convolve(x, taps)))[width:], length), (h, x)

        if width > 1:
            given = jax.tree.map(lambda leaf: leaf.reshape(radix, width), given)
        h, x = lax.scan(step, known, given)[1]
        return jnp.ravel(h), jnp.ravel(x)

    return solve(padded(base, size), jax.tree.map(lambda x: padded(x, size), inputs))[0][:n]

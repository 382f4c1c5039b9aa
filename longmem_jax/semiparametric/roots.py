"""Searches that are differentiated through their answer, not through their steps."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Vector

_MAX_STEPS = 80


def tolerance(like: Array) -> float:
    """Return the step below which a search has ended: 2e-11 in float64."""
    return float(jnp.finfo(like.dtype).eps) ** 0.68


def implicit(equations: Callable[[Array], Array], root: Array) -> Array:
    """Return `root`, with the derivatives that `equations(root) = 0` implies."""

    def solve(linear: Callable[[Vector], Vector], right: Array) -> Array:
        if right.ndim == 0:
            return right / linear(jnp.ones_like(right))
        return jnp.linalg.solve(jax.jacfwd(linear)(right), right)

    return lax.custom_root(equations, lax.stop_gradient(root), lambda _, x: x, solve)


def minimise(
    objective: Callable[[Array, Any], Array], data: Any, start: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return a minimum of `objective(d, data)` in [low, high], and whether it is level there.

    Newton's method, with a bisection wherever its step would leave the bracket.
    """

    def slope(d: Array, data: Any) -> Array:
        return jax.jvp(lambda d: objective(d, data), (d,), (jnp.ones_like(d),))[1]

    fixed, small = lax.stop_gradient(data), tolerance(start) ** 0.75

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        d, low, high, _, count = state
        first, second = jax.jvp(lambda d: slope(d, fixed), (d,), (jnp.ones_like(d),))
        low, high = jnp.where(first < 0, d, low), jnp.where(first < 0, high, d)
        newton = d - first / second
        safe = (second > 0) & (low <= newton) & (newton <= high)
        level = (second > 0) & (jnp.abs(newton - d) <= small)
        return jnp.where(safe | level, newton, (low + high) / 2), low, high, level, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        _, low, high, level, count = state
        return ~level & (high - low > tolerance(start)) & (count < _MAX_STEPS)

    state: tuple[Array, ...] = start, low, high, jnp.array(False), jnp.array(0)
    d, _, _, level, _ = lax.while_loop(unfinished, step, lax.stop_gradient(state))
    return jnp.where(level, implicit(lambda d: slope(d, data), d), d), level

"""MM-estimation of a line (Yohai, 1987), with Tukey's bisquare at both stages.

The S-estimate is the line whose residuals r have the least scale s, where s solves
sum rho(r / s) = (number of points - 2) / 2; it has a breakdown point of one half. The bisquare
with 95% efficiency at the normal is then minimised from that line, with s held fixed.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Length, within
from longmem_jax.semiparametric import lines
from longmem_jax.semiparametric.roots import implicit, tolerance

S_TUNING, M_TUNING = 1.547645, 4.685065
_STARTS, _FINALISTS = 128, 8
_FIRST_STEPS, _MAX_STEPS = 15, 2000


def closeness(u: Any) -> Any:
    """Return w = max(1 - u^2, 0). The bisquare is rho = 1 - w^3, with the weight w^2."""
    return (1 - u * u).clip(0)


def _scale_ratio(w: Array, used: Length) -> Array:
    """Return the sum of rho over what it is at the right scale."""
    return jnp.sum(within(len(w), used) * (1 - w**3)) / ((used - 2) / 2)


def _s_step(state: Array, x: Array, z: Array, used: Length) -> Array:
    """Improve (intercept, slope, scale): one step for the scale, then one for the line."""
    r = lines.residuals(state, x, z) / S_TUNING
    scale = state[2] * jnp.sqrt(_scale_ratio(closeness(r / state[2]), used))
    scale = jnp.maximum(scale, tolerance(x))  # it is zero if half the points are in line
    return jnp.append(_reweighted(state[:2], x, z, used, S_TUNING * scale), scale)


def _reweighted(line: Array, x: Array, z: Array, used: Length, reach: Array) -> Array:
    weights = within(len(x), used) * closeness(lines.residuals(line, x, z) / reach) ** 2
    new = lines.weighted_line(x, z, weights)
    return jnp.where(jnp.isfinite(new).all(), new, line)


def _settle(step: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Return the fixed point of `step`, and whether it was reached."""

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        new = step(state[0])
        return new, jnp.max(jnp.abs(new - state[0])) > tolerance(new), state[2] + 1

    first: tuple[Array, ...] = start, jnp.array(True), jnp.array(0)
    found, moving, _ = lax.while_loop(lambda s: s[1] & (s[2] < _MAX_STEPS), advance, first)
    return found, ~moving


def s_estimate(x: Array, z: Array, used: Length) -> tuple[Array, Array]:
    """Return (intercept, slope, scale), from lines through fixed pairs of points."""
    few_x, few_z, few = problem = lines.thinned(x, z, used)

    def start(i: Array, j: Array) -> Array:
        slope = lines.slopes(few_x, few_z, i, j)
        line = jnp.stack([few_z[i] - slope * few_x[i], slope])
        # The mean of roots stands in for a median, which would need a sort.
        roots = jnp.sqrt(jnp.abs(lines.residuals(line, few_x, few_z)))
        scale = (jnp.sum(within(len(few_x), few) * roots) / few) ** 2 + tolerance(x)
        first = jnp.append(line, scale)
        return lax.fori_loop(0, _FIRST_STEPS, lambda _, state: _s_step(state, *problem), first)

    found = jax.vmap(start)(*lines.spread_pairs(_STARTS, few))
    finalists = found[jnp.argsort(found[:, 2])[:_FINALISTS]]
    found, settled = jax.vmap(lambda one: _settle(lambda s: _s_step(s, *problem), one))(finalists)
    best = jnp.nanargmin(found[:, 2])
    if len(few_x) == len(x):
        return found[best], settled[best]
    return _settle(lambda state: _s_step(state, x, z, used), found[best])


def mm_estimate(x: Array, z: Array, used: Length) -> tuple[Array, Array]:
    """Return the intercept and slope, and whether both stages settled."""
    fixed = lax.stop_gradient(z)
    first, s_settled = s_estimate(x, fixed, used)
    line, settled = _settle(
        lambda line: _reweighted(line, x, fixed, used, M_TUNING * first[2]), first[:2]
    )

    def equations(both: Array) -> Array:
        scale = both[2]
        u = lines.residuals(both[:2], x, z) / (S_TUNING * scale)
        v = lines.residuals(both[3:], x, z) / (M_TUNING * scale)
        design = within(len(x), used) * jnp.stack([jnp.ones_like(x), x])
        s_stage = jnp.append(design @ (u * closeness(u) ** 2), _scale_ratio(closeness(u), used) - 1)
        return jnp.concatenate([s_stage, design @ (v * closeness(v) ** 2)])

    return implicit(equations, jnp.concatenate([first, line]))[3:], s_settled & settled

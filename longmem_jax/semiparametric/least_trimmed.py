"""Least trimmed squares (Rousseeuw, 1984): the line with the least sum of its h smallest squares.

Order the points by their residuals from any line of the best slope: the best h are then
neighbours. The order changes only at the slope between two points, so trying one slope between
each two of those is exact. Beyond `_EXACT` points a fixed sample of slopes is tried, and the best
are improved by concentration steps (Rousseeuw and Van Driessen, 2006).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Length, within
from longmem_jax.semiparametric import lines

_EXACT = 64
_STARTS, _FINALISTS = 512, 16
_BATCH = 16
_MAX_STEPS = 500


def _best_neighbours(
    slope: Array, x: Array, z: Array, used: Length, h: Length
) -> tuple[Array, Array]:
    """Return the least sum of squares of h neighbours about their own line, and that line."""
    size = len(x)
    real = within(size, used)
    r, x = lax.sort((jnp.where(real, z - slope * x, jnp.inf), x), num_keys=1, is_stable=False)
    middle = r[used // 2]
    r = jnp.where(real, r - middle, 0)

    def add(total: Array, row: Array) -> tuple[Array, Array]:
        return total + row, total + row

    terms = jnp.stack([x, r, x * x, x * r, r * r], axis=1)
    sums = lax.scan(add, jnp.zeros(5), terms)[1]
    last = jnp.minimum(jnp.arange(size) + h - 1, size - 1)
    sx, sr, sxx, sxr, srr = (sums[last] - sums + terms).T
    sxx, sxr, srr = sxx - sx * sx / h, sxr - sx * sr / h, srr - sr * sr / h
    loss = jnp.where(within(size, used - h + 1), srr - sxr * sxr / sxx, jnp.inf)
    k = jnp.argmin(loss)
    turn = sxr[k] / sxx[k]
    return loss[k], jnp.stack([middle + (sr[k] - turn * sx[k]) / h, slope + turn])


def _try_all(trials: Array, x: Array, z: Array, used: Length, h: Length) -> tuple[Array, Array]:
    trials = jnp.pad(trials, (0, -len(trials) % _BATCH), mode="edge")
    return lax.map(lambda b: _best_neighbours(b, x, z, used, h), trials, batch_size=_BATCH)


def _concentrate(
    line: Array, x: Array, z: Array, used: Length, h: Length
) -> tuple[Array, Array, Array]:
    """Refit until the loss stops falling. Return it, the line, and whether it did stop."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        loss, line, _, count = state
        new, line = _best_neighbours(line[1], x, z, used, h)
        return new, line, new < loss, count + 1

    first: tuple[Array, ...] = jnp.array(jnp.inf, x.dtype), line, jnp.array(True), jnp.array(0)
    loss, line, falling, _ = lax.while_loop(lambda s: s[2] & (s[3] < _MAX_STEPS), step, first)
    return loss, line, ~falling


def _exhaustive(x: Array, z: Array, used: Length, h: Length) -> tuple[Array, Array]:
    # Padding repeats the last point, so it adds no slope but the harmless 0.
    turns = jnp.sort(lines.slopes(x, z, *np.triu_indices(len(x), 1)))
    turns = jnp.concatenate([turns[:1] - 1, turns, turns[-1:] + 1])
    losses, found = _try_all((turns[1:] + turns[:-1]) / 2, x, z, used, h)
    return found[jnp.nanargmin(losses)], jnp.array(True)


def _from_starts(x: Array, z: Array, used: Length, h: Length) -> tuple[Array, Array]:
    few_x, few_z, few = lines.thinned(x, z, used)
    problem = few_x, few_z, few, jnp.round(h * (few / used)).astype(int)
    losses, found = _try_all(
        lines.slopes(few_x, few_z, *lines.spread_pairs(_STARTS, few)), *problem
    )
    finalists = found[jnp.argsort(losses)[:_FINALISTS]]
    losses, found, stopped = jax.vmap(lambda line: _concentrate(line, *problem))(finalists)
    best = jnp.nanargmin(losses)
    if len(few_x) == len(x):
        return found[best], stopped[best]
    return _concentrate(found[best], x, z, used, h)[1:]


def least_trimmed_squares(x: Array, z: Array, used: Length, h: Length) -> tuple[Array, Array]:
    """Return the intercept and slope, and whether the search ended by itself."""
    search = _exhaustive if len(x) <= _EXACT else _from_starts
    fixed = lax.stop_gradient(z)
    line, stopped = search(x, fixed, used, h)
    sizes = jnp.where(within(len(x), used), jnp.abs(lines.residuals(line, x, fixed)), jnp.inf)
    kept = jnp.zeros_like(x).at[jnp.argsort(sizes)].set(within(len(x), h).astype(x.dtype))
    return lines.weighted_line(x, z, kept), stopped

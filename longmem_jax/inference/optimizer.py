"""One driver loop for every maximisation: optax's L-BFGS with a line search and a status.

The loop evaluates the objective at one place in its body, so the objective is traced and
compiled once, and under `vmap` a member that backtracks holds up no other.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from longmem_jax.numerics.dense import cholesky, product

_MEMORY = 30
_FAR = 4.0  # squared standard errors
_ARMIJO = 1e-4
_DAMPING = 0.2
_BACKTRACKS = 20
_RUNNING = -1


class Status(enum.IntEnum):
    """How a search ended. Results hold it as an integer array, so that it survives `vmap`."""

    CONVERGED = 0
    MAX_STEPS = 1
    """It used all its evaluations."""
    STALLED = 2
    """No step along the search direction was better, though the gradient is not small."""
    NOT_FINITE = 3
    """The likelihood or its gradient is not finite at the start."""
    NOT_A_MAXIMUM = 4
    """The gradient vanishes, but the Hessian is not negative definite."""


class Search(NamedTuple):
    """Where a search ended. `steps` counts evaluations of the objective."""

    x: Array
    value: Array
    status: Array
    steps: Array
    extra: Array
    """What else the objective returned at `x`."""


class _Point(NamedTuple):
    """An accepted point, with the direction to try from it."""

    x: Array
    value: Array
    gradient: Array
    direction: Array
    memory: Any
    lower: Array
    """The Cholesky factor of the curvature that L-BFGS last restarted from."""
    root: Array
    """Its inverse."""
    far: Array
    trusted: Array
    """False once a step has had to be cut back twice, which shows the curvature to be poor."""
    extra: Array


class _State(NamedTuple):
    point: _Point
    stride: Array
    backtracks: Array
    steps: Array
    status: Array


def default_tolerance(dtype: Any) -> float:
    """Return the squared distance to the optimum, in standard errors, at which to stop."""
    return 1e-8 if dtype == jnp.float64 else 1e-3


def minimize(
    objective: Callable[[Array], tuple[Array, Array]],
    curvature: Callable[[Array], Array],
    candidates: Array,
    max_steps: int,
    extras: int,
    tolerance: Any = 0.0,
) -> Search:
    """Minimise a negative log-likelihood, starting from the best row of `candidates`.

    `objective` returns its value and a vector of `extras` by-products.

    `curvature` gives a cheap, positive definite guess at the Hessian, and L-BFGS works in the
    coordinates where that guess is the identity. Far from the optimum, and for as long as the
    guess serves, it restarts at every step, which is Fisher scoring. Otherwise L-BFGS learns what
    the guess lacks (Fletcher and Xu, 1987). A value that is not finite marks a point as outside
    the region. The search stops once g' H^-1 g is below `tolerance`.
    """
    (count, k), eps = candidates.shape, jnp.finfo(candidates.dtype).eps
    tolerance = jnp.maximum(tolerance, default_tolerance(candidates.dtype))
    lbfgs = optax.scale_by_lbfgs(min(4 + 2 * k, _MEMORY), scale_init_precond=False)
    empty = lbfgs.init(candidates[0])

    def advance(state: _State, x: Array, value: Array, gradient: Array, extra: Array) -> _Point:
        """Accept x, and find the next direction."""
        old, starting = state.point, state.steps < count
        stale = old.memory.count >= 10 + 4 * k
        trusted = (starting | stale | old.trusted) & (state.backtracks < 2)
        leaping = trusted & ~starting & (old.value - value > _FAR / 2)

        def afresh() -> tuple[Array, Array, Array]:
            guess = curvature(x)
            far = leaping | trusted & (jnp.sum(gradient**2 / jnp.diag(guess)) > _FAR)
            # A ridge that grows with the gradient keeps early steps out of flat directions.
            guess += far * jnp.max(jnp.abs(gradient), initial=0) / 2 * jnp.eye(k)
            return *cholesky(guess), far

        restart = starting | leaping | old.far | stale
        lower, root, far = lax.cond(restart, afresh, lambda: (old.lower, old.root, old.far))
        # Powell's (1978) damping keeps the update positive definite without a Wolfe search.
        change, expected = gradient - old.gradient, -state.stride * old.gradient
        ratio = jnp.sum(change * old.direction) / jnp.sum(expected * old.direction)
        share = jnp.where(ratio < _DAMPING, (1 - _DAMPING) / (1 - ratio), 1)
        before = product(gradient - share * change - (1 - share) * expected, root.T)
        memory = _select(restart, empty, old.memory._replace(updates=before))
        update, memory = lbfgs.update(product(gradient, root.T), memory, product(x, lower))
        return _Point(
            x, value, gradient, -product(update, root), memory, lower, root, far, trusted, extra
        )

    def body(state: _State) -> _State:
        old, starting = state.point, state.steps < count
        x = jnp.where(starting, candidates[state.steps], old.x + state.stride * old.direction)
        (value, extra), gradient = jax.value_and_grad(objective, has_aux=True)(x)

        rise, slope = value - old.value, old.gradient @ old.direction
        # Near the optimum rounding hides a decrease, so a flatter slope serves as well.
        noise = tolerance + 100 * eps * jnp.abs(value)
        flatter = (rise < noise) & (jnp.abs(gradient @ old.direction) < -0.9 * slope)
        better = jnp.where(starting, rise < 0, (rise <= _ARMIJO * state.stride * slope) | flatter)
        accepted = better & jnp.isfinite(value) & jnp.all(jnp.isfinite(gradient))
        point = _select(accepted, advance(state, x, value, gradient, extra), old)

        # No coordinate moves far, lest it land where its map to the region has gone flat.
        full = 1 / jnp.max(jnp.abs(point.direction) / (1 + jnp.abs(point.x) / 4), initial=1)
        parabola = jnp.nan_to_num(-0.5 * slope * state.stride / (rise - slope * state.stride))
        fresh = accepted | starting
        stride = jnp.where(fresh, full, state.stride * jnp.clip(parabola, 0.1, 0.5))
        backtracks, steps = jnp.where(fresh, 0, state.backtracks + 1), state.steps + 1

        gap = -point.gradient @ point.direction
        status = jnp.select(
            [
                steps < count,
                ~jnp.isfinite(point.value),
                jnp.abs(gap) < jnp.where(backtracks > 3, 1e3, 1) * tolerance,
                backtracks >= _BACKTRACKS,
                steps >= max_steps,
            ],
            [_RUNNING, Status.NOT_FINITE, Status.CONVERGED, Status.STALLED, Status.MAX_STEPS],
            _RUNNING,
        )
        return _State(point, stride, backtracks, steps, status.astype(int))

    zero, x, unit = jnp.zeros((), int), candidates[0], jnp.eye(k)
    nowhere = _Point(
        x,
        jnp.full((), jnp.inf, x.dtype),
        0 * x,
        0 * x,
        empty,
        unit,
        unit,
        zero > 0,
        zero == 0,
        jnp.zeros(extras),
    )
    first = _State(nowhere, jnp.ones((), x.dtype), zero, zero, zero + _RUNNING)
    last = lax.while_loop(lambda state: state.status == _RUNNING, body, first)
    return Search(last.point.x, last.point.value, last.status, last.steps, last.point.extra)


def _select(condition: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: lax.select(condition, a, b), yes, no)

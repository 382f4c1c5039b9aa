"""The one rule for a step of every maximisation: L-BFGS with a line search and a status.

`step` takes one evaluation of the objective and proposes the next point. It works on JAX arrays,
for the loop of `minimize`, and on NumPy arrays with a row for each search, for `lockstep`. Either
way the objective is traced once, and a search that backtracks holds up no other.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.dense import cholesky

RUNNING = -1
BACKTRACKS = 20

_MEMORY = 30
_FAR = 4.0  # squared standard errors
_ARMIJO = 1e-4
_DAMPING = 0.2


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

    x: Vector
    value: Scalar
    status: Scalar
    steps: Scalar


class Point(NamedTuple):
    """An accepted point, with the direction to try from it."""

    x: Vector
    value: Scalar
    gradient: Vector
    direction: Vector
    memory: Any
    lower: Vector
    """The Cholesky factor of the curvature that L-BFGS last restarted from."""
    root: Vector
    """Its inverse."""
    far: Scalar
    trusted: Scalar
    """False once a step has had to be cut back twice, which shows the curvature to be poor."""


class State(NamedTuple):
    """A search between two evaluations."""

    point: Point
    stride: Scalar
    backtracks: Scalar
    steps: Scalar
    status: Scalar

    @property
    def trial(self) -> Vector:
        """The point to evaluate next, once the starts have been tried."""
        return self.point.x + self.stride[..., None] * self.point.direction

    @property
    def gap(self) -> Scalar:
        """The squared distance to the optimum in standard errors, as far as it is known."""
        return -_dot(self.point.gradient, self.point.direction)


class Rule(NamedTuple):
    """What stays the same throughout a search."""

    quasi_newton: Any
    """An optax transformation that scales a gradient by an inverse Hessian which it learns."""
    starts: int
    """How many of the first evaluations are of starts, from the best of which it goes on."""
    dimension: Scalar
    max_steps: int
    tolerance: float


def default_tolerance(dtype: Any) -> float:
    """Return the squared distance to the optimum, in standard errors, at which to stop."""
    return 1e-8 if dtype == np.float64 else 1e-3


def _module(x: Any) -> Any:
    return np if isinstance(x, np.ndarray) else jnp


def _dot(a: Vector, b: Vector) -> Scalar:
    return (a * b).sum(-1)


def _times(vector: Vector, matrix: Vector) -> Vector:
    return (vector[..., None] * matrix).sum(-2)


def _select(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, jax.Array):
        return jax.tree.map(lambda a, b: lax.select(condition, a, b), yes, no)
    if condition.all() or not condition.any():
        return yes if condition.all() else no
    return jax.tree.map(lambda a, b: np.where(condition, a.T, b.T).T, yes, no)


def _where_needed(condition: Any, compute: Callable[[], Any], otherwise: Any) -> Any:
    if isinstance(condition, jax.Array):
        return lax.cond(condition, compute, lambda: otherwise)
    return _select(condition, compute(), otherwise) if condition.any() else otherwise


def longest_stride(x: Vector, direction: Vector) -> Scalar:
    """Return up to 1: no coordinate moves far, lest it land where its map has gone flat."""
    return 1 / (abs(direction) / (1 + abs(x) / 4)).max(-1, initial=1)


def first_state(x: Vector, rule: Rule) -> State:
    """Return the state before any evaluation, for points shaped like `x`."""
    xp, batch, k = _module(x), x.shape[:-1], x.shape[-1]
    zero, one = xp.zeros(batch, int), xp.ones(batch, x.dtype)
    unit, flat = xp.broadcast_to(xp.eye(k), (*batch, k, k)), xp.zeros_like(x)
    memory = rule.quasi_newton.init(x)
    nowhere = Point(x, np.inf * one, flat, flat, memory, unit, unit, zero > 0, zero == 0)
    return State(nowhere, one, zero, zero, zero + RUNNING)


def _advance(
    state: State, rule: Rule, new: Point, accepted: Scalar, curvature: Callable[[Any], Vector]
) -> Point:
    """Find the direction from a point that is `accepted`.

    L-BFGS works in the coordinates where the guess at the Hessian is the identity. Far from the
    optimum, and for as long as the guess serves, it restarts at every step, which is Fisher
    scoring. Otherwise it learns what the guess lacks (Fletcher and Xu, 1987).
    """
    old, starting, gradient = state.point, state.steps < rule.starts, new.gradient
    xp = _module(gradient)
    stale = old.memory.count >= 10 + 4 * rule.dimension
    trusted = (starting | stale | old.trusted) & (state.backtracks < 2)
    leaping = trusted & ~starting & (old.value - new.value > _FAR / 2)
    restart = accepted & (starting | leaping | old.far | stale)

    def afresh() -> tuple[Vector, Vector, Scalar]:
        guess = curvature(restart)
        far = leaping | trusted & (_dot(gradient, gradient / guess.diagonal(0, -2, -1)) > _FAR)
        # A ridge that grows with the gradient keeps early steps out of flat directions.
        ridge = xp.where(far, abs(gradient).max(-1, initial=0) / 2, 0)
        return *cholesky(guess + ridge[..., None, None] * xp.eye(gradient.shape[-1])), far

    lower, root, far = _where_needed(restart, afresh, (old.lower, old.root, old.far))
    # Powell's (1978) damping keeps the update positive definite without a Wolfe search.
    change, expected = gradient - old.gradient, -state.stride[..., None] * old.gradient
    ratio = _dot(change, old.direction) / _dot(expected, old.direction)
    share = xp.where(ratio < _DAMPING, (1 - _DAMPING) / (1 - ratio), 1)[..., None]
    before = _times(gradient - share * change - (1 - share) * expected, root.mT)
    memory = _select(restart, rule.quasi_newton.init(new.x), old.memory._replace(updates=before))
    update, memory = rule.quasi_newton.update(
        _times(gradient, root.mT), memory, _times(new.x, lower)
    )
    return Point(*new[:3], -_times(update, root), memory, lower, root, far, trusted)


def step(
    state: State,
    rule: Rule,
    x: Vector,
    value: Scalar,
    gradient: Vector,
    curvature: Callable[[Any], Vector],
) -> State:
    """Accept or refuse `x`, given the negative log-likelihood there and its gradient.

    A value that is not finite marks a point as outside the region. `curvature` gives a cheap,
    positive definite guess at the Hessian at `x`, for the searches in the mask that it is given.
    A search stops once g' H^-1 g is below the tolerance.
    """
    xp, old, starting = _module(x), state.point, state.steps < rule.starts
    rise, slope = value - old.value, -state.gap
    # Near the optimum rounding hides a decrease, so a flatter slope serves as well.
    noise = rule.tolerance + 100 * np.finfo(x.dtype).eps * abs(value)
    flatter = (rise < noise) & (abs(_dot(gradient, old.direction)) < -0.9 * slope)
    better = xp.where(starting, rise < 0, (rise <= _ARMIJO * state.stride * slope) | flatter)
    accepted = better & xp.isfinite(value) & xp.isfinite(gradient).all(-1)
    new = Point(x, value, gradient, *old[3:])
    point = _select(accepted, _advance(state, rule, new, accepted, curvature), old)
    full = longest_stride(point.x, point.direction)
    parabola = -0.5 * slope * state.stride / (rise - slope * state.stride)
    fresh = accepted | starting
    stride = xp.where(fresh, full, state.stride * xp.fmin(xp.fmax(parabola, 0.1), 0.5))
    backtracks, steps = xp.where(fresh, 0, state.backtracks + 1), state.steps + 1
    gap = abs(_dot(point.gradient, point.direction))
    status = RUNNING
    for condition, verdict in (  # each overrules those before it
        (steps >= rule.max_steps, Status.MAX_STEPS),
        (backtracks >= BACKTRACKS, Status.STALLED),
        (gap < xp.where(backtracks > 3, 1e3, 1) * rule.tolerance, Status.CONVERGED),
        (~xp.isfinite(point.value), Status.NOT_FINITE),
        (steps < rule.starts, RUNNING),
    ):
        status = xp.where(condition, int(verdict), status)
    return State(point, stride, backtracks, steps, xp.asarray(status, int))


def minimize(
    objective: Callable[[Array], Array],
    curvature: Callable[[Array], Array],
    candidates: Array,
    max_steps: int,
    tolerance: float = 0.0,
) -> Search:
    """Minimise a negative log-likelihood from the best row of `candidates`, as a pure function."""
    import optax

    count, k = candidates.shape
    lbfgs = optax.scale_by_lbfgs(min(4 + 2 * k, _MEMORY), scale_init_precond=False)
    rule = Rule(lbfgs, count, k, max_steps, max(tolerance, default_tolerance(candidates.dtype)))

    def body(state: State) -> State:
        x = jnp.where(state.steps < count, candidates[state.steps], state.trial)
        return step(state, rule, x, *jax.value_and_grad(objective)(x), lambda _: curvature(x))

    first = first_state(jnp.asarray(candidates[0]), rule)
    last = lax.while_loop(lambda state: state.status == RUNNING, body, first)
    return Search(last.point.x, last.point.value, last.status, last.steps)

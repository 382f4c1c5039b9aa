"""The default step rule: Fisher scoring far from a maximum, and BFGS near it.

Far away, and for as long as the expected information serves, each step uses that. Otherwise BFGS
starts from it and learns what it lacks (Fletcher and Xu, 1987). Steps backtrack until Armijo's
condition holds. The same lines run on JAX arrays for one search, and on NumPy arrays that have a
row for each of many.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from longmem_jax.inference.result import Status
from longmem_jax.inference.search.rule import (
    MAX_BACKTRACKS,
    RUNNING,
    Evaluation,
    Minimum,
    PerSearch,
    StepRule,
    longest_step,
    select,
)
from longmem_jax.numerics.arrays import Matrix, Vector
from longmem_jax.numerics.branches import quick_or_slow
from longmem_jax.numerics.dense import positive_inverse

_FAR = 4.0  # squared standard errors
_ARMIJO = 1e-4
_DAMPING = 0.2


class _Curvature(NamedTuple):
    """What is believed of the Hessian."""

    inverse: Matrix
    information: Matrix
    """The guess that BFGS last restarted from."""
    age: PerSearch
    """The number of steps since then, that one included."""
    far: PerSearch
    """Whether that was far from a maximum, so that the next step restarts too."""


class _Iterate(NamedTuple):
    """An accepted point, with the direction to try from it."""

    x: Vector
    loss: PerSearch
    gradient: Vector
    direction: Vector
    curvature: _Curvature
    scoring_works: PerSearch
    """False once a step has had to be cut back twice, which shows the information to be poor."""


class BFGSState(NamedTuple):
    """A search between two evaluations."""

    iterate: _Iterate
    step_size: PerSearch
    backtracks: PerSearch
    steps: PerSearch
    status: PerSearch
    dimension: PerSearch

    @property
    def trial(self) -> Vector:
        """The point to evaluate next."""
        return self.iterate.x + self.step_size[..., None] * self.iterate.direction

    @property
    def best(self) -> Minimum:
        """The last accepted point."""
        return Minimum(self.iterate.x, self.iterate.loss, self.status, self.steps)

    @property
    def distance(self) -> PerSearch:
        """The squared distance to the optimum in standard errors, as far as it is known."""
        return -_dot(self.iterate.gradient, self.iterate.direction)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class BFGS(StepRule):
    """It stops once g' H^-1 g is below `tolerance`."""

    max_steps: int
    tolerance: float

    def init(self, x: Vector, dimension: PerSearch | int, steps: int) -> BFGSState:
        xp, batch, k = _module(x), x.shape[:-1], x.shape[-1]
        zero, one, flat = xp.zeros(batch, int), xp.ones(batch, x.dtype), xp.zeros_like(x)
        identity = xp.broadcast_to(xp.eye(k), (*batch, k, k))
        curvature = _Curvature(identity, identity, zero, far=zero == 0)
        nowhere = _Iterate(x, np.inf * one, flat, flat, curvature, scoring_works=zero == 0)
        return BFGSState(nowhere, one, zero, zero + steps, zero + RUNNING, zero + dimension)

    def step(self, state: BFGSState, evaluation: Evaluation) -> BFGSState:
        xp, old, loss = _module(state.trial), state.iterate, evaluation.loss
        rise, slope = loss - old.loss, -state.distance
        # Near the optimum rounding hides a decrease, so a flatter slope serves as well.
        noise = self.tolerance + 100 * np.finfo(old.x.dtype).eps * abs(loss)
        flatter = (rise < noise) & (xp.abs(_dot(evaluation.gradient, old.direction)) < -0.9 * slope)
        sufficient = rise <= _ARMIJO * state.step_size * slope
        finite = xp.isfinite(loss) & xp.isfinite(evaluation.gradient).all(-1)
        accepted = (sufficient | flatter) & finite
        iterate = select(accepted, _advance(state, evaluation, accepted), old)

        # A refused step is cut back to the minimum of a parabola, within limits.
        parabola = -0.5 * slope * state.step_size / (rise - slope * state.step_size)
        shorter = state.step_size * xp.fmin(xp.fmax(parabola, 0.1), 0.5)
        step_size = xp.where(accepted, longest_step(iterate.x, iterate.direction), shorter)
        backtracks, steps = xp.where(accepted, 0, state.backtracks + 1), state.steps + 1

        # Each of these overrules those before it.
        tolerance = xp.where(backtracks > 3, 1e3 * self.tolerance, self.tolerance)
        distance = abs(_dot(iterate.gradient, iterate.direction))
        status = xp.where(steps >= self.max_steps, int(Status.MAX_STEPS), RUNNING)
        status = xp.where(backtracks >= MAX_BACKTRACKS, int(Status.STALLED), status)
        status = xp.where(distance < tolerance, int(Status.CONVERGED), status)
        status = xp.where(xp.isfinite(iterate.loss), status, int(Status.NOT_FINITE))
        return BFGSState(iterate, step_size, backtracks, steps, status.astype(int), state.dimension)


def _advance(state: BFGSState, evaluation: Evaluation, accepted: PerSearch) -> _Iterate:
    """Return the iterate at the trial point, for the searches that have `accepted` it."""
    old, (loss, gradient, information) = state.iterate, evaluation
    xp = _module(gradient)
    stale = old.curvature.age >= 10 + 4 * state.dimension
    scoring_works = (stale | old.scoring_works) & (state.backtracks < 2)
    big_gain = scoring_works & xp.isfinite(old.loss) & (old.loss - loss > _FAR / 2)
    restart = accepted & (big_gain | old.curvature.far | stale)

    def restarted() -> _Curvature:
        guess = information(restart)
        steep = _dot(gradient, gradient / guess.diagonal(0, -2, -1)) > _FAR
        far = big_gain | (scoring_works & steep)
        # A ridge that grows with the gradient keeps early steps out of flat directions.
        ridge = xp.where(far, xp.abs(gradient).max(-1, initial=0) / 2, 0)
        guess = guess + ridge[..., None, None] * xp.eye(gradient.shape[-1])
        fresh = _Curvature(positive_inverse(guess), guess, xp.ones_like(state.steps), far)
        return select(restart, fresh, updated)

    # The information can cost as much as the likelihood, so a batch skips it if it can.
    updated = _updated(state, gradient)
    if xp is jnp:
        curvature = quick_or_slow(~restart, lambda: updated, restarted)
    else:
        curvature = restarted() if restart.any() else updated
    direction = -_times(curvature.inverse, gradient)
    return _Iterate(state.trial, loss, gradient, direction, curvature, scoring_works)


def _updated(state: BFGSState, gradient: Vector) -> _Curvature:
    """Return the BFGS update, for the step s to the trial point and the change y in the gradient.

    Powell's (1978) damping mixes y with its expected value, which keeps the update positive
    definite without a Wolfe search.
    """
    old, xp = state.iterate, _module(gradient)
    s = state.step_size[..., None] * old.direction
    y, expected = gradient - old.gradient, -state.step_size[..., None] * old.gradient
    ratio = _dot(y, s) / _dot(expected, s)
    share = xp.where(ratio < _DAMPING, (1 - _DAMPING) / (1 - ratio), 1)[..., None]
    y = share * y + (1 - share) * expected

    # H <- (I - s y' / s'y) H (I - y s' / s'y) + s s' / s'y, as a symmetric update of rank two.
    sy, hy = _dot(s, y)[..., None], _times(old.curvature.inverse, y)
    half = _outer(s, ((1 + _dot(y, hy)[..., None] / sy) * s / 2 - hy) / sy)
    inverse = old.curvature.inverse + half + half.mT
    return old.curvature._replace(inverse=inverse, age=old.curvature.age + 1)


def _module(x: Any) -> Any:
    return np if isinstance(x, np.ndarray) else jnp


def _dot(a: Vector, b: Vector) -> PerSearch:
    return (a * b).sum(-1)


def _times(matrix: Matrix, vector: Vector) -> Vector:
    return _dot(matrix, vector[..., None, :])


def _outer(a: Vector, b: Vector) -> Matrix:
    return a[..., :, None] * b[..., None, :]

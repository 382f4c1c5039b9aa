"""The step rule of a user's optax transformation, under our own stopping rule.

It sees the loss over the number of values, in coordinates z where that has about unit curvature at
the start. So one learning rate suits any length, units and model. A step out of the region is
halved. It runs only inside JAX, since a transformation may ask for the loss itself.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.inference.result import Status
from longmem_jax.inference.search.rule import (
    MAX_BACKTRACKS,
    RUNNING,
    Evaluation,
    Minimum,
    PerSearch,
    StepRule,
    default_tolerance,
    longest_step,
)
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.dense import cholesky

_LEAST_INFORMATION = 0.02  # for each value, so that a flat direction is not stretched without end
_SAME_LOSS = 1e3  # in stopping tolerances


class OptaxState(NamedTuple):
    """A search between two evaluations. The point z stands for x = start + z @ root."""

    start: Vector
    root: Array
    z: Array
    """The last point at which the loss was finite."""
    update: Array
    optimizer_state: Any
    backtracks: Array
    best: Minimum

    @property
    def trial(self) -> Vector:
        """The point to evaluate next."""
        return self.start + (self.z + self.update) @ self.root


@dataclasses.dataclass(frozen=True)
class OptaxRule(StepRule):
    """`optimizer` must take the extra arguments of a line search, even if it ignores them."""

    optimizer: Any
    loss: Callable[[Array], Array]
    nobs: Scalar
    max_steps: int

    def init(self, x: Vector, dimension: PerSearch | int, steps: int) -> OptaxState:
        zero, z = jnp.zeros((), int), jnp.zeros_like(x)
        nowhere = Minimum(x, jnp.full((), jnp.inf, x.dtype), zero + RUNNING, zero + steps)
        return OptaxState(x, jnp.eye(len(x)), z, z, self.optimizer.init(z), zero, nowhere)

    def step(self, state: OptaxState, evaluation: Evaluation) -> OptaxState:
        x, (loss, gradient, _), best = state.trial, evaluation, state.best
        information, is_first = evaluation.information(True), jnp.isinf(best.loss)
        tolerance, steps = default_tolerance(x.dtype), best.steps + 1
        finite = jnp.isfinite(loss) & jnp.isfinite(gradient).all()
        level = finite & (jnp.sum((cholesky(information)[1] @ gradient) ** 2) < tolerance)
        lowest = finite & (loss < best.loss + level * _SAME_LOSS * tolerance)
        backtracks = jnp.where(finite, 0, state.backtracks + 1)

        # Each of these overrules those before it.
        status = jnp.where(steps >= self.max_steps, int(Status.MAX_STEPS), RUNNING)
        status = jnp.where(level | (backtracks >= MAX_BACKTRACKS), int(Status.STALLED), status)
        status = jnp.where(level & lowest, int(Status.CONVERGED), status)
        status = jnp.where(is_first & ~finite, int(Status.NOT_FINITE), status).astype(int)
        best = Minimum(
            jnp.where(lowest, x, best.x), jnp.where(lowest, loss, best.loss), status, steps
        )

        def onward() -> OptaxState:
            mean_information = information / self.nobs + _LEAST_INFORMATION * jnp.eye(len(x))
            root = jnp.where(is_first, cholesky(mean_information)[1], state.root)
            z, slope = state.z + state.update, root @ gradient / self.nobs
            update, optimizer_state = self.optimizer.update(
                slope,
                state.optimizer_state,
                z,
                value=loss / self.nobs,
                grad=slope,
                value_fn=lambda z: self.loss(state.start + z @ root) / self.nobs,
            )
            update *= longest_step(x, update @ root)
            return OptaxState(state.start, root, z, update, optimizer_state, backtracks, best)

        halved = state._replace(update=state.update / 2, backtracks=backtracks, best=best)
        return lax.cond(finite, onward, lambda: halved)

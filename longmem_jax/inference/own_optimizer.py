"""A search whose steps come from a user's optax transformation, under our stopping rule."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.inference.optimizer import (
    BACKTRACKS,
    RUNNING,
    Search,
    Status,
    default_tolerance,
    longest_stride,
)
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.dense import cholesky

_LEAST_INFORMATION = 0.02  # for each value, so that a flat direction is not stretched without end
_SAME_DEPTH = 1e3  # in stopping tolerances


def as_optimizer(given: Any) -> Any:
    """Return `given`, or raise unless it is None or an optax transformation."""
    if given is None or all(callable(getattr(given, name, None)) for name in ("init", "update")):
        return given
    raise OptionError(
        f"optimizer={given!r} is not valid; give an optax transformation, such as "
        "optax.adam(0.05), or leave it out."
    )


class _State(NamedTuple):
    z: Array
    """The last point at which the objective was finite."""
    update: Array
    memory: Any
    backtracks: Array
    best: Search
    """The lowest point so far, with the status and the count of the whole search."""


def follow(
    optimizer: Any,
    objective: Callable[[Array], Array],
    curvature: Callable[[Array], Array],
    candidates: Array,
    max_steps: int,
    nobs: Scalar,
) -> Search:
    """Minimise as `optimizer.minimize` does, with the steps of an optax transformation.

    It sees the objective over `nobs`, in coordinates z where that has about unit curvature at the
    start. So one learning rate suits any length, units and model. A step out of the region is
    halved.
    """
    import optax

    optimizer, objective = optax.with_extra_args_support(optimizer), jax.jit(objective)
    first, tolerance = candidates[0], default_tolerance(candidates.dtype)
    if len(candidates) > 1:
        first = candidates[jnp.nan_to_num(lax.map(objective, candidates), nan=jnp.inf).argmin()]
    root = cholesky(curvature(first) / nobs + _LEAST_INFORMATION * jnp.eye(len(first)))[1]

    def loss(z: Array) -> Array:
        return objective(first + z @ root) / nobs

    def body(state: _State) -> _State:
        z, best = state.z + state.update, state.best
        x, steps = first + z @ root, best.steps + 1
        value, gradient = jax.value_and_grad(objective)(x)
        finite, slope = jnp.isfinite(value) & jnp.isfinite(gradient).all(), root @ gradient / nobs
        level = finite & (jnp.sum((cholesky(curvature(x))[1] @ gradient) ** 2) < tolerance)
        lowest = finite & (value < best.value + level * _SAME_DEPTH * tolerance)
        backtracks = jnp.where(finite, 0, state.backtracks + 1)
        status = jnp.select(
            [
                ~finite & (steps == 1),
                level & lowest,
                level | (backtracks >= BACKTRACKS),
                steps >= max_steps,
            ],
            [Status.NOT_FINITE, Status.CONVERGED, Status.STALLED, Status.MAX_STEPS],
            RUNNING,
        ).astype(int)
        best = Search(
            jnp.where(lowest, x, best.x), jnp.where(lowest, value, best.value), status, steps
        )

        def onward() -> _State:
            update, memory = optimizer.update(
                slope, state.memory, z, value=value / nobs, grad=slope, value_fn=loss
            )
            return _State(z, update * longest_stride(x, update @ root), memory, backtracks, best)

        back = state._replace(update=state.update / 2, backtracks=backtracks, best=best)
        return lax.cond(finite, onward, lambda: back)

    zero, origin = jnp.zeros((), int), jnp.zeros_like(first)
    nowhere = Search(first, jnp.full((), jnp.inf, first.dtype), zero + RUNNING, zero)
    start = _State(origin, origin, optimizer.init(origin), zero, nowhere)
    return lax.while_loop(lambda state: state.best.status == RUNNING, body, start).best

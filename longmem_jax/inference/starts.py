"""The concrete places from which a search for every maximum begins."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.optimizer import minimize
from longmem_jax.inference.problem import Problem
from longmem_jax.processes.constraints import AtZero
from longmem_jax.processes.model import Model, prepared_model


def starting_points(start: Model, problem: Problem, y: np.ndarray) -> list[Any]:
    """Return the distinct starting points inside the region, for the centred series y."""
    held, values = problem.held(start), dict(zip(start.param_names, start.params, strict=True))
    changes = start.starting_values(y, {label: values[label] for label in problem.fixed})
    # A model string starts at a guess that is not yet in the units of the data.
    free = {label: x for label, x in values.items() if label not in held}
    if not any(
        free == {k: guess.get(k, x) for k, x in free.items()} for guess in start.unit_guesses()
    ):
        changes = [{}, *changes]
    changes += beyond_one_half(start, changes, problem.method.memory_ceiling)
    if start.concentrates and problem.scale_label(start) is None:
        # A free variance then has to start on the data's scale.
        variances = np.array(start.param_names)[start.variance_mask()].tolist()
        changes += [change | dict.fromkeys(variances, y.var() / 2) for change in changes]
    rows = (tuple(c.get(k, x) if k in free else x for k, x in values.items()) for c in changes)
    moved = (start.with_params(np.array(row)) for row in dict.fromkeys(rows))
    inside = [p for p in moved if problem.method.valid(p) and _in_order(p, held)]
    return inside or [feasible(start, held)]


def beyond_one_half(
    start: Model, changes: list[dict[str, float]], ceiling: float
) -> list[dict[str, float]]:
    """Return the first starts again with more memory, if that at frequency zero may pass 1/2."""
    values = dict(zip(start.param_names, start.params, strict=True))
    memory = [k for k in values if k.rpartition(".")[2] in ("d", "a")][
        : isinstance(ceiling, AtZero)
    ]
    return [c | {k: c.get(k, values[k]) + 0.9} for k in memory for c in changes[:4]]


def _in_order(model: Model, held: tuple[str, ...]) -> bool:
    roaming = np.any(model.free_mask(held) & model.location_mask())
    return not roaming or model == model.in_frequency_order()


def feasible(start: Model, fixed: tuple[str, ...]) -> Any:
    """Return a process inside the region with the `fixed` values of `start`, or raise.

    A fixed value may need company: ar.L1 = 1.2 is stationary only if ar.L2 is below -0.2.
    """
    targets = dict(zip(start.param_names, start.params, strict=True))
    kept: Mapping[str, Any] = {label: targets[label] for label in fixed}
    if np.all(np.isfinite(start.params)):
        found = jax.device_get(_nearest_inside(prepared_model(start), fixed)).with_params(kept)
        if found.in_region():
            return found
    start.check_region()
    return start


@program("fixed", kind="brief")
def _nearest_inside(target: Model, fixed: tuple[str, ...]) -> Model:
    held = ~target.free_mask(fixed) & ~target.variance_mask()

    def misfit(u: Array) -> Array:
        return 1e3 * (target.from_unconstrained(u).params - target.params)[held]

    def curvature(u: Array) -> Array:
        jacobian = jax.jacfwd(misfit)(u)
        return jacobian.T @ jacobian + jnp.eye(len(u))

    def objective(u: Array) -> Array:
        return (jnp.sum(misfit(u) ** 2) + jnp.sum(u**2)) / 2

    origin = jnp.full((1, len(held)), -0.1)
    return target.from_unconstrained(minimize(objective, curvature, origin, 200).x)

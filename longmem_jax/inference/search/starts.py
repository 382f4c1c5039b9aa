"""The concrete points from which a search for every maximum begins."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.search.loops import minimise
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.cyclical import in_frequency_order
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.region import Region

_MORE_MEMORY = 0.9
_MARGIN = 0.05
_STARTS_WITH_MORE = 4


def starting_models(problem: Problem) -> list[Any]:
    """Return the distinct starts inside the region, which the model proposes for these data."""
    start, sample = problem.start, problem.sample
    if near := _fractional_noise(problem):
        return [near]
    changes = problem.starting_changes(np.asarray(sample.columns[0, : int(sample.length)]))
    changes += non_stationary_starts(start, changes, problem.region)
    start.free_mask({label for change in changes for label in change})  # raises if one is unknown
    values, held = start.params_by_label(), problem.held
    rows = (
        tuple(x if label in held else change.get(label, x) for label, x in values.items())
        for change in changes
    )
    models = [start.with_params(np.array(row)) for row in dict.fromkeys(rows)]
    if sample.times is not None:  # the starts count time in steps
        kept = {label: values[label] for label in held}
        scaled = (problem.normalised(x.in_time_unit(1 / sample.times.step)) for x in models)
        models = list(dict.fromkeys([*(x.with_params(kept) for x in scaled), start]))
    inside = [x for x in models if problem.options.method.valid(x) and _in_order(x, held)]
    return inside or [feasible(start, held)]


def _fractional_noise(problem: Problem) -> ARFIMA | None:
    """Return the one start that fractional noise needs, since its likelihood in d has one maximum.

    Its variogram at lag 2 is 2 / (2 - d) times that at lag 1, on both sides of d = 1/2.
    """
    start, sample = problem.start, problem.sample
    if type(start) is not ARFIMA or start.param_names != ("d", "sigma2") or problem.options.fixed:
        return None
    y = np.where(sample.mask, sample.columns[0], np.nan)
    squares = [(y[lag:] - y[:-lag]) ** 2 for lag in (1, 2)]
    with np.errstate(all="ignore"):
        first, second = (np.nansum(x) / np.isfinite(x).sum() for x in squares)
        d = 2 - 2 * first / second
    d = np.clip(d, _MARGIN - 0.5, min(problem.region.max_memory_at_zero, 1.5) - _MARGIN)
    return ARFIMA(float(d)) if sample.is_toeplitz and np.isfinite(d) else None


def non_stationary_starts(
    start: Model, changes: list[dict[str, float]], region: Region
) -> list[dict[str, float]]:
    """Return the first starts again with more memory, if that at zero alone may pass 1/2."""
    if region.max_memory_at_zero <= region.max_memory_at_cycles or not start.memory_labels():
        return []
    label = start.memory_labels()[0]
    value = start.params_by_label()[label]
    return [x | {label: x.get(label, value) + _MORE_MEMORY} for x in changes[:_STARTS_WITH_MORE]]


def _in_order(model: Model, held: tuple[str, ...]) -> bool:
    moves_a_pole = np.any(model.free_mask(held) & model.location_mask())
    return not moves_a_pole or model == in_frequency_order(model)


def feasible(start: Model, fixed: tuple[str, ...]) -> Any:
    """Return a process inside the region with the `fixed` values of `start`, or raise.

    A fixed value may need company: ar.L1 = 1.2 is stationary only if ar.L2 is below -0.2.
    """
    kept = {label: start.params_by_label()[label] for label in fixed}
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

    def information(u: Array) -> Array:
        jacobian = jax.jacfwd(misfit)(u)
        return jacobian.T @ jacobian + jnp.eye(len(u))

    def loss(u: Array) -> Array:
        return (jnp.sum(misfit(u) ** 2) + jnp.sum(u**2)) / 2

    origin = jnp.full((1, len(held)), -0.1)
    return target.from_unconstrained(minimise(loss, information, origin, 200).x)

"""Estimates at the edge of their region, and the one remedy that they call for together."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from longmem_jax.errors import BoundaryWarning
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.processes import constraints
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import can_cross
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Model, Startup

_AT_ZERO = 0.02  # radians
_MEMORIES = (constraints.Memory, constraints.SeasonalMemory)


class Edge(NamedTuple):
    """Some estimates at an edge, and what that suggests."""

    shown: str
    sign: Literal["too high", "too low", "cycle", "lost cycle", "other"]
    """"too high" is more persistence than the model allows at frequency zero."""
    advice: str
    reached: bool = True
    """False for a memory that has only been stopped short of its edge."""


def is_walled(memory: Any, variance: Any, high: float) -> Any:
    """Tell whether an exact estimate would pass `high`, but for the likelihood's wall there.

    That wall is the term log(high - d) / 2. One Newton step on the rest of the likelihood passes
    it just if the estimate is within one standard error.
    """
    return (high - memory) ** 2 <= variance


def edges(
    model: Model,
    cov: np.ndarray,
    fixed: Collection[str],
    method: Likelihood,
    startup: Startup | None = None,
) -> list[Edge]:
    """Return each block at its edge. `cov` is that of the model's parameters."""
    names, ceiling, found = model.param_names, method.memory_ceiling, []
    near = dict(zip(names, model.edge_mask_for(startup, ceiling), strict=True))
    for (labels, constraint), values in model.blocks_with_values(ceiling):
        free = {k: x for k, x in zip(labels, values, strict=True) if k not in fixed}
        shown = ", ".join(f"{k} = {x:.5g}" for k, x in free.items() if near[k])
        sign: Literal["too high", "too low", "cycle", "lost cycle", "other"] = "other"
        if free and isinstance(model, Process) and type(constraint) in _MEMORIES:
            low, high = getattr(constraint, "low", -0.5), constraint.high  # type: ignore[attr-defined]
            own = np.isin(names, labels)
            walled = method.is_exact and is_walled(values.sum(), cov[np.ix_(own, own)].sum(), high)
            at_edge = constraints.Memory(low, high).near_edge(values.sum())
            if at_edge or (walled and not shown):
                sign = "too low" if at_edge and 2 * values.sum() < low + high else "too high"
                shown = shown or f"{' + '.join(labels)} = {values.sum():.4g}"
                found.append(Edge(shown, sign, "", bool(at_edge)))
                continue
        if shown and isinstance(constraint, constraints.Stationary | constraints.Invertible):
            is_ar = isinstance(constraint, constraints.Stationary)
            roots = np.roots([1, *(-values if is_ar else values)])
            angle = abs(np.angle(roots[np.abs(roots).argmax()]))
            if angle < _AT_ZERO and ".S." not in labels[0]:
                sign = "too high" if is_ar else "too low"
            else:
                sign = "cycle" if is_ar else "lost cycle"
        if shown:
            gaussian = isinstance(model, Process)
            found.append(Edge(shown, sign if gaussian else "other", constraint.advice))
    return found


def of_law(law: Law, fixed: Collection[str]) -> list[Edge]:
    """Return each parameter of a law that lies at its edge."""
    return [
        Edge(f"{label} = {value:.5g}", "other", constraint.advice)
        for (labels, constraint), values in law.blocks_with_values()
        for label, value, near in zip(labels, values, constraint.near_edge(values), strict=True)
        if near and label not in fixed
    ]


def _remedy(signs: set[str], differenced: bool, may_cross: bool) -> str:
    pattern = "a fixed seasonal pattern (period=12, harmonics=6 for months)"
    if signs & {"too high", "cycle"} and signs & {"too low", "lost cycle"}:
        seasonal = f", or {pattern}" * bool(signs & {"cycle", "lost cycle"})
        return f"These terms nearly cancel each other: try fewer of them{seasonal}."
    if "cycle" in signs:
        return (
            "The AR polynomial has a near-unit root at a cycle or a season: try a seasonal "
            f"difference, {pattern}, or model='auto'."
        )
    if "lost cycle" in signs:
        return (
            "The MA polynomial has a near-unit root at a cycle or a season: try fewer terms, or "
            f"{pattern} in place of a seasonal difference."
        )
    if "too high" in signs:
        crossing = "fit with reml=True, which lets d pass 1/2, or " * may_cross
        return f"The series may be non-stationary: {crossing}try differencing it (diff=1)."
    fewer = "one difference less, or fewer terms" if differenced else "its sums, or fewer terms"
    return f"The series may have been differenced once too often: try {fewer}."


def warnings_of(
    found: list[Edge], model: Model, method: Likelihood, differenced: bool, has_level: bool
) -> list[BoundaryWarning]:
    """Return a warning for each unrelated edge, and one for all those that a remedy concerns."""
    lead = "The estimate {} is at the edge of its region, where standard errors are unreliable."
    each = [f"{lead.format(x.shown)} {x.advice}" for x in found if x.sign == "other"]
    if related := [x for x in found if x.sign != "other"]:
        if not any(x.reached for x in related):
            lead = (
                "The data point to a memory beyond the stationary range: the estimate {} is within "
                "one standard error of a limit that this likelihood cannot cross."
            )
        may_cross = isinstance(model, Process) and can_cross(model) and has_level
        may_cross &= method.is_exact and not method.is_restricted
        remedy = _remedy({x.sign for x in related}, differenced, may_cross)
        each.insert(0, f"{lead.format(', '.join(x.shown for x in related))} {remedy}")
    return [BoundaryWarning(text) for text in each]

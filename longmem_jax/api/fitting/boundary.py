"""Estimates at the boundary of their region, and the one remedy that they call for together."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from longmem_jax.errors import BoundaryWarning
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import Vector
from longmem_jax.processes import constraints
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import can_cross
from longmem_jax.processes.model import Model, Presample
from longmem_jax.processes.non_gaussian import process_and_law
from longmem_jax.processes.sample import Spacing

_AT_ZERO = 0.02  # radians

Sign = Literal["too high", "too low", "cycle", "lost cycle", "other"]


class AtBoundary(NamedTuple):
    """Some estimates at the boundary, and what that suggests."""

    shown: str
    sign: Sign
    """"too high" is more persistence than the model allows at frequency zero."""
    advice: str
    reached: bool = True
    """False for a memory that has only been stopped short of the boundary."""


def find(
    model: Model,
    cov: np.ndarray,
    fixed: Collection[str],
    method: Likelihood,
    spacing: Spacing,
    presample: Presample | None = None,
) -> list[AtBoundary]:
    """Return each block at the boundary. `cov` is that of the model's parameters."""
    names, found = model.param_names, []
    near = dict(zip(names, model.near_boundary(method.region, spacing, presample), strict=True))
    # The remedies for a memory or a root concern the series itself, and not its volatility.
    is_linear = isinstance(process_and_law(model)[0], Process)
    for (labels, constraint), values in method.region.blocks(model):
        free = {k: x for k, x in zip(labels, values, strict=True) if k not in fixed}
        shown = ", ".join(f"{k} = {x:.5g}" for k, x in free.items() if near[k])
        if free and is_linear and constraint.is_memory_at_zero:
            own = np.isin(names, labels)
            variance = cov[np.ix_(own, own)].sum() if method.is_exact and not shown else 0.0
            if memory := _memory_at_boundary(labels, constraint, float(values.sum()), variance):
                found.append(memory._replace(shown=shown or memory.shown))
                continue
        if shown:
            sign = _sign_of_roots(labels, constraint, values) if is_linear else "other"
            found.append(AtBoundary(shown, sign, constraint.advice))
    return found


def on_a_ridge(model: Model, fixed: Collection[str]) -> AtBoundary:
    """Return the variances of a fit whose likelihood is flat in one of them, down to zero."""
    values = model.params_by_label()
    shown = ", ".join(f"{k} = {values[k]:.5g}" for k in model.variance_labels() if k not in fixed)
    return AtBoundary(shown, "other", "The data cannot tell a variance from zero: drop its part.")


def _memory_at_boundary(
    labels: tuple[str, ...], constraint: Any, memory: float, variance: float
) -> AtBoundary | None:
    """Judge the memory at frequency zero, which an exact likelihood holds back from its bound.

    It does so by the term log(high - d) / 2. One Newton step on the rest of the likelihood passes
    the bound just if the estimate is within one standard error of it.
    """
    low, high = getattr(constraint, "low", -0.5), constraint.high
    shown = f"{' + '.join(labels)} = {memory:.4g}"
    if constraints.Memory(low, high).near_edge(np.asarray(memory)):
        return AtBoundary(shown, "too low" if 2 * memory < low + high else "too high", "")
    if (high - memory) ** 2 <= variance:
        return AtBoundary(shown, "too high", "", reached=False)
    return None


def _sign_of_roots(labels: tuple[str, ...], constraint: Any, values: Vector) -> Sign:
    """Tell where the root of an AR or MA polynomial that is nearest the unit circle lies."""
    if not isinstance(constraint, constraints.Stationary | constraints.Invertible):
        return "other"
    is_ar = isinstance(constraint, constraints.Stationary)
    roots = np.roots([1, *(-values if is_ar else values)])
    angle = abs(np.angle(roots[np.abs(roots).argmax()]))
    if angle < _AT_ZERO and ".S." not in labels[0]:
        return "too high" if is_ar else "too low"
    return "cycle" if is_ar else "lost cycle"


def _remedy(signs: set[str], differenced: bool, may_cross: bool) -> str:
    pattern = "a fixed seasonal pattern (period=12, harmonics=6 for months)"
    if signs & {"too high", "cycle"} and signs & {"too low", "lost cycle"}:
        seasonal = f", or {pattern}" if signs & {"cycle", "lost cycle"} else ""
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
        crossing = "fit with reml=True, which lets d pass 1/2, or " if may_cross else ""
        return f"The series may be non-stationary: {crossing}try differencing it (diff=1)."
    fewer = "one difference less, or fewer terms" if differenced else "its sums, or fewer terms"
    return f"The series may have been differenced once too often: try {fewer}."


def warnings_of(
    found: list[AtBoundary], model: Any, method: Likelihood, differenced: bool, has_level: bool
) -> list[BoundaryWarning]:
    """Return a warning for each unrelated block, and one for all those that a remedy concerns."""
    lead = "The estimate {} is at the edge of its region, where standard errors are unreliable."
    each = [f"{lead.format(x.shown)} {x.advice}" for x in found if x.sign == "other"]
    if related := [x for x in found if x.sign != "other"]:
        if not any(x.reached for x in related):
            lead = (
                "The data point to a memory beyond the stationary range: the estimate {} is within "
                "one standard error of a limit that this likelihood cannot cross."
            )
        may_cross = method.is_exact and not method.is_restricted and has_level and can_cross(model)
        remedy = _remedy({x.sign for x in related}, differenced, may_cross)
        each.insert(0, f"{lead.format(', '.join(x.shown for x in related))} {remedy}")
    return [BoundaryWarning(text) for text in each]

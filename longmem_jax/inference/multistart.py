"""The search for every maximum, over concrete data.

Whittle's likelihood is climbed from many starts, and the problem's own from each distinct place
where those searches end. The compiled programs are shared by all starts.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import PrecisionWarning
from longmem_jax.inference.estimate import MLEResult, estimate
from longmem_jax.inference.optimizer import Search, Status, minimize
from longmem_jax.inference.problem import Problem, climb, pilot, set_up
from longmem_jax.inference.regression import Regression
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.exact_whittle import ExactWhittle
from longmem_jax.likelihoods.whittle import Periodogram
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.constraints import Invertible

SHORT = 1024  # up to this size Whittle's maxima are a poor guide, and every start is cheap
_HOPELESS = 50.0  # a pilot this far below the best, in log-likelihood, is not followed
_FINEST_GRID = 2**17
UNIT_ROOT_GAIN = 2.0  # in log-likelihood: about a test at the 5% level
_SAME_PLACE = 0.01
SAME_HEIGHT = 1e-5


class Mode(NamedTuple):
    """Where one or more searches ended."""

    process: Process
    beta: np.ndarray
    loglik: float
    converged: bool
    at_boundary: bool


def maximise(start: Process, sample: Sample, problem: Problem) -> tuple[MLEResult, list[Mode]]:
    """Return the highest maximum in NumPy, and the other maxima found, highest first.

    Unless `start` sets its own grid, all searches share the one that their starts need, and a
    finer one if the best of them ran into its limit.
    """
    start = problem.normalised(start)
    regression, spectrum = set_up(sample, problem.mean)
    y = np.asarray(regression.sample.columns)[0, : int(sample.length)]
    starts = starting_points(start, problem, y)
    automatic = start == start.with_grid(None)
    grid = max(process.grid_in_use() for process in starts)
    inverse = isinstance(problem.method, ExactWhittle)
    if automatic:
        starts = [process.with_grid(grid) for process in starts]
    best, others = _search(starts, regression, spectrum, problem)

    def blocked() -> bool:
        stopped = bool(best.at_boundary or not best.converged)
        return stopped and best.process.grid_needed(inverse) > grid

    finest = max(_FINEST_GRID, 16 * sample.size)
    while automatic and blocked() and grid < finest:
        grid = min(8 * best.process.grid_needed(inverse), finest)
        again = [problem.normalised(best.process).with_grid(grid)]
        best, _ = _search(again, regression, spectrum, problem)
    if blocked() and not best.converged:
        warnings.warn(
            f"The search may have been stopped by its grid of {grid:,} frequencies, too coarse for "
            f"{best.process!r}. Give a process with a larger grid= as the model, or simplify it.",
            PrecisionWarning,
            stacklevel=6,
        )
    if automatic:
        best = best._replace(process=best.process.with_grid(None))
        others = [mode._replace(process=mode.process.with_grid(None)) for mode in others]
    return best, others


def climb_from(
    starts: list[Process],
    regression: Regression,
    spectrum: Periodogram,
    problem: Problem,
    active: np.ndarray | None = None,
    direct: int | None = None,
) -> tuple[list[Search], list[Mode]]:
    """Return where the searches end, highest first.

    They run from each distinct maximum of Whittle's likelihood, and from the first `direct` starts.
    """
    start, sample = starts[0], regression.sample
    ready, places = prepared(start), [problem.encode(process) for process in starts]
    if problem.wants_pilot(start):
        direct = direct or (len(places) if sample.size <= SHORT else 1)
        places = _pilots(start, places, spectrum, problem, active) + places[:direct]
    searches = [climb(ready, u[None], sample, spectrum, problem, active) for u in places]
    # Of the searches that reach the same height, one that says it converged comes first.
    searches = sorted(
        jax.device_get(searches), key=lambda s: s.value + SAME_HEIGHT * (s.status != 0)
    )
    way_back = jax.device_get(regression._replace(sample=None))  # type: ignore[arg-type]
    return searches, [_mode(start, search, way_back, problem) for search in searches]


def _search(
    starts: list[Process], regression: Regression, spectrum: Periodogram, problem: Problem
) -> tuple[MLEResult, list[Mode]]:
    ready, count, extra = (
        prepared(starts[0]),
        np.zeros((), int),
        np.zeros(len(regression.sample.columns)),
    )
    like = Search(problem.encode(starts[0]), np.zeros(()), count, count, extra)  # type: ignore[arg-type]
    estimate.prepare(ready, like, regression, problem)
    searches, ends = climb_from(starts, regression, spectrum, problem)
    chosen = choose(ends, problem)
    best = jax.device_get(estimate(ready, searches[chosen], regression, problem))
    modes = [ends[chosen]]
    for mode in ends:
        if mode.converged and not any(_same(mode, other) for other in modes):
            modes.append(mode)
    return best._replace(process=best.process.with_params(best.process.params)), modes[1:]


def choose(ends: list[Mode], problem: Problem) -> int:
    """Return the place of the highest end, passing over unit MA roots that gain little.

    The likelihood is always level in an MA root on the unit circle, so it often peaks there by
    chance. Such a point lies outside the invertible region, and stands for a model with d - 1.
    """
    for i, mode in enumerate(ends):
        process = mode.process
        roots = problem.on_edge(process) & process.mask_of(Invertible)
        if not roots.any():
            return i if mode.converged and mode.loglik > ends[0].loglik - UNIT_ROOT_GAIN else 0
    return 0


def starting_points(start: Process, problem: Problem, y: np.ndarray) -> list[Process]:
    """Return the distinct starting points inside the region."""
    held, values = problem.held(start), dict(zip(start.param_names, start.params, strict=True))
    changes = [{}, *start.starting_values(y, {label: values[label] for label in problem.fixed})]
    if problem.scale_label(start) is None:  # then a free variance has to start on the data's scale
        scaled = dict.fromkeys(
            np.array(start.param_names)[start.variance_mask()].tolist(), y.var() / 2
        )
        changes += [change | scaled for change in changes]
    moved = [start.with_params({k: v for k, v in c.items() if k not in held}) for c in changes]
    inside = [p for p in dict.fromkeys(moved) if problem.method.valid(p) and _in_order(p, held)]
    return inside or [feasible(start, held)]


def _in_order(process: Process, held: tuple[str, ...]) -> bool:
    return (
        not np.any(process.free_mask(held) & process.location_mask())
        or process == process.in_frequency_order()
    )


def _pilots(
    start: Process,
    places: list[np.ndarray],
    spectrum: Periodogram,
    problem: Problem,
    active: np.ndarray | None,
) -> list[np.ndarray]:
    """Return the distinct, promising maxima of Whittle's likelihood."""
    kept = []
    found = [pilot(prepared(problem.decode(start, u)), spectrum, problem, active) for u in places]
    found = sorted(jax.device_get(found), key=lambda search: search.value)
    seen: list[Process] = []
    for search in found:
        process = problem.decode(start, search.x)
        if search.value < found[0].value + _HOPELESS and not any(_near(process, p) for p in seen):
            seen.append(process)
            kept.append(search.x)
    return kept  # type: ignore[return-value]


def _near(a: Process, b: Process) -> bool:
    scale = np.where(a.variance_mask(), a.params, 1)
    scale = np.where(a.location_mask(), 0.01, scale)
    return bool(np.all(np.abs(a.params - b.params) < _SAME_PLACE * scale))


def _same(a: Mode, b: Mode) -> bool:
    gap = abs(a.loglik - b.loglik)
    return gap < SAME_HEIGHT or (gap < 1e3 * SAME_HEIGHT and _near(a.process, b.process))


def _mode(start: Process, search: Search, regression: Regression, problem: Problem) -> Mode:
    process = problem.decode(start, search.x).rescaled(search.extra[0])
    coefficients = np.pad(search.extra[1:], (int(problem.mean == "sample"), 0))
    return Mode(
        process,
        np.asarray(regression.offset + regression.basis @ coefficients),
        -float(search.value),
        bool(search.status == Status.CONVERGED),
        bool(np.any(problem.on_edge(process))),
    )


def feasible(start: Process, fixed: tuple[str, ...]) -> Process:
    """Return a process inside the region with the `fixed` values of `start`, or raise.

    A fixed value may need company: ar.L1 = 1.2 is stationary only if ar.L2 is below -0.2.
    """
    targets = dict(zip(start.param_names, start.params, strict=True))
    kept: Mapping[str, Any] = {label: targets[label] for label in fixed}
    if np.all(np.isfinite(start.params)):
        found = jax.device_get(_nearest_inside(prepared(start), fixed)).with_params(kept)
        if found.in_region():
            return found
    start.check_region()
    return start


@program("fixed")
def _nearest_inside(target: Process, fixed: tuple[str, ...]) -> Process:
    held = ~target.free_mask(fixed) & ~target.variance_mask()

    def misfit(u: Array) -> Array:
        return 1e3 * (target.from_unconstrained(u).params - target.params)[held]

    def curvature(u: Array) -> Array:
        jacobian = jax.jacfwd(misfit)(u)
        return jacobian.T @ jacobian + jnp.eye(len(u))

    def objective(u: Array) -> tuple[Array, Array]:
        return (jnp.sum(misfit(u) ** 2) + jnp.sum(u**2)) / 2, jnp.zeros(0)

    origin = jnp.full((1, len(held)), -0.1)
    return target.from_unconstrained(minimize(objective, curvature, origin, 200, 0).x)

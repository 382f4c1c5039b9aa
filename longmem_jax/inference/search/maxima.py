"""The search for every maximum, over concrete data: one series or many, from all their starts.

Whittle's likelihood is maximised from each start, and the problem's own from each distinct point
where those searches end. Last come the `twins` of the highest end, if the problem has any. All
searches whose problems have the same shapes advance together.
"""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.inference.covariance.hessian import estimates_at
from longmem_jax.inference.problem import whittle
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.result import MLEResult
from longmem_jax.inference.search import distinct
from longmem_jax.inference.search.compiled import Compiled
from longmem_jax.inference.search.distinct import LocalMaximum
from longmem_jax.inference.search.loops import minimise_all
from longmem_jax.inference.search.pruning import PRUNED, Pruning
from longmem_jax.inference.search.rule import Minimum
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.split import programs_for
from longmem_jax.inference.search.stages import Stage
from longmem_jax.inference.search.traced import search_from
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix
from longmem_jax.processes.constraints import Positive

_WHITTLE_THRESHOLD = 50.0  # a maximum of Whittle's this far below the best is not followed
_WHITTLE_RADIUS = 0.05  # its steps are cheap, and its near maxima may lead far apart
_FLAT = 4.5  # beyond this the coordinate of an interval has hardly any effect; a log, at twice it
_LENIENCE = 1e4  # how much less exact than the reported maximum the others may be


class Task(NamedTuple):
    """A problem, with the rows of coordinates to search from."""

    problem: Problem
    starts: Matrix
    direct: int
    """How many of the first starts are searched from as they are, beside Whittle's maxima."""
    threshold: float = np.inf
    """How far below another start's maximum, in log-likelihood, a search is given up."""
    floor: float = -np.inf
    """A log-likelihood below which a maximum is of no interest. There may then be none."""
    engine: Engine | None = None
    """An engine to use in place of the usual choice."""
    form: Any = None
    """A larger model of the same family, whose programs are to serve."""
    gain: float = 0.0
    """How much a start that lies on the boundary may gain in log-likelihood, by leaving it."""


class Solution(NamedTuple):
    """What a task found."""

    maxima: list[LocalMaximum]
    """The one to report, then the others by their likelihood."""
    result: MLEResult | None
    """The first of them, polished and with its covariance, if that was asked for."""


def find_maxima(
    tasks: Sequence[Task], covariance: bool = True, many: bool = False
) -> list[Solution]:
    """Return the solution of each task. All must have the same `max_steps` and `optimizer`.

    With `many`, there are enough tasks to repay programs that are made just for them.
    """
    groups = collections.defaultdict(list)
    for number, task in enumerate(tasks):
        shaped = Shaped(task.problem, task.engine, task.form, len(tasks), many)
        groups[shaped.shapes].append((number, task, shaped))
    solutions: dict[int, Solution] = {}
    for members in groups.values():
        numbers, own_tasks, problems = zip(*members, strict=True)
        found = _solve(own_tasks, programs_for(problems, many), covariance)
        solutions.update(zip(numbers, found, strict=True))
    return [solutions[number] for number in range(len(tasks))]


def _solve(tasks: Sequence[Task], compiled: Compiled, covariance: bool) -> list[Solution]:
    compiled.begin(covariance)
    owners, ends = _search(tasks, compiled, _starting_rows(tasks, compiled))
    if not len(owners):
        return [Solution([], None) for _ in tasks]
    owners, ends = _with_twins(tasks, compiled, *_freed(tasks, compiled, owners, ends))
    at_ends = compiled.likelihood.at(owners, ends.x)
    maxima = [
        distinct.maxima(shaped, ends, at_ends, np.flatnonzero(owners == owner))
        for owner, shaped in enumerate(compiled.problems)
    ]
    results = _results(compiled, maxima) if covariance else [None] * len(tasks)

    def checked(owner: int) -> Solution:
        """Return the solution, or else search on from its ends with the fallback engine."""
        shaped, own = compiled.problems[owner], owners == owner
        if not own.any():  # every search was given up
            return Solution([], None)

        def error() -> float:
            coarser = compiled.coarser.at(owners[own], ends.x[own])
            reported = np.isin(-ends.loss[own], [x.loglik for x in maxima[owner][:1]])
            errors = np.abs(coarser.loss - at_ends.loss[own])
            return np.max(np.where(reported, errors, errors / _LENIENCE), initial=0)

        def redo(fallback: Engine) -> Solution:
            starts = ends.x[own][:, shaped.slots]
            task = tasks[owner]._replace(
                problem=shaped.problem.from_given_starts(), starts=starts, engine=fallback
            )
            return find_maxima([task], covariance)[0]

        return shaped.engine.checked(error, lambda: Solution(maxima[owner], results[owner]), redo)

    return [checked(owner) for owner in range(len(tasks))]


def _rows_of(starts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of the task that each row belongs to, and the rows."""
    return np.repeat(np.arange(len(starts)), [len(x) for x in starts]), np.concatenate(starts)


def _starting_rows(tasks: Sequence[Task], compiled: Compiled) -> list[np.ndarray]:
    """Return, for each task, Whittle's distinct maxima if they help, and its direct starts."""
    problems = compiled.problems
    given = [x.with_spare_coordinates(task.starts) for x, task in zip(problems, tasks, strict=True)]
    helps = [task.problem.whittle_start_helps for task in tasks]
    if not any(helps):
        return given
    owners, starts = _rows_of(
        [x if wanted else x[:0] for x, wanted in zip(given, helps, strict=True)]
    )
    pruning = Pruning(owners, _WHITTLE_THRESHOLD, radius=_WHITTLE_RADIUS)
    ends = _minimise(compiled, compiled.whittle, owners, starts, pruning)
    x = whittle.within_reach(ends.x, starts)
    thetas = compiled.whittle.at(owners, x).theta
    for owner in np.flatnonzero(helps).tolist():
        rows = np.flatnonzero((owners == owner) & (ends.status != PRUNED))
        rows = rows[ends.loss[rows] <= ends.loss[rows].min() + _WHITTLE_THRESHOLD]
        kept = distinct.apart(
            problems[owner], thetas, rows[np.argsort(ends.loss[rows], kind="stable")]
        )
        given[owner] = np.concatenate([x[kept], given[owner][: tasks[owner].direct]])
    return given


def _search(
    tasks: Sequence[Task], compiled: Compiled, rows: list[np.ndarray]
) -> tuple[np.ndarray, Minimum]:
    """Maximise each task's own likelihood; return the searches that were not given up."""
    owners, starts = _rows_of(rows)
    options = tasks[0].problem.options
    if options.optimizer is not None:
        each = [_by_optax(compiled.problems[i], x) for i, x in zip(owners, starts, strict=True)]
        return owners, Minimum(*map(np.array, zip(*each, strict=True)))
    floors = np.array([task.floor for task in tasks])[owners]
    thresholds = np.array([task.threshold for task in tasks])[owners]
    pruning = Pruning(owners, thresholds, floors)
    ends = _minimise(compiled, compiled.likelihood, owners, starts, pruning)
    kept = ends.status != PRUNED
    return owners[kept], Minimum(*(part[kept] for part in ends))


def _freed(
    tasks: Sequence[Task], compiled: Compiled, owners: np.ndarray, ends: Minimum
) -> tuple[np.ndarray, Minimum]:
    """Search again from further in, where a known maximum on the boundary has ceased to be one.

    The map is flat out there, so the search cannot leave by itself. Its gradient still has a sign.
    """
    coefficients, form = compiled.problems[0].reparametrisation.template
    is_log = np.r_[np.zeros(len(coefficients), bool), form.mask_of(Positive)]
    lowest = np.full(len(tasks), np.inf)
    np.minimum.at(lowest, owners, ends.loss)
    matters = ends.loss < (lowest + [task.gain for task in tasks])[owners]
    far = (np.abs(ends.x) > np.where(is_log, 2 * _FLAT, _FLAT)) & matters[:, None]
    if not len(rows := np.flatnonzero(far.any(axis=1))):
        return owners, ends
    pull = compiled.likelihood.at(owners[rows], ends.x[rows]).gradient * ends.x[rows]
    if not len(rows := rows[(far[rows] & ~(pull < 0)).any(axis=1)]):
        return owners, ends
    starts = np.asarray(whittle.within_reach(ends.x[rows]))
    more = _search(tasks, compiled, [starts[owners[rows] == i] for i in range(len(tasks))])
    return _joined((owners, ends), more)


def _joined(*searches: tuple[np.ndarray, Minimum]) -> tuple[np.ndarray, Minimum]:
    owners, ends = zip(*searches, strict=True)
    order = np.argsort(np.concatenate(owners), kind="stable")
    parts = (np.concatenate(part)[order] for part in zip(*ends, strict=True))
    return np.concatenate(owners)[order], Minimum(*parts)


def _with_twins(
    tasks: Sequence[Task], compiled: Compiled, owners: np.ndarray, ends: Minimum
) -> tuple[np.ndarray, Minimum]:
    """Add the searches for the twins of each task's highest end, which its starts may miss."""
    tasks, rows = list(tasks), [np.asarray(ends.x[:0])] * len(tasks)
    for owner, (task, shaped) in enumerate(zip(tasks, compiled.problems, strict=True)):
        if task.problem.twins and len(own := np.flatnonzero(owners == owner)):
            highest = own[np.argmin(ends.loss[own])]
            starts = task.problem.twin_starts(ends.x[highest, shaped.slots])
            rows[owner] = shaped.with_spare_coordinates(starts)
            floor = max(task.floor, -float(ends.loss[highest]) - task.threshold)
            tasks[owner] = task._replace(floor=floor)
    if not any(map(len, rows)):
        return owners, ends
    return _joined((owners, ends), _search(tasks, compiled, rows))


def _minimise(
    compiled: Compiled, stage: Stage, owners: np.ndarray, starts: np.ndarray, pruning: Pruning
) -> Minimum:
    dimensions = np.array([len(x.slots) for x in compiled.problems])[owners]
    return minimise_all(
        lambda rows, state: stage.advance(owners[rows], state),
        starts,
        dimensions,
        stage.rule,
        pruning,
    )


def _by_optax(shaped: Shaped, start: np.ndarray) -> Minimum:
    end = jax.device_get(search_from(shaped.problem, shaped.engine, start[None, shaped.slots]))
    return end._replace(x=shaped.with_spare_coordinates(end.x[None])[0])


def _results(compiled: Compiled, maxima: list[list[LocalMaximum]]) -> list[Any]:
    """Take the Hessian at the first maximum of each task, and return the estimates."""
    owners = [owner for owner, found in enumerate(maxima) if found]
    thetas = [maxima[owner][0].theta for owner in owners]
    slots = [compiled.problems[owner].slots for owner in owners]
    results: list[MLEResult | None] = [None] * len(maxima)
    for owner, found in zip(owners, compiled.second_orders(owners, thetas, slots), strict=True):
        shaped, best = compiled.problems[owner], maxima[owner][0]
        theta = shaped.template.with_vector(best.theta[shaped.positions])
        with np.errstate(all="ignore"):
            results[owner] = estimates_at(shaped.problem, theta, found, best.status, best.steps)
    return results

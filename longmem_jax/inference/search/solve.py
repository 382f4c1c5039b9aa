"""From concrete problems to their solutions: the starts, the grid of frequencies, the search."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.errors import PrecisionWarning, stack_level
from longmem_jax.inference.problem import whittle
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.search.distinct import LocalMaximum
from longmem_jax.inference.search.maxima import Solution, Task, find_maxima
from longmem_jax.inference.search.starts import starting_models
from longmem_jax.likelihoods.methods.exact_whittle import ExactWhittle
from longmem_jax.numerics.arrays import Vector
from longmem_jax.processes.gridded import (
    USUAL_GRID,
    grid_in_use,
    grid_needed,
    has_automatic_grid,
    with_grid,
)

_SHORT = 1024  # up to this size Whittle's maxima are a poor guide, and every start is cheap
_FEW_STARTS = 4  # a model with so few has few maxima, and Whittle's seldom lead to others
_FINEST_GRID = 2**17


class KnownMaximum(NamedTuple):
    """A maximum of the same model on nearly the same data, or with nearly the same fixed values."""

    model: Any
    beta: Vector


def solve_all(
    problems: Sequence[Problem],
    known: Sequence[Sequence[KnownMaximum]] | None = None,
    *,
    covariance: bool = True,
    many: bool = False,
    gain: float = np.inf,
) -> list[Solution]:
    """Search each problem from all its model's starts, or only from its `known` maxima.

    Unless a model sets its own grid, its searches share the one that their starts need, and a
    finer one if the best of them ran into its limit. The options are those of `find_maxima`
    and of `Task`.
    """
    if known is None:
        tasks = [_from_all_starts(problem) for problem in problems]
    else:
        tasks = [_from_known(*each, gain) for each in zip(problems, known, strict=True)]
    solutions = find_maxima(tasks, covariance, many)
    return [
        _on_a_fine_enough_grid(task.problem, solution, has_automatic_grid(problem.start))
        for problem, task, solution in zip(problems, tasks, solutions, strict=True)
    ]


def _from_all_starts(problem: Problem) -> Task:
    models = starting_models(problem)
    starts = problem.coordinates([problem.unconstrained(model) for model in models])
    problem, direct = _on_the_grid_of(problem, models), 1
    if problem.sample.size <= _SHORT:
        direct = len(starts)
        if len(starts) <= _FEW_STARTS:
            problem = problem.from_given_starts()
    return Task(problem, starts, direct, problem.pruning_threshold)


def _from_known(problem: Problem, known: Sequence[KnownMaximum], gain: float) -> Task:
    """The maxima take the problem's fixed values. Any that then lie outside are passed over."""
    values = problem.start.params_by_label()
    fixed = {label: values[label] for label in problem.options.fixed}
    models, rows = [], []
    for maximum in known:
        model = maximum.model.with_params(fixed)
        if problem.options.method.valid(model):
            (x,) = problem.coordinates([problem.unconstrained(model)], maximum.beta)
            rows.append(x if np.isfinite(x).all() else whittle.within_reach(np.nan_to_num(x)))
            models.append(model)
    if not models:
        return _from_all_starts(problem)
    problem = _on_the_grid_of(problem, models).from_given_starts()
    return Task(problem, np.array(rows), len(rows), problem.pruning_threshold, gain=gain)


def _on_the_grid_of(problem: Problem, models: list[Any]) -> Problem:
    if not has_automatic_grid(problem.start):
        return problem
    needed = max(USUAL_GRID, *(_grid_needed(problem, model) for model in models))
    return _on_grid(problem, min(needed, max(map(grid_in_use, models))))


def _grid_needed(problem: Problem, model: Any) -> int:
    return grid_needed(model, inverse=isinstance(problem.options.method, ExactWhittle))


def _on_grid(problem: Problem, grid: int) -> Problem:
    return dataclasses.replace(problem, start=with_grid(problem.start, grid))


def _on_a_fine_enough_grid(problem: Problem, solution: Solution, automatic: bool) -> Solution:
    if not grid_in_use(problem.start):
        return solution
    (best, *others), result = solution

    def blocked(best: LocalMaximum) -> bool:
        stopped = best.at_boundary or not best.converged or (result and not result.converged)
        return bool(stopped) and _grid_needed(problem, best.process) > grid_in_use(problem.start)

    finest = max(_FINEST_GRID, 16 * problem.sample.size)
    while automatic and blocked(best) and grid_in_use(problem.start) < finest:
        problem = _on_grid(problem, min(8 * _grid_needed(problem, best.process), finest))
        starts = problem.coordinates([problem.unconstrained(best.process)], best.beta)
        (again,) = find_maxima([Task(problem, starts, 1)], covariance=result is not None)
        best, result = again.maxima[0], again.result
    if blocked(best) and not (result or best).converged:
        warnings.warn(
            f"The search may have been stopped by its grid of {grid_in_use(problem.start):,} "
            f"frequencies, too coarse for {best.process!r}. Give a process with a larger grid= as "
            "the model, or simplify it.",
            PrecisionWarning,
            stacklevel=stack_level(),
        )
    if not automatic:
        return solution
    maxima = [x._replace(process=with_grid(x.process, None)) for x in (best, *others)]
    return Solution(maxima, result and result._replace(process=with_grid(result.process, None)))

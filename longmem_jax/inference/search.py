"""The search for every maximum, over concrete data.

Whittle's likelihood is climbed from many starts, and the problem's own from each distinct place
where those searches end. All of them advance together, over programs that other fits share.
"""

import dataclasses
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.errors import PrecisionWarning, stack_level
from longmem_jax.inference import pilot
from longmem_jax.inference.ascent import climb_from
from longmem_jax.inference.chart import Chart, Places
from longmem_jax.inference.choice import SAME_HEIGHT, choose, depths, unit_root
from longmem_jax.inference.conclusion import MLEResult, conclude
from longmem_jax.inference.lockstep import DROPPED, Evaluation, descend
from longmem_jax.inference.optimizer import Search, Status, default_tolerance
from longmem_jax.inference.problem import Problem, Setting
from longmem_jax.inference.scorer import Scorer, scorer_for
from longmem_jax.inference.starts import starting_points
from longmem_jax.likelihoods.exact_whittle import ExactWhittle
from longmem_jax.numerics.arrays import floats
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

_HOPELESS = 50.0  # a pilot this far below the best, in log-likelihood, is not followed
_USUAL_GRID, _FINEST_GRID = 2**12, 2**17
_SAME_PLACE = 0.01


class Mode(NamedTuple):
    """Where one or more searches ended."""

    process: Any
    beta: np.ndarray
    loglik: float
    converged: bool
    at_boundary: bool
    search: Search
    """Its `x` holds the values of the searcher's form."""


class Attempt(NamedTuple):
    """Starts of one order. The first `direct` are climbed from even if there are pilots."""

    starts: list[Any]
    fixed: tuple[str, ...]
    direct: int
    beta: np.ndarray | None = None
    floor: float = -np.inf


class Searcher:
    """Climbs the likelihood of one series, under `start` or any model of fewer terms."""

    def __init__(self, start: Any, setting: Setting, problem: Problem, concluding: bool) -> None:
        self._form, self._scorer = scorer_for(problem.surface(start, setting))
        self._setting, self._problem = setting, problem
        self._chart = Chart(self._form, start, setting, problem)
        self._scorer.prepare(concluding)

    def explore(self, attempts: list[Attempt], hopeless: float) -> list[list[Mode]]:
        """Return the distinct maxima of each attempt: the chosen one, then the rest by height.

        A search is given up if it is settling more than `hopeless` below an earlier one, or
        below the `floor` of its attempt. An attempt may then have no maximum.
        """
        problems = [dataclasses.replace(self._problem, fixed=x.fixed) for x in attempts]
        pairs = list(zip(attempts, problems, strict=True))
        places = [self._chart.places(x.starts, problem, x.beta) for x, problem in pairs]
        if guided := [i for i, (x, p) in enumerate(pairs) if p.wants_pilot(x.starts[0])]:
            pilots = self._pilots([places[i] for i in guided])
            for i, ends in zip(guided, pilots, strict=True):
                places[i] = _joined([ends, places[i].take(slice(attempts[i].direct))])[0]
        if self._problem.optimizer is not None:
            return [
                self._by_own_optimizer(x.starts[0], p, own)
                for (x, p), own in zip(pairs, places, strict=True)
            ]
        every, groups = _joined(places)
        floors = np.array([x.floor for x in attempts])[groups]

        def descent(scorer: Scorer, chosen: Any) -> tuple[Search, np.ndarray]:
            some, tolerance = every.take(chosen), default_tolerance(np.float64)
            return descend(
                lambda rows, x: self._evaluate(some.take(rows)._replace(x=x), scorer),
                some.x,
                some.dimensions,
                groups[chosen],
                self._problem.max_steps,
                tolerance,
                hopeless,
                floors[chosen],
            )

        searches, extra = descent(self._scorer, slice(None))
        # A search that ended where its scorer is not exact goes on with one that is.
        ended = np.flatnonzero(searches.status != DROPPED)
        scorers = {i: self._scorer.trusted(extra[i, : every.x.shape[1]]) for i in ended}
        if again := [i for i in ended if scorers[i] is not self._scorer]:
            every = every._replace(x=searches.x)
            finished, extra[again] = descent(scorers[again[0]], again)
            for whole, part in zip(searches, finished, strict=True):
                whole[again] = part
        order = [
            i for i in np.argsort(depths(searches), kind="stable") if searches.status[i] != DROPPED
        ]
        return [
            self._modes(x.starts[0], problem, searches, extra, [i for i in order if groups[i] == g])
            for g, (x, problem) in enumerate(pairs)
        ]

    def conclusion(self, start: Model, mode: Mode) -> MLEResult:
        """Take the Hessian at a maximum of `start`'s own problem, and return the estimates."""
        positions, values = self._chart.positions(start), mode.search.x
        searched = self._problem.searched(start, self._setting)
        found = self._scorer.trusted(values).derivatives(values, positions[searched])
        with np.errstate(all="ignore"):
            return conclude(
                start, values[positions], found, mode.search, self._setting, self._problem
            )

    def _by_own_optimizer(self, start: Model, problem: Problem, places: Places) -> list[Mode]:
        """Climb inside JAX, since an optax transformation may ask for the objective itself."""
        moved = self._chart.positions(start)[problem.searched(start, self._setting)]
        ends = [climb_from(floats(start), self._setting, problem, x[moved]) for x in places.x]
        found, x = Search(*map(np.array, zip(*ends, strict=True))), places.x.copy()
        x[:, moved] = found.x
        extra, order = (
            self._evaluate(places._replace(x=x), self._scorer).extra,
            np.argsort(depths(found)),
        )
        return self._modes(start, problem, found._replace(x=x), extra, list(order))

    def _evaluate(self, places: Places, scorer: Scorer) -> Evaluation:
        local = self._chart.at(places)
        loglik, gradient, extra = scorer.first_order(local.values, local.valid)

        def curvature(wanted: np.ndarray) -> np.ndarray:
            if self._form.concentrates:
                return local.curvature
            found = np.eye(places.x.shape[1]) + np.zeros((len(wanted), 1, 1))
            found[wanted] = scorer.curvatures(local.values[wanted], local.slopes[wanted])
            return found

        with np.errstate(all="ignore"):
            gradient = np.where(local.slopes != 0, local.slopes * gradient[:, None], 0).sum(-1)
        return Evaluation(-loglik, -gradient, curvature, np.hstack([local.values, extra]))

    def _pilots(self, places: list[Places]) -> list[Places]:
        """Return the distinct, promising maxima of Whittle's likelihood, for each set of starts."""
        every, groups = _joined(places)

        def evaluate(rows: np.ndarray, x: np.ndarray) -> Evaluation:
            local = self._chart.at(every.take(rows)._replace(x=x))
            depth = np.where(local.valid, local.depth, np.inf)
            return Evaluation(depth, local.gradient, lambda _: local.curvature, x[:, :0])

        stop = pilot.STEPS, pilot.TOLERANCE, _HOPELESS
        found = descend(evaluate, every.x, every.dimensions, groups, *stop)[0]
        ends = every._replace(x=pilot.within_reach(found.x, every.x))
        values, kept = self._chart.at(ends).values, [[] for _ in places]  # type: ignore[var-annotated]
        for i in np.argsort(found.value, kind="stable"):
            others = kept[groups[i]]
            promising = found.value[i] < found.value[others[0] if others else i] + _HOPELESS
            if (
                promising
                and found.status[i] != DROPPED
                and not self._near(values[i], values[others])
            ):
                others.append(i)
        return [ends.take(np.array(rows, int)) for rows in kept]

    def _near(self, values: np.ndarray, others: np.ndarray) -> bool:
        """Tell whether any row of `others` holds about the same parameters."""
        k = self._chart.leading
        scale = np.where(self._form.variance_mask(), values[k:], 1)
        scale = np.where(self._form.location_mask(), 0.01, scale)
        return bool(np.all(abs(values - others)[:, k:] < _SAME_PLACE * scale, axis=1).any())

    def _modes(
        self, start: Model, problem: Problem, searches: Search, extra: np.ndarray, rows: list[int]
    ) -> list[Mode]:
        """Return the distinct ends of the searches in `rows`, which come highest first."""
        m, params = searches.x.shape[1], self._chart.positions(start)[self._chart.leading :]
        found, roots = [], []
        for i in rows:
            search = Search(extra[i, :m], *(part[i] for part in searches[1:]))
            with np.errstate(all="ignore"):
                model = start.with_params(search.x[params]).rescaled(extra[i, m])
                edge = problem.on_edge(model, self._setting.startup)
            beta = self._setting.regression.beta(extra[i, m + 1 :])
            converged = bool(search.status == Status.CONVERGED)
            found.append(
                Mode(model, beta, -float(search.value), converged, bool(edge.any()), search)
            )
            roots.append(unit_root(model, edge))
        if not found:
            return []
        modes = [found[choose(Search(*(part[rows] for part in searches)), np.array(roots))]]
        for mode in found:
            # On the edge the likelihood may rise to the very end, which no search can reach.
            settled = mode.converged or (mode.at_boundary and mode.search.status == Status.STALLED)
            if settled and not any(self._same(mode, other) for other in modes):
                modes.append(mode)
        return modes

    def _same(self, a: Mode, b: Mode) -> bool:
        gap = abs(a.loglik - b.loglik)
        return gap < SAME_HEIGHT or (
            gap < 1e3 * SAME_HEIGHT and self._near(a.search.x, b.search.x[None])
        )


def _joined(places: list[Places]) -> tuple[Places, np.ndarray]:
    """Return all the rows, and the number of the set that each came from."""
    groups = np.repeat(np.arange(len(places)), [len(part.x) for part in places])
    return Places(*map(np.concatenate, zip(*places, strict=True))), groups


def concrete_setting(model: Model, sample: Sample, problem: Problem) -> Setting:
    """Return `problem.set_up` in NumPy, which has nothing to compile."""
    return problem.set_up(model, jax.tree.map(np.asarray, sample))


def climb(
    starts: list[Any], setting: Setting, problem: Problem, beta: np.ndarray | None = None
) -> tuple[MLEResult, list[Mode]]:
    """Return the maximum that is chosen of those found from `starts`, and the others."""
    direct = len(starts) if setting.sample.size <= pilot.SHORT else 1
    searcher = Searcher(starts[0], setting, problem, concluding=True)
    best, *others = searcher.explore(
        [Attempt(starts, problem.fixed, direct, beta)], starts[0].hopeless_depth
    )[0]
    return searcher.conclusion(starts[0], best), others


def maximise(start: Model, setting: Setting, problem: Problem) -> tuple[MLEResult, list[Mode]]:
    """Return the highest maximum in NumPy, and the other maxima found, highest first.

    Unless `start` sets its own grid, all searches share the one that their starts need, and a
    finer one if the best of them ran into its limit.
    """
    start, sample = problem.normalised(start), setting.sample
    starts = starting_points(start, problem, np.asarray(sample.columns[0, : int(sample.length)]))
    inverse = isinstance(problem.method, ExactWhittle)
    grid = max(model.grid_in_use() for model in starts)
    if automatic := grid > 0 and start == start.with_grid(None):
        grid = min(grid, max(_USUAL_GRID, *(model.grid_needed(inverse) for model in starts)))
        starts = [model.with_grid(grid) for model in starts]
    best, others = climb(starts, setting, problem)

    def blocked() -> bool:
        stopped = bool(best.at_boundary or not best.converged)
        return stopped and best.process.grid_needed(inverse) > grid

    finest = max(_FINEST_GRID, 16 * sample.size)
    while automatic and blocked() and grid < finest:
        grid = min(8 * best.process.grid_needed(inverse), finest)
        again = [problem.normalised(best.process).with_grid(grid)]
        best, _ = climb(again, setting, problem)
    if blocked() and not best.converged:
        warnings.warn(
            f"The search may have been stopped by its grid of {grid:,} frequencies, too coarse for "
            f"{best.process!r}. Give a process with a larger grid= as the model, or simplify it.",
            PrecisionWarning,
            stacklevel=stack_level(),
        )
    if automatic:
        best = best._replace(process=best.process.with_grid(None))
        others = [mode._replace(process=mode.process.with_grid(None)) for mode in others]
    return best, others

"""Many searches at once, from Python, so that only their objective has to be compiled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.inference.optimizer import RUNNING, Rule, Search, State, Status, first_state, step

DROPPED = -2
"""The status of a search that was given up for a better one."""

_JOINED = 0.05  # in squared standard errors
_SCOUTED = 0.1  # likewise


class Evaluation(NamedTuple):
    """A negative log-likelihood at the points of some searches, a row for each."""

    value: np.ndarray
    gradient: np.ndarray
    curvature: Callable[[np.ndarray], np.ndarray]
    """From a mask of the rows to a guess at each Hessian; the other rows may hold anything."""
    extra: np.ndarray
    """Whatever is to be kept of the point where a search ends."""


class _Memory(NamedTuple):
    count: np.ndarray  # type: ignore[assignment]
    params: np.ndarray
    updates: np.ndarray
    inverse: np.ndarray


class _BFGS:
    """`optax.scale_by_lbfgs` with all of its past kept, for rows of NumPy."""

    def init(self, x: np.ndarray) -> _Memory:
        return _Memory(np.zeros(len(x), int), x, x, np.eye(x.shape[1]) + np.zeros((len(x), 1, 1)))

    def update(self, gradient: np.ndarray, old: _Memory, x: np.ndarray) -> tuple[Any, _Memory]:
        moved, turned = (x - old.params)[..., None], (gradient - old.updates)[..., None]
        bend = moved.mT @ turned
        weighted = np.where((old.count[:, None, None] > 0) & (bend != 0), moved / bend, 0)
        projection = np.eye(x.shape[1]) - weighted @ turned.mT
        inverse = projection @ old.inverse @ projection.mT + weighted @ moved.mT
        return (inverse @ gradient[..., None])[..., 0], _Memory(old.count + 1, x, gradient, inverse)


def descend(
    evaluate: Callable[[np.ndarray, np.ndarray], Evaluation],
    starts: np.ndarray,
    dimensions: np.ndarray,
    groups: np.ndarray,
    max_steps: int,
    tolerance: float,
    hopeless: float = np.inf,
    floors: np.ndarray | None = None,
) -> tuple[Search, np.ndarray]:
    """Minimise from each row of `starts`; return the searches as rows, and their last `extra`.

    Args:
        evaluate: From the numbers of the searches that still run, and their points.
        starts: A point for each search.
        dimensions: How many coordinates each search can move.
        groups: Equal for the searches that share an objective. One is dropped when it joins a
            better one of its group, or is settling more than `hopeless` above an earlier one.
        max_steps: The most evaluations for each search.
        tolerance: As in `optimizer.step`.
        hopeless: See `groups`.
        floors: For each search, the log-likelihood below which it is dropped as it settles.
    """
    count, x = len(starts), starts
    ends = Search(
        starts.copy(), np.full(count, np.inf), np.full(count, RUNNING), np.zeros(count, int)
    )
    rows, rule = np.arange(count), Rule(_BFGS(), 1, dimensions, max_steps, tolerance)
    state, extra = first_state(starts, rule), None
    while len(rows):
        found = evaluate(rows, x)
        with np.errstate(all="ignore"):
            state = step(state, rule, x, *found[:3])
            for total, now in zip(ends, (*state.point[:2], state.status, state.steps), strict=True):
                total[rows] = now
            if count > 1:
                ends.status[rows[_outdone(state, rows, ends, groups, hopeless, floors)]] = DROPPED
        extra = np.empty_like(found.extra) if extra is None else extra
        extra[rows[state.backtracks == 0]] = found.extra[state.backtracks == 0]
        if not (running := ends.status[rows] == RUNNING).all():
            rows, state = rows[running], jax.tree.map(lambda leaf, on=running: leaf[on], state)
            rule = rule._replace(dimension=dimensions[rows])
        x = state.trial
    assert extra is not None
    return ends, extra


def _outdone(
    state: State, rows: np.ndarray, ends: Search, groups: np.ndarray, hopeless: float, floors: Any
) -> np.ndarray:
    """Return the mask of the running searches that another makes needless."""
    sound = (ends.status == RUNNING) | (ends.status == Status.CONVERGED)
    lead = np.where(sound & (groups[rows, None] == groups), ends.value[rows, None] - ends.value, 0)
    distance = (((ends.x - ends.x[rows, None]) @ state.point.lower) ** 2).sum(-1)
    joined = ((lead > 0) & (lead < _JOINED) & (distance < _JOINED)).any(1)
    earlier = np.arange(len(groups)) < rows[:, None]
    low = (earlier & (lead > hopeless)).any(1) | (
        floors is not None and -ends.value[rows] < floors[rows]
    )
    return (state.status == RUNNING) & (joined | low & (state.gap < _SCOUTED))

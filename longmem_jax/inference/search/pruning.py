"""Which searches can end early, because another one does better."""

import numpy as np

from longmem_jax.inference.result import Status
from longmem_jax.inference.search.bfgs import BFGSState
from longmem_jax.inference.search.rule import RUNNING, Minimum

PRUNED = -2
"""The status of a search that was given up for a better one."""

_HOPE = 3.0  # a search may gain this times its squared distance: six times what Newton predicts
_LOOSE_TOLERANCE = 1e-5  # in squared standard errors: enough for a maximum that is not the best
_BEHIND = 0.01  # in log-likelihood


class Pruning:
    """Gives up a search that has merged with a better one, or has no hope of coming near it.

    A search that is behind another also gets a looser tolerance.

    Args:
        groups: Ascending numbers, equal for the searches that share an objective.
        thresholds: How far below another search of its group is too low, in log-likelihood.
        floors: For each search, a log-likelihood that is too low whatever the others do.
        radius: Two searches have merged within this, in log-likelihood and squared standard errors.
    """

    def __init__(
        self,
        groups: np.ndarray,
        thresholds: np.ndarray | float,
        floors: np.ndarray | float = -np.inf,
        radius: float = 0.5,
    ) -> None:
        first, stop = np.searchsorted(groups, groups), np.searchsorted(groups, groups, "right")
        places = np.arange(np.max(stop - first, initial=0))
        self._rivals = np.minimum(first[:, None] + places, stop[:, None] - 1)
        self._radius = radius
        self._thresholds = np.broadcast_to(thresholds, len(groups))
        self._floors = np.broadcast_to(floors, len(groups))

    def statuses(self, state: BFGSState, rows: np.ndarray, best: Minimum) -> np.ndarray:
        """Return the status of each search of `rows`, which have just taken a step."""
        rivals, loss = self._rivals[rows], best.loss[rows]
        alive = (best.status == RUNNING) | (best.status == Status.CONVERGED)
        lead = np.where(alive[rivals], loss[:, None] - best.loss[rivals], 0)

        apart = best.x[rivals] - best.x[rows, None]
        separation = ((apart @ state.iterate.curvature.information) * apart).sum(-1)
        merged = ((lead > 0) & (lead < self._radius) & (separation < self._radius)).any(1)

        distance = np.abs(state.distance)
        loglik = -loss
        highest = loglik + lead.max(1)
        lowest_of_interest = np.maximum(highest - self._thresholds[rows], self._floors[rows])
        too_low = loglik + _HOPE * distance < lowest_of_interest
        near_enough = (lead > _BEHIND).any(1) & (distance < _LOOSE_TOLERANCE)

        status = np.where(near_enough, int(Status.CONVERGED), RUNNING)
        status = np.where(merged | too_low, PRUNED, status)
        return np.where(state.status == RUNNING, status, state.status)

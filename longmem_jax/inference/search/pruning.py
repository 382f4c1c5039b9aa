"""Which searches can be given up, because another one makes them needless."""

import numpy as np

from longmem_jax.inference.result import Status
from longmem_jax.inference.search.bfgs import BFGSState
from longmem_jax.inference.search.rule import RUNNING, Minimum

_MERGED = 0.05  # in log-likelihood, and in squared standard errors
_SETTLING = 0.1  # in squared standard errors from its own maximum


class Pruning:
    """Gives up a search that has merged with a better one, or is settling too low.

    Args:
        groups: Ascending numbers, equal for the searches that share an objective.
        threshold: How far below an earlier search of its group is too low, in log-likelihood.
        floors: For each search, a log-likelihood that is too low whatever the others do.
    """

    def __init__(
        self, groups: np.ndarray, threshold: float, floors: np.ndarray | float = -np.inf
    ) -> None:
        first, stop = np.searchsorted(groups, groups), np.searchsorted(groups, groups, "right")
        places = np.arange(np.max(stop - first, initial=0))
        self._rivals = np.minimum(first[:, None] + places, stop[:, None] - 1)
        self._threshold, self._floors = threshold, np.broadcast_to(floors, len(groups))

    def __call__(self, state: BFGSState, rows: np.ndarray, best: Minimum) -> np.ndarray:
        """Return the mask of the running searches `rows` that are to be given up."""
        rivals, loss = self._rivals[rows], best.loss[rows]
        alive = (best.status == RUNNING) | (best.status == Status.CONVERGED)
        lead = np.where(alive[rivals], loss[:, None] - best.loss[rivals], 0)

        apart = best.x[rivals] - best.x[rows, None]
        distance = ((apart @ state.iterate.curvature.information) * apart).sum(-1)
        merged = ((lead > 0) & (lead < _MERGED) & (distance < _MERGED)).any(1)

        outrun = ((rivals < rows[:, None]) & (lead > self._threshold)).any(1)
        too_low = outrun | (-loss < self._floors[rows])
        return merged | (too_low & (state.distance < _SETTLING))

"""From the ends of many searches to the distinct maxima, and the one that a fit reports."""

from typing import Any, NamedTuple

import numpy as np

from longmem_jax.inference.problem.objective import Theta
from longmem_jax.inference.result import Status
from longmem_jax.inference.search.reported import SAME_LOGLIK, is_suspect, ranks, reported
from longmem_jax.inference.search.rule import Minimum
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.stages import AtPoint
from longmem_jax.numerics.arrays import Matrix, Vector

_NEAR_LOGLIK = 0.01
_SAME_PARAMETERS = 0.01


class LocalMaximum(NamedTuple):
    """Where one or more searches ended."""

    process: Any
    beta: Vector
    loglik: float
    status: Status
    steps: int
    near_boundary: Vector
    """The mask of the parameters that lie at the boundary."""
    is_copy: bool
    """Whether a root near 1 stands in for a whole unit of its memory: see `twins`."""
    theta: Vector
    """The `Theta.vector` of the programs."""

    @property
    def converged(self) -> bool:
        """Whether the search met its tolerance."""
        return self.status == Status.CONVERGED

    @property
    def at_boundary(self) -> bool:
        """Whether any parameter lies at the boundary."""
        return bool(self.near_boundary.any())


def maxima(shaped: Shaped, ends: Minimum, at_ends: AtPoint, rows: np.ndarray) -> list[LocalMaximum]:
    """Return the distinct maxima among `rows`: the one to report, then the rest by likelihood."""
    rank = ranks(-ends.loss[rows], ends.status[rows] == Status.CONVERGED)
    twins = shaped.problem.twins
    found: list[LocalMaximum] = []
    for row in rows[np.argsort(-rank, kind="stable")]:
        loglik, theta = -float(ends.loss[row]), at_ends.theta[row]
        # Twins can have the very same likelihood, and must both be kept.
        is_copy = bool(twins and twins.is_copy(_own(shaped, theta).model))
        if any(x.is_copy == is_copy and _same(shaped, loglik, theta, x) for x in found):
            continue
        with np.errstate(all="ignore"):
            model, beta = shaped.problem.estimates(
                _own(shaped, theta), at_ends.coefficients[row], at_ends.scale[row]
            )
            near = shaped.problem.near_boundary(model)
        status, steps = Status(int(ends.status[row])), int(ends.steps[row])
        maximum = LocalMaximum(model, beta, loglik, status, steps, near, is_copy, theta)
        if not found or _is_settled(maximum):
            found.append(maximum)
    return _reported_first(found) if len(found) > 1 else found


def _own(shaped: Shaped, theta: Vector) -> Theta:
    return shaped.template.with_vector(theta[shaped.positions])


def _is_settled(maximum: LocalMaximum) -> bool:
    """On the boundary the likelihood may rise to the very end, which no search can reach."""
    return maximum.converged or (maximum.at_boundary and maximum.status == Status.STALLED)


def _reported_first(found: list[LocalMaximum]) -> list[LocalMaximum]:
    logliks, converged = np.array([x.loglik for x in found]), np.array([x.converged for x in found])
    suspect = np.array([is_suspect(x.process, x.near_boundary, x.is_copy) for x in found])
    first = found[int(reported(logliks, converged, suspect))]
    return [first, *(x for x in found if x is not first and _is_settled(x))]


def _same(shaped: Shaped, loglik: float, theta: Vector, other: LocalMaximum) -> bool:
    gap = abs(loglik - other.loglik)
    if gap < SAME_LOGLIK:
        return True
    return gap < _NEAR_LOGLIK and _near_any(shaped, theta, other.theta[None])


def apart(shaped: Shaped, thetas: Matrix, rows: np.ndarray) -> list[int]:
    """Return those of `rows` whose parameters are not about those of an earlier one."""
    kept: list[int] = []
    for row in rows:
        if not _near_any(shaped, thetas[row], thetas[kept]):
            kept.append(row)
    return kept


def _near_any(shaped: Shaped, theta: Vector, others: Matrix) -> bool:
    """Tell whether any row of `others` holds about the same parameters as `theta`."""
    coefficients, form = shaped.reparametrisation.template
    k = len(coefficients)
    scale = np.where(form.variance_mask(), theta[k:], 1)
    scale = np.where(form.location_mask(), 0.01, scale)
    return bool(np.all(np.abs(theta - others)[:, k:] < _SAME_PARAMETERS * scale, axis=1).any())

"""From the ends of many searches to the distinct maxima, and the one that a fit reports."""

from typing import Any, NamedTuple

import numpy as np

from longmem_jax.inference.result import Status
from longmem_jax.inference.search.rule import Minimum
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.stages import AtPoint
from longmem_jax.numerics.arrays import Matrix, Vector
from longmem_jax.processes.constraints import Invertible

_SAME_LOGLIK = 5e-5
_NEAR_LOGLIK = 0.01
_SAME_PARAMETERS = 0.01
_UNIT_ROOT_GAIN = 2.0  # in log-likelihood: about a test at the 5% level


class LocalMaximum(NamedTuple):
    """Where one or more searches ended."""

    process: Any
    beta: Vector
    loglik: float
    status: Status
    steps: int
    near_boundary: Vector
    """The mask of the parameters that lie at the boundary."""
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

    @property
    def has_unit_ma_root(self) -> bool:
        """Whether an MA polynomial is among those parameters."""
        return bool((self.near_boundary & self.process.mask_of(Invertible)).any())


def maxima(shaped: Shaped, ends: Minimum, at_ends: AtPoint, rows: np.ndarray) -> list[LocalMaximum]:
    """Return the distinct maxima among `rows`: the one to report, then the rest by likelihood."""
    # Of two equal ends, one that converged comes first.
    ranks = ends.loss[rows] + _SAME_LOGLIK * (ends.status[rows] != Status.CONVERGED)
    found: list[LocalMaximum] = []
    for row in rows[np.argsort(ranks, kind="stable")]:
        loglik, theta = -float(ends.loss[row]), at_ends.theta[row]
        if any(_same(shaped, loglik, theta, other) for other in found):
            continue
        with np.errstate(all="ignore"):
            own = shaped.template.with_vector(theta[shaped.positions])
            model, beta = shaped.problem.estimates(
                own, at_ends.coefficients[row], at_ends.scale[row]
            )
            near = shaped.problem.near_boundary(model)
        status, steps = Status(int(ends.status[row])), int(ends.steps[row])
        maximum = LocalMaximum(model, beta, loglik, status, steps, near, theta)
        if not found or _is_settled(maximum):
            found.append(maximum)
    return _reported_first(found) if found else []


def _is_settled(maximum: LocalMaximum) -> bool:
    """On the boundary the likelihood may rise to the very end, which no search can reach."""
    return maximum.converged or (maximum.at_boundary and maximum.status == Status.STALLED)


def _reported_first(found: list[LocalMaximum]) -> list[LocalMaximum]:
    """Put the highest first, but pass over unit MA roots that gain little.

    The likelihood is always level in an MA root on the unit circle, so it often peaks there by
    chance. Such a point lies outside the invertible region, and stands for a model with d - 1.
    """
    inner = next((x for x in found if not x.has_unit_ma_root), None)
    if inner is None or not inner.converged or inner.loglik <= found[0].loglik - _UNIT_ROOT_GAIN:
        return found
    return [inner, *(x for x in found if x is not inner and _is_settled(x))]


def _same(shaped: Shaped, loglik: float, theta: Vector, other: LocalMaximum) -> bool:
    gap = abs(loglik - other.loglik)
    if gap < _SAME_LOGLIK:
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

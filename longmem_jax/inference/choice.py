"""Which of several maxima a fit reports."""

from typing import Any

import numpy as np

from longmem_jax.inference.optimizer import Search, Status
from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.processes.constraints import Invertible
from longmem_jax.processes.model import Model

SAME_HEIGHT = 1e-5
_UNIT_ROOT_GAIN = 2.0  # in log-likelihood: about a test at the 5% level


def depths(searches: Search) -> Vector:
    """Return the values, such that of two equal ones a search that converged comes first."""
    return searches.value + SAME_HEIGHT * (searches.status != Status.CONVERGED)


def unit_root(model: Model, on_edge: Vector) -> Scalar:
    """Tell whether an MA polynomial is among the parameters `on_edge`."""
    return (on_edge & model.mask_of(Invertible)).any()


def choose(searches: Search, unit_roots: Vector) -> Any:
    """Return the row of the highest end, passing over unit MA roots that gain little.

    The likelihood is always level in an MA root on the unit circle, so it often peaks there by
    chance. Such a point lies outside the invertible region, and stands for a model with d - 1.
    """
    xp, depth = namespace(searches), depths(searches)
    highest, inner = xp.argmin(depth), xp.argmin(xp.where(unit_roots, np.inf, depth))
    settled = (searches.status[inner] == Status.CONVERGED) & ~unit_roots[inner]
    return xp.where(settled & (depth[inner] < depth[highest] + _UNIT_ROOT_GAIN), inner, highest)

"""Which of several maxima is the estimate. The same lines run in NumPy and inside JAX.

It is the highest, unless that is *suspect* and gains little. The likelihood is always level in an
MA root on the unit circle, so it often peaks there by chance, outside the invertible region. And
the copy of a pair of `twins` has one parameter more than the plain twin needs, so it is often the
higher by chance.
"""

import numpy as np

from longmem_jax.numerics.arrays import Flag, Scalar, Vector, namespace
from longmem_jax.processes.constraints import Invertible
from longmem_jax.processes.model import Model

SAME_LOGLIK = 5e-5
CLEAR_GAIN = 2.0  # in log-likelihood: about a test at the 5% level


def ranks(logliks: Vector, converged: Vector) -> Vector:
    """Return what orders the ends of searches. Of two equal ones, that which converged wins."""
    return logliks - SAME_LOGLIK * ~converged


def is_suspect(model: Model, near_boundary: Vector, is_copy: Flag | bool) -> Flag:
    """Tell whether a maximum is a copy, or has a unit MA root."""
    return (near_boundary & model.mask_of(Invertible)).any() | is_copy


def reported(logliks: Vector, converged: Vector, suspect: Vector) -> Scalar:
    """Return the place of the maximum to report."""
    xp, rank = namespace(logliks, converged, suspect), ranks(logliks, converged)
    highest, plain = xp.argmax(rank), xp.argmax(xp.where(suspect, -np.inf, rank))
    is_close = logliks[plain] > logliks[highest] - CLEAR_GAIN
    return xp.where(~suspect[plain] & converged[plain] & is_close, plain, highest)

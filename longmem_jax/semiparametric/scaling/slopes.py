"""From a series to its fluctuations, and from their slope to d."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.estimate import Estimate, as_estimate
from longmem_jax.semiparametric.scaling.calibration import Calibration, calibration
from longmem_jax.semiparametric.scaling.ladder import Fluctuations, Ladder


@program("ladder")
def _measured(y: Array, ladder: Ladder) -> Array:
    def one(y: Array) -> Array:
        y = series.centred(y)
        unit = jnp.max(jnp.abs(y))
        values = jnp.sqrt(ladder.mean_squares(y / unit))
        rounding = 8 * jnp.finfo(y.dtype).eps * jnp.array(ladder.scales) ** (0.5 + ladder.excess)
        return jnp.where(values > rounding, unit * values, jnp.nan)

    return jnp.vectorize(one, signature="(n)->(k)")(y)


@program(kind="brief")
def _matched(values: Array, contrast: Vector, excess: Scalar, law: Calibration) -> Estimate:
    slope = jnp.log(values / values[..., :1]) @ contrast - excess
    # Beyond the grid the bias stays that of its end.
    d = slope - jnp.interp(slope, law.slope, law.slope - law.d)
    return as_estimate(d, jnp.interp(d, law.d, law.se), len(contrast), jnp.array(True))


def fluctuations(y: Array, ladder: Ladder) -> Fluctuations:
    """Return F at each scale; NaN where it does not stand above rounding error."""
    return Fluctuations(np.array(ladder.scales), _measured(y, ladder))


def estimate(y: Array, ladder: Ladder) -> Estimate:
    """Return the d of the fractional noise whose mean slope is the slope of `y`."""
    return _matched(_measured(y, ladder), ladder.contrast(), ladder.excess, calibration(ladder))

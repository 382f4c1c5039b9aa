"""d as the slope of a line, by one of three regressions."""

import dataclasses
import math
import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Length, Scalar, within
from longmem_jax.options import one_of
from longmem_jax.semiparametric.estimate import Estimate, as_estimate
from longmem_jax.semiparametric.least_trimmed import least_trimmed_squares
from longmem_jax.semiparametric.lines import weighted_line
from longmem_jax.semiparametric.mm import mm_estimate

REGRESSIONS = ("ols", "lts", "mm")
_FEWEST_ROBUST = 6


@dataclasses.dataclass(frozen=True)
class SlopeEstimator:
    """A checked choice of regression. `keep` is the share of points that "lts" fits."""

    name: str
    keep: Any = None

    def __post_init__(self) -> None:
        one_of("regression", self.name, REGRESSIONS)
        if self.keep is None:
            return
        if self.name != "lts":
            raise OptionError(f"keep applies to regression='lts', not {self.name!r}; leave it out.")
        if not isinstance(self.keep, numbers.Real) or not 0.5 <= float(self.keep) <= 1:
            raise OptionError(f"keep={self.keep!r} is not valid; give a share from 0.5 to 1.")

    def kept(self, used: int) -> int:
        """Return h. Its least value, (used + 3) // 2, has the highest breakdown point."""
        return max((used + 3) // 2, math.floor((self.keep or 0) * used + 1e-9))

    def estimate(self, x: np.ndarray, z: Array, used: int, se: float, m: int) -> Estimate:
        """Return the slope of each row of `z` on `x`. Both are padded with their last point."""
        if self.name != "ols" and used < _FEWEST_ROBUST:
            raise OptionError(
                f"regression={self.name!r} needs at least {_FEWEST_ROBUST} points, and m={m} "
                f"leaves {used}; raise the bandwidth m, or give a longer series."
            )
        return _slope(x - x[:used].mean(), z, used, self.kept(used), float(se), m, self.name)


@program("name")
def _slope(x: Any, z: Array, used: Length, h: Length, se: Scalar, m: Length, name: str) -> Estimate:
    def one(z: Array) -> tuple[Array, Array]:
        if name == "lts":
            line, converged = least_trimmed_squares(x, z, used, h)
        elif name == "mm":
            line, converged = mm_estimate(x, z, used)
        else:
            line, converged = weighted_line(x, z, within(len(x), used)), jnp.array(True)
        return jnp.where(jnp.isfinite(z).all(), line[1], jnp.nan), converged

    d, converged = jnp.vectorize(one, signature="(k)->(),()")(z)
    return as_estimate(d, se, m, converged)

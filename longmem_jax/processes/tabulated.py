"""A process that is nothing but its first autocovariances.

Whatever is compiled for one serves every family and order, so the algebra on a short series is
compiled once, and only the step from parameters to autocovariances for each family.
"""

from typing import Any, Self

import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.processes.base import Process


class Tabulated(Process):
    """Its parameters are the autocovariances at lags 0, 1, ..., and have no labels."""

    table: Vector
    inverse: tuple[Vector, Scalar]
    """The first column of T^-1, and log det T, for the length of the series at hand."""
    differences: Scalar = None
    """How many differences of the series the table describes, under a restricted likelihood."""

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Any]:
        return []

    def with_params(self, params: Any) -> Self:
        """Return the process with the same table as a variable; `inverse` is not recomputed."""
        return type(self)(params, self.inverse, self.differences)

    def in_region(self, *, invertible: bool = True) -> Scalar:
        return namespace(self).isfinite(self.table[0])

    def within_region(self, *, invertible: bool = True, ceiling: float = 0.5) -> Scalar:
        return self.in_region()

    def acvf(self, n: int) -> Array:
        assert n <= np.size(self.table)
        return self.table[:n]

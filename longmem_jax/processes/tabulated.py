"""A process that is nothing but its first autocovariances.

Whatever is compiled for one serves every family and order. So the likelihood and the predictions
of a short series are compiled once, and only the autocovariances for each family.
"""

from typing import Any

import numpy as np

from longmem_jax.numerics.arrays import Flag, Scalar, Vector, namespace
from longmem_jax.processes.base import Process


class Tabulated(Process):
    """Its parameters are the autocovariances at lags 0, 1, ..., and have no labels."""

    table: Vector
    inverse: tuple[Vector, Scalar]
    """The first column of T^-1, and log det T, for the length of the series at hand."""
    differences: Scalar | None = None
    """If it stands for a `Differenced`, how often that differences the series."""

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Any]:
        return []

    def in_region(self, *, invertible: bool = True) -> Flag:
        return namespace(self).isfinite(self.table[0])

    def acvf(self, n: int) -> Vector:
        assert n <= np.size(self.table)
        return self.table[:n]

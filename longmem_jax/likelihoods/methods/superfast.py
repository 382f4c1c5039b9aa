"""The exact likelihood of any autocovariance in O(n log^2 n)."""

import dataclasses

from longmem_jax.likelihoods.engines.toeplitz import ToeplitzLikelihood
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Length
from longmem_jax.numerics.schur import schur
from longmem_jax.processes.base import Process


@dataclasses.dataclass(frozen=True)
class Superfast(ToeplitzLikelihood):
    """The Schur algorithm of Ammar and Gragg (1988). Memory is O(n); derivatives add only FFTs."""

    name = "superfast"

    def toeplitz_inverse(
        self, process: Process, size: int, length: Length
    ) -> toeplitz.ToeplitzInverse:
        return toeplitz.invert(process.acvf(size), length, schur)

"""The exact likelihood by the Durbin-Levinson recursion (Chan and Palma, 2006, section 2.2)."""

import dataclasses

from longmem_jax.likelihoods.engines.toeplitz import ToeplitzLikelihood
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Length
from longmem_jax.numerics.levinson import levinson
from longmem_jax.processes.base import Process


@dataclasses.dataclass(frozen=True)
class DurbinLevinson(ToeplitzLikelihood):
    """One `lax.scan` in O(n^2) time and O(n) memory. Derivatives add only FFTs."""

    name = "durbin-levinson"

    def toeplitz_inverse(
        self, process: Process, size: int, length: Length
    ) -> toeplitz.ToeplitzInverse:
        return toeplitz.invert(process.acvf(size), length, levinson)

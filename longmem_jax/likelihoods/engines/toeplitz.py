"""What the engines that invert the Toeplitz covariance share."""

import dataclasses
from abc import abstractmethod

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.numerics.arrays import Length
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class ToeplitzLikelihood(Likelihood):
    """An exact likelihood from the first column of T^-1."""

    is_exact = True

    @abstractmethod
    def toeplitz_inverse(self, process: Process, size: int, length: Length) -> ToeplitzInverse:
        """Return the inverse covariance of `length` values, padded to `size`."""

    def prepare(self, sample: Sample) -> Evaluator:
        def terms(process: Process) -> Terms:
            inverse = self.toeplitz_inverse(process, sample.size, sample.length)
            return Terms(inverse.logdet, inverse.gram(sample.columns), sample.length)

        return terms

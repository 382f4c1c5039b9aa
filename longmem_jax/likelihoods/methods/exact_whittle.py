"""Whittle's likelihood as an integral over all frequencies (McElroy and Holan, section 4)."""

import dataclasses

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.numerics.fourier import toeplitz_product
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class ExactWhittle(Likelihood):
    """log det T becomes n log(innovation variance), and T^-1 the covariance of 1 / (4 pi^2 f).

    No frequency is singled out, so a pole may lie anywhere, and the mean is seen.
    """

    name = "whittle-exact"
    is_spectral = approximates_gls = True

    def prepare(self, sample: Sample) -> Evaluator:
        def terms(process: Process) -> Terms:
            weighted = toeplitz_product(process.reciprocal_acvf(sample.size), sample.columns)
            logdet = sample.length * process.log_one_step_variance()
            return Terms(logdet, sample.columns @ weighted.T, sample.length)

        return terms

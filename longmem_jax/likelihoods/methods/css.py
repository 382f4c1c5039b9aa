"""Beran's conditional sum of squares (Chan and Palma, 2006, section 3.2)."""

import dataclasses

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms, innovation_terms
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.base import Process
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class CSS(Likelihood):
    """The likelihood of all n values if those before them were zero: one convolution.

    It needs no autocovariances, so memory parameters may lie anywhere in (-1/2, 3).
    """

    name = "css"

    @property
    def region(self) -> Region:
        return Region(3.0, 3.0)

    def prepare(self, sample: Sample) -> Evaluator:
        def terms(process: Process) -> Terms:
            errors = convolve(process.ar_weights(sample.size), sample.columns)
            return innovation_terms(errors, process.one_step_variance(), sample.mask)

        return terms

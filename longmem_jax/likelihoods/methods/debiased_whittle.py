"""The debiased Whittle likelihood of Sykulski, Olhede, Guillaumin, Lilly and Early (2019)."""

import dataclasses

import jax.numpy as jnp

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.likelihoods.methods.whittle import cross_periodogram
from longmem_jax.numerics.fourier import fejer_weighted, half_dft
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class DebiasedWhittle(Likelihood):
    """Whittle's sum with the expected periodogram of n values in place of the spectrum.

    That is finite on a pole, so all n frequencies count, zero included.
    """

    name = "whittle-debiased"
    is_spectral = approximates_gls = True

    def prepare(self, sample: Sample) -> Evaluator:
        n, found = sample.length, cross_periodogram(sample)

        def terms(process: Process) -> Terms:
            acvf = process.acvf(sample.size)
            expected = 2 * half_dft(fejer_weighted(acvf, n), n).real - acvf[0]
            expected = jnp.where(found.weights > 0, expected, 1)
            gram = found.values @ (2 * jnp.pi * found.weights / expected)
            return Terms(found.weights @ jnp.log(expected), gram, n)

        return terms

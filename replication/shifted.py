"""A guess at the survey's Whittle estimator: each ordinate against the spectrum one step higher."""

import dataclasses

import jax.numpy as jnp

import longmem_jax as lm
from longmem_jax.likelihoods.base import Evaluator
from longmem_jax.likelihoods.methods.whittle import periodogram, spectrum_terms


@dataclasses.dataclass(frozen=True)
class Shifted(lm.likelihoods.Whittle):
    """Whittle's likelihood with f(omega_{j+1}) in place of f(omega_j). It is biased."""

    name = "whittle-shifted"

    def prepare(self, sample: lm.likelihoods.Sample) -> Evaluator:
        found = periodogram(sample)

        def terms(process: lm.Process) -> lm.likelihoods.Terms:
            log_f = process.log_spectral_density(found.omega + 2 * jnp.pi / sample.length)
            plain = spectrum_terms(log_f, found.weights, found)
            if not self.normalized:
                return plain
            return plain._replace(logdet=plain.nobs * process.log_one_step_variance())

        return terms

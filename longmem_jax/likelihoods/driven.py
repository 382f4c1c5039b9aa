"""The conditional likelihood under any law of the innovations (Giraitis and Robinson, 3.1)."""

import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Model, Startup
from longmem_jax.processes.parameters import Block
from longmem_jax.processes.sample import Sample


class Driven(Model):
    """A process driven, from a zero past, by innovations that have its innovation variance."""

    process: Process
    law: Law

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return [*self.process.parameter_blocks(), *self.law.parameter_blocks()]

    def pointwise(self, sample: Sample, startup: Startup) -> Array:
        errors = convolve(self.process.ar_weights(sample.size), sample.columns[0])
        variance = self.process.one_step_variance()
        z = jnp.where(sample.mask, errors, 0) / jnp.sqrt(variance)
        return jnp.where(sample.mask, self.law.log_density(z) - jnp.log(variance) / 2, 0)

    def homoskedastic(self, sample: Sample) -> Process:
        return self.process

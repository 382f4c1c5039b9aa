"""The conditional likelihood with Student-t innovations (Giraitis and Robinson, equation 3.1)."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Tails
from longmem_jax.processes.model import Model, Startup
from longmem_jax.processes.parameters import Block
from longmem_jax.processes.sample import Sample


def log_density(squares: Array, nu: Scalar) -> Array:
    """Return the log-density of Student's t with unit variance, from the squares of its values."""
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi * (nu - 2)) / 2
    return constant - (nu + 1) / 2 * jnp.log1p(squares / (nu - 2))


@dataclasses.dataclass(frozen=True)
class _AnyTails(Tails):
    """A search keeps to the interval, but a fixed value may be as large as it likes."""

    def contains(self, values: Vector) -> Scalar:
        return (values > self.low).all()


class StudentT(Model):
    """A process driven, from a zero past, by t innovations that have its innovation variance."""

    process: Process
    nu: Scalar

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return [*self.process.parameter_blocks(), Block(("nu",), _AnyTails())]

    def pointwise(self, sample: Sample, startup: Startup) -> Array:
        errors = convolve(self.process.ar_weights(sample.size), sample.columns[0])
        variance = self.process.one_step_variance()
        terms = log_density(errors**2 / variance, self.nu) - jnp.log(variance) / 2
        return jnp.where(sample.mask, terms, 0)

    def homoskedastic(self, sample: Sample) -> Process:
        return self.process

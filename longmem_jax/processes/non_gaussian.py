"""A linear process under any law of the innovations (Giraitis and Robinson, equation 3.1)."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Model, PointwiseModel, Presample
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample


class NonGaussian(PointwiseModel):
    """The filter of a `Process`, run from a zero past on independent innovations from `law`."""

    process: Any
    law: Law

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return [*self.process.parameter_blocks(), *self.law.parameter_blocks()]

    def pointwise(self, sample: Sample, presample: Presample) -> Array:
        errors = convolve(self.process.ar_weights(sample.size), sample.columns[0])
        variance = self.process.one_step_variance()
        z = jnp.where(sample.mask, errors, 0) / jnp.sqrt(variance)
        return jnp.where(sample.mask, self.law.log_density(z) - jnp.log(variance) / 2, 0)

    def homoskedastic(self, sample: Sample) -> Any:
        return self.process

    def memory_at_zero(self) -> Scalar:
        return self.process.memory_at_zero()

    def innovation_law(self) -> Law:
        return self.law

    def with_innovation_law(self, law: Law) -> Self:
        return type(self)(self.process, law)

    def chosen_method(self, method: Any) -> Any:
        name = method.lower() if isinstance(method, str) else getattr(method, "name", method)
        if name not in (None, "css"):
            raise OptionError(
                f"{name!r} is for normal innovations. Under another dist, or with nu, the model "
                "needs the conditional likelihood; use method='css'."
            )
        return "css"


def process_and_law(model: Model) -> tuple[Any, Law | None]:
    """Take a `NonGaussian` apart. Any other model holds its own law, and comes back with None."""
    return (model.process, model.law) if isinstance(model, NonGaussian) else (model, None)

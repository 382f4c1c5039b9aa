"""Robinson's (1994) score test of the memory at frequency zero."""

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.methods import whittle
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@program(kind="brief")
def memory_score(process: Process, sample: Sample) -> Array:
    """Return Whittle's standardised score for the first parameter, net of all the others.

    `process` is the estimate with that parameter held at its null value. The statistic is then
    asymptotically standard normal, and positive if the true value is higher.
    """
    omega, values, weights = whittle.periodogram(sample)
    root = jnp.sqrt(weights / 2)
    slopes = jax.jacfwd(lambda params: process.with_params(params).log_spectral_density(omega))(
        process.params
    )
    slopes = root[:, None] * slopes / jnp.linalg.norm(root[:, None] * slopes, axis=0)
    own = slopes[:, 0] - slopes[:, 1:] @ jnp.linalg.lstsq(slopes[:, 1:], slopes[:, 0])[0]
    excess = values[0, 0] * jnp.exp(-process.log_spectral_density(omega)) - 1
    return own @ (root * excess) / jnp.linalg.norm(own)

"""The conditional likelihood with Student-t innovations (Giraitis and Robinson, equation 3.1)."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.css import CSS
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes.base import Process


def pointwise(process: Process, nu: Scalar, sample: Sample) -> Array:
    """Return the log-density of each innovation of the first column, from a zero past.

    The t law is scaled to have the innovation variance of the process, so nu exceeds 2.
    """
    errors = convolve(process.ar_weights(sample.size), sample.columns[0])
    spread = (nu - 2) * process.one_step_variance()
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi * spread) / 2
    return jnp.where(sample.mask, constant - (nu + 1) / 2 * jnp.log1p(errors**2 / spread), 0)


@program()
def student_loglik(process: Process, nu: Scalar, sample: Sample) -> Array:
    """Return the sum of `pointwise`, or -inf outside the region."""
    valid = CSS().valid(process) & (nu > 2)
    return jnp.where(valid, jnp.sum(pointwise(process, nu, sample)), -jnp.inf)

"""Missing levels of a series whose differences follow a process."""

import jax.numpy as jnp

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.methods import exact
from longmem_jax.numerics.dense import cholesky
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@program(kind="brief")
def nuisance_coefficients(process: Process, sample: Sample) -> Prediction:
    """Return what to add to the stand-in for each missing level, with its standard deviation.

    Each row of `sample.nuisance` is the differenced dummy of one level, so under a flat prior
    this is generalised least squares.
    """
    assert sample.nuisance is not None
    gram = exact.inverse(process, sample.size, sample.length).gram(
        jnp.concatenate([sample.columns, sample.nuisance])
    )
    root = cholesky(gram[1:, 1:] + jnp.diag(~sample.nuisance.any(axis=1)))[1]
    return Prediction(-root.T @ (root @ gram[1:, 0]), jnp.linalg.norm(root, axis=0))

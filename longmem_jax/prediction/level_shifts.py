"""The likelihood ratio of a step at every time, in one pass of the smoother.

With P the inverse covariance with the regression projected out, a step s gains (s'Py)^2 / s'Ps in
twice the log-likelihood (de Jong and Penzer, 1998).
"""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.engines import markov
from longmem_jax.numerics import block_filter
from longmem_jax.numerics.arrays import Flag, Matrix
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.prediction.filtering import checked
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.variograms import Pinned, Variogram

_EXPLAINED = 1e-7  # a step of which the regressors leave less than this share is one of them


def gains(process: Process, sample: Sample, series: Matrix, free_scale: Flag) -> Array:
    """Return the gain of a step at each time, with a row for each of `series`.

    The regressors are the columns of `sample` after the first. The times are those of the values
    seen, but the first; the others gain 0.
    """
    compute = functools.partial(_gains, process, series=series, free_scale=free_scale)
    return checked(process, sample, compute)


@program(kind="looped")
def _gains(process: Process, sample: Sample, series: Matrix, free_scale: Any) -> Array:
    k = len(sample.columns) - 1
    both = sample.with_columns(jnp.concatenate([sample.columns[1:], series]))
    system, readings, places = markov.filtering(Variogram.of(Pinned(process)), both)
    with_steps, information, errors = block_filter.step_products(system, readings)
    with_steps, information = with_steps[:, places], information[places]

    spare = jnp.diag(~errors[:k].any(axis=1))
    inverse = positive_inverse(errors[:k] @ errors[:k].T + spare) if k else spare
    coefficients = errors[k:] @ errors[:k].T @ inverse
    scores = with_steps[k:] - coefficients @ with_steps[:k]
    left = information - jnp.sum(with_steps[:k] * (inverse @ with_steps[:k]), axis=0)
    squares = jnp.sum((errors[k:] - coefficients @ errors[:k]) ** 2, axis=1, keepdims=True)
    scale = jnp.where(free_scale, squares / (sample.count - k), 1)

    possible = sample.mask & (jnp.cumsum(sample.mask) > 1) & (left > _EXPLAINED * information)
    if sample.times is not None:  # a step cannot part two values at one time
        possible &= jnp.diff(sample.times.values, prepend=-1) > 0
    return jnp.where(possible, scores**2 / (left * scale), 0)

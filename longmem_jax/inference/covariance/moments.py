"""The exact variances of regressions and of the sample variance, under a Gaussian process."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.regression import Regression
from longmem_jax.likelihoods.base import Likelihood, evaluator
from longmem_jax.likelihoods.methods.css import CSS
from longmem_jax.numerics.arrays import Matrix, Scalar, Vector, floats, is_traced
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.numerics.fourier import correlate, toeplitz_product
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


@program(kind="brief")
def projection_moments(process: Process, basis: Sample) -> tuple[Matrix, Array, Array]:
    """Return Q'TQ for the orthonormal columns Q of `basis`, and the mean and variance of y'My.

    M = I - QQ' acts on the observed values, so those two are tr(MT) and 2 tr(MTMT).
    """
    acvf, mask = process.acvf(basis.size), basis.mask.astype(float)
    spread = mask * toeplitz_product(acvf, basis.columns)
    inner = basis.columns @ spread.T
    pairs = jnp.round(correlate(mask, mask))
    squares = 2 * pairs @ acvf**2 - pairs[0] * acvf[0] ** 2
    variance = 2 * (squares - 2 * jnp.sum(spread**2) + jnp.sum(inner**2))
    return inner, pairs[0] * acvf[0] - jnp.trace(inner), variance


@program("method", kind="brief")
def coefficient_covariance(process: Process, sample: Sample, method: Likelihood) -> Array:
    """Return the covariance of the regression that an approximate `method` estimates.

    Each coefficient is a weighted sum of the series, whose weights are its derivatives.
    """

    def coefficients(y: Array) -> Vector:
        gram = evaluator(method, sample.with_columns(jnp.asarray(sample.columns).at[0].set(y)))(
            process
        ).gram
        return positive_inverse(gram[1:, 1:]) @ gram[1:, 0]

    return method.covariance_of_sums(process, jax.jacrev(coefficients)(sample.columns[0]))


@program(kind="brief")
def unseen_past_covariance(model: Model, sample: Sample) -> Array:
    """Return what the past of a stationary series adds to the covariance of a regression by CSS."""
    process = model.homoskedastic(sample)
    assumed = positive_inverse(evaluator(CSS(), sample)(process).gram[1:, 1:])
    excess = coefficient_covariance(process, sample, CSS()) - assumed
    return jnp.where(process.in_region(), excess, 0)


@program(kind="brief")
def variance_of_mean(model: Model, sample: Sample) -> Array:
    """Return the variance of the mean of the observed values."""
    weights = sample.mask / sample.count
    return weights @ toeplitz_product(model.homoskedastic(sample).acvf(sample.size), weights)


def sample_mean_variance(model: Model, regression: Regression) -> Scalar | None:
    """Return the variance of the sample mean if that is the estimate of the mean; else None."""
    if not regression.uses_sample_mean:
        return None
    sample = regression.sample
    found = variance_of_mean(floats(model), sample.with_columns(sample.columns[:1]))
    return found if is_traced(found) else np.asarray(found)

"""Covariances of Gaussian estimates that hold when the innovations are not Gaussian."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.covariance.moments import sample_mean_variance, unseen_past_covariance
from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem import mean_estimator
from longmem_jax.inference.regression import standardise
from longmem_jax.likelihoods.methods.css import CSS
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.numerics.fourier import convolve
from longmem_jax.prediction.innovations import one_step
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@program("options", "exact", kind="brief")
def sandwich(
    fitted: Process, beta: Vector, sample: Sample, options: MLEOptions, exact: Exact
) -> Vector:
    """Return A^-1 B A^-1, from the scores of the one-step predictions.

    B is the sum of their outer products, and A that of their conditional variances under
    normality (Bollerslev and Wooldridge, 1992). It allows for heavy tails and changing variance.
    """
    regression = standardise(sample, mean_estimator(fitted, options))
    columns, first = regression.sample.columns, regression.coefficients(beta)
    k, values = len(first), jnp.concatenate([first, fitted.params])
    free = np.concatenate([np.ones(k, bool), fitted.free_mask(options.fixed)])

    def predictions(theta: Array) -> tuple[Array, Array]:
        moved = values.at[free].set(theta)
        process: Process = fitted.with_params(moved[k:])
        deviations = regression.sample.with_columns(columns[:1] - moved[:k] @ columns[1:])
        y = deviations.columns[0]
        if isinstance(options.method, CSS):
            errors = convolve(process.ar_weights(sample.size), y)
            return errors, jnp.full(sample.size, process.log_one_step_variance() / 2)
        mean, std = one_step(process, deviations, exact)
        return y - mean, jnp.log(std)

    (errors, log_std), jacobian = value_and_jacobian(predictions, values[free], sample.size)
    scale = jnp.exp(-log_std)
    scored = sample.scored & (np.arange(sample.size) >= options.method.conditions_on)
    z, of_error, of_std = (
        jnp.where(scored, x, 0) for x in (errors * scale, jacobian[0] * scale, jacobian[1])
    )
    scores = (z**2 - 1) * of_std - z * of_error
    bread = positive_inverse(of_error @ of_error.T + 2 * of_std @ of_std.T)
    cov = jnp.zeros((len(free),) * 2).at[np.ix_(free, free)].set(bread @ scores @ scores.T @ bread)
    if k and isinstance(options.method, CSS):
        cov = cov.at[:k, :k].add(unseen_past_covariance(fitted, regression.sample))
    return regression.covariance(cov, sample_mean_variance(fitted, regression))

"""The Gaussian log-likelihood, written once for all methods."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Sample, Terms
from longmem_jax.likelihoods.css import CSS
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.likelihoods.student import student_loglik
from longmem_jax.numerics.arrays import as_float
from longmem_jax.numerics.dense import logdet_and_gram, positive_inverse
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.volatility import VolatilityModel


def loglik(
    process: Process | VolatilityModel,
    y: Any,
    method: str | Likelihood = "exact",
    *,
    observed: Any = None,
    nu: Any = None,
) -> Array:
    """Return the log-likelihood of the zero-mean series `y`, with every constant.

    Args:
        process: The model. Outside the method's valid region the result is -inf.
        y: One series. Use `jax.vmap` for many.
        method: A name, or an object from `lm.likelihoods`.
        observed: True where a value was seen; the others may be NaN.
        nu: The degrees of freedom of Student-t innovations, for the method "css".
    """
    if isinstance(process, VolatilityModel):
        return process._loglik(y, method, observed, nu)
    sample, chosen = as_sample(y, observed, as_likelihood(method))
    if nu is not None:
        if not isinstance(chosen, CSS):
            raise OptionError(
                f"nu needs the conditional likelihood, not {chosen.name!r}; use 'css'."
            )
        return student_loglik(prepared(process), as_float(nu), sample)
    return sample_loglik(prepared(process), sample, chosen)


def evaluator(method: Likelihood, sample: Sample) -> Evaluator:
    """Return `method.prepare(sample)`, with the nuisance regressors integrated out."""
    if sample.nuisance is None:
        return method.prepare(sample)
    k, used = len(sample.columns), sample.nuisance.any(axis=1)
    evaluate = method.prepare(
        Sample(jnp.concatenate([sample.columns, sample.nuisance]), sample.true_length)
    )

    def terms(process: Process) -> Terms:
        logdet, gram, nobs = evaluate(process)
        extra, explained = logdet_and_gram(gram[k:, k:] + jnp.diag(~used), gram[:k, k:])
        return Terms(logdet + extra, gram[:k, :k] - explained, nobs - jnp.sum(used))

    return terms


@program("method")
def sample_terms(process: Process, sample: Sample, method: Likelihood) -> Terms:
    """Return the terms of the likelihood of `sample`."""
    return evaluator(method, sample)(process)


@program("method")
def sample_loglik(process: Process, sample: Sample, method: Likelihood) -> Array:
    """Return the log-likelihood of the first column of `sample`."""
    terms = evaluator(method, sample)(process)
    value = -0.5 * (terms.nobs * jnp.log(2 * jnp.pi) + terms.logdet + terms.gram[0, 0])
    return jnp.where(method.valid(process), value, -jnp.inf)


class Profile(NamedTuple):
    """The likelihood of the first column, at the best coefficients on the others and best scale."""

    loglik: Array
    coefficients: Array
    scale: Array
    """The factor on the autocovariances; 1 unless it is concentrated out."""
    coefficient_cov: Array
    nobs: Array


def profile(terms: Terms, concentrate: bool) -> Profile:
    """Take out the regression by generalised least squares and, if asked, the scale."""
    unscaled_cov = positive_inverse(terms.gram[1:, 1:])
    coefficients = unscaled_cov @ terms.gram[1:, 0]
    residual = terms.gram[0, 0] - terms.gram[0, 1:] @ coefficients
    n = jnp.asarray(terms.nobs, float)
    scale = residual / n if concentrate else jnp.ones(())
    fit = n if concentrate else residual
    value = -0.5 * (n * jnp.log(2 * jnp.pi * scale) + terms.logdet + fit)
    return Profile(value, coefficients, scale, scale * unscaled_cov, n)

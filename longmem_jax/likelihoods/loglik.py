"""The log-likelihood of any model."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Likelihood, Terms, evaluator
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import as_float
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import StudentT
from longmem_jax.processes.model import Model, Presample, prepared_model
from longmem_jax.processes.sample import Sample


@settings.pure
def loglik(
    process: Model,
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
    model = prepared_model(process)
    sample, chosen = sample_for(model, y, observed, as_likelihood(method, model))
    if nu is not None:
        model = prepared_model(model.with_innovation_law(StudentT(as_float(nu))))
        model.chosen_method(chosen)
    return sample_loglik(model, sample, chosen)


@program("method")
def sample_terms(process: Process, sample: Sample, method: Likelihood) -> Terms:
    """Return the terms of the likelihood of `sample`."""
    return evaluator(method, sample)(process)


@program("method")
def sample_loglik(
    model: Model, sample: Sample, method: Likelihood, presample: Presample | None = None
) -> Array:
    """Return the log-likelihood of the first column of `sample`; -inf outside the region."""
    value = model.series_loglik(sample, presample or model.presample(sample), method)
    return jnp.where(method.valid(model), value, -jnp.inf)

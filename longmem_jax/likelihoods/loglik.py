"""The log-likelihood of any model."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Likelihood, Terms, evaluator
from longmem_jax.likelihoods.choice import choose_engine, filters
from longmem_jax.likelihoods.inputs import sample_for, with_constant
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import as_float, namespace
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import StudentT
from longmem_jax.processes.model import Model, Presample, prepared_model
from longmem_jax.processes.sample import Sample

_Result = TypeVar("_Result")


@settings.pure
def loglik(
    process: Model,
    y: Any,
    method: str | Likelihood = "exact",
    *,
    observed: Any = None,
    nu: Any = None,
    times: Any = None,
    yerr: Any = None,
) -> Array:
    """Return the log-likelihood of the zero-mean series `y`, with every constant.

    For a process that has no mean, such as `FBM`, it is the restricted one, which is blind to the
    level of `y`.

    Args:
        process: The model. Outside the method's valid region the result is -inf.
        y: One series. Use `jax.vmap` for many.
        method: A name, or an object from `lm.likelihoods`.
        observed: True where a value was seen; the others may be NaN.
        nu: The degrees of freedom of Student-t innovations, for the method "css".
        times: The time of each value, in ascending order, if they are not one step apart.
        yerr: The known standard deviation of each value's error of measurement.
    """
    model = prepared_model(process)
    chosen = restricted(as_likelihood(method, model), model, reml=False, mean=True)
    sample, chosen = sample_for(model, y, observed, chosen, times, yerr)
    if not model.has_mean:
        sample = with_constant(sample)
    if nu is not None:
        model = prepared_model(model.with_innovation_law(StudentT(as_float(nu))))
        model.chosen_method(chosen)
    return sample_loglik(model, sample, chosen)


def sample_terms(process: Process, sample: Sample, method: Likelihood) -> Terms:
    """Return the terms of the likelihood of `sample`."""
    return filtered_if_faster(process, sample, method, functools.partial(_terms, process))


def sample_loglik(
    model: Model, sample: Sample, method: Likelihood, presample: Presample | None = None
) -> Array:
    """Return the log-likelihood of the first column of `sample`; -inf outside the region."""
    compute = functools.partial(_loglik, model, presample=presample)
    return filtered_if_faster(model, sample, method, compute)


def filtered_if_faster(
    model: Any, sample: Sample, method: Likelihood, compute: Callable[[Sample, Likelihood], _Result]
) -> _Result:
    """Return `compute(sample, method)`, by the Kalman filter where that wins and is exact.

    No other engine repays its preparation in a single use.
    """
    if not filters(model, sample, method):
        return compute(sample, method)
    engine = choose_engine(model, sample, method)

    def error() -> Array:
        found = engine.error(model)
        return namespace(found, model).where(method.valid(model), found, 0)

    return engine.checked(
        error,
        lambda: compute(engine.sample, engine.method),
        lambda other: compute(other.sample, other.method),
    )


@program("method")
def _terms(process: Process, sample: Sample, method: Likelihood) -> Terms:
    return evaluator(method, sample)(process)


@program("method")
def _loglik(model: Model, sample: Sample, method: Likelihood, presample: Presample | None) -> Array:
    value = model.series_loglik(sample, presample or model.presample(sample), method)
    return jnp.where(method.valid(model), value, -jnp.inf)

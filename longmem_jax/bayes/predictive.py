"""What each draw of the parameters says about the data. `params` is as in `for_each_row`."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.inference.covariance.moments import variance_of_mean
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector
from longmem_jax.prediction.conditional import condition, forecast_sample
from longmem_jax.prediction.continuations import for_each_row
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.prediction.innovations import one_step
from longmem_jax.prediction.levels import nuisance_coefficients
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model, PointwiseModel
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive, VolatilityModel, ahead


@program("method")
def leave_one_out(template: Process, params: Vector, sample: Sample, method: Exact) -> Array:
    """Return log p(y_t | the other observed values); NaN in the gaps and the padding.

    A volatility model gives the density of y_t given its past instead.
    """
    return for_each_row(lambda model, y: _log_densities(model, y, method), template, params, sample)


@functools.singledispatch
def _log_densities(process: Any, sample: Sample, method: Exact) -> Array:
    """With P the precision of the observed values, y_t has the conditional variance 1 / P_tt.

    It lies (P y)_t / P_tt from its conditional mean. P is T^-1 less what the gaps explain.
    """
    known = condition(process, sample, method)
    precision = known.inverse.diagonal() - known.over_gaps(known.inverse.solve, (sample.size,))
    misfit = known.inverse.solve(known.filled) ** 2 / precision
    return jnp.where(sample.mask, (jnp.log(precision / (2 * jnp.pi)) - misfit) / 2, jnp.nan)


@_log_densities.register
def _(model: PointwiseModel, sample: Sample, method: Exact) -> Array:
    return model.pointwise(sample, model.presample(sample))


@program("method", "steps", "lags")
def forecasts(
    template: Process,
    params: Vector,
    sample: Sample,
    method: Exact,
    steps: int,
    lags: tuple[int, ...],
) -> Prediction:
    """Return the forecasts of the deviations from the regression, with differences undone."""
    return for_each_row(
        lambda p, s: forecast_sample(p, s, method, steps, lags), template, params, sample
    )


@program("method", "steps", "lags")
def volatility_forecasts(
    template: VolatilityModel,
    params: Vector,
    sample: Sample,
    method: Exact,
    steps: int,
    lags: tuple[int, ...],
) -> tuple[Predictive, Array]:
    """Return the law of the returns to come, and the errors of their forecasts."""
    return for_each_row(lambda m, s: ahead(m, s, method, steps, lags), template, params, sample)


@program()
def missing_levels(template: Process, params: Vector, sample: Sample) -> Prediction:
    """Return what to add to the stand-in for each level that the differences bridge."""
    return for_each_row(nuisance_coefficients, template, params, sample)


@program("method")
def residuals(template: Process, params: Vector, sample: Sample, method: Exact) -> Array:
    """Return the standardised one-step errors; NaN in the padding, and where none is seen."""

    def of(process: Process, deviations: Sample) -> Array:
        mean, std = one_step(process, deviations, method)
        return (deviations.columns[0] - mean) / std

    return jnp.where(sample.scored, for_each_row(of, template, params, sample), jnp.nan)


@program()
def mean_variances(template: Model, params: Vector, sample: Sample) -> Array:
    """Return the variance of the sample mean."""

    return for_each_row(variance_of_mean, template, params, sample)


@program()
def log_spectra(template: Process, params: Vector, omega: Vector) -> Array:
    """Return log f at `omega`. Here the rows of `params` hold the process alone."""
    return lax.map(lambda row: template.with_params(row).log_spectral_density(omega), params)

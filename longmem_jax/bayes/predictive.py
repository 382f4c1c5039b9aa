"""What each draw of the parameters says about the data.

A row of `params` holds the coefficients of the later columns of `sample`, then the parameters of
the process. The draws are taken one at a time, so the working memory is that of one.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.inference.covariance.moments import variance_of_mean
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector
from longmem_jax.prediction import simulation
from longmem_jax.prediction.conditional import condition, forecast_sample
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.prediction.innovations import one_step
from longmem_jax.prediction.levels import nuisance_coefficients
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model, PointwiseModel
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive, VolatilityModel, ahead


def _each(
    function: Callable[..., Any],
    template: Model,
    params: Vector,
    sample: Sample,
    *keys: Array,
) -> Any:
    """Apply `function` to each draw's model and deviations, and to its key if there are keys."""
    k = len(sample.columns) - 1

    def one(given: tuple[Array, ...]) -> Any:
        row, *key = given
        deviations = sample.columns[:1] - row[:k] @ sample.columns[1:]
        if template.keeps_zeros:
            deviations *= sample.columns[:1] != 0
        return function(template.with_params(row[k:]), sample.with_columns(deviations), *key)

    return lax.map(one, (params, *keys))


@program("method")
def leave_one_out(template: Process, params: Vector, sample: Sample, method: Exact) -> Array:
    """Return log p(y_t | the other observed values); NaN in the gaps and the padding.

    A volatility model gives the density of y_t given its past instead.
    """
    return _each(lambda model, y: _log_densities(model, y, method), template, params, sample)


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
    return _each(lambda p, s: forecast_sample(p, s, method, steps, lags), template, params, sample)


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
    return _each(lambda m, s: ahead(m, s, method, steps, lags), template, params, sample)


@program()
def missing_levels(template: Process, params: Vector, sample: Sample) -> Prediction:
    """Return what to add to the stand-in for each level that the differences bridge."""
    return _each(nuisance_coefficients, template, params, sample)


@program("method")
def residuals(template: Process, params: Vector, sample: Sample, method: Exact) -> Array:
    """Return the standardised one-step errors; NaN in the padding, and where none is seen."""

    def of(process: Process, deviations: Sample) -> Array:
        mean, std = one_step(process, deviations, method)
        return (deviations.columns[0] - mean) / std

    return jnp.where(sample.scored, _each(of, template, params, sample), jnp.nan)


def _draw(process: Process, key: Array, n: int) -> Array:
    return simulation.draws(process, key, n, 1, "auto", "stationary", None)[0]


@program("method", "steps")
def continuations(
    template: Process, params: Vector, keys: Array, sample: Sample, method: Exact, steps: int
) -> Array:
    """Return a draw of the next deviations from the regression, given those that were seen.

    It is the future of an unconditional draw, plus the forecast of what its past lacks of the data.
    """

    def of(process: Process, deviations: Sample, key: Array) -> Vector:
        x = _draw(process, key, sample.size + steps)
        lacking = deviations.with_columns(deviations.columns - x[: sample.size])
        future = lax.dynamic_slice_in_dim(x, sample.length, steps)
        return future + forecast_sample(process, lacking, method, steps).mean

    return _each(of, template, params, sample, keys)


@program()
def drawn_levels(template: Process, params: Vector, keys: Array, sample: Sample) -> Array:
    """Return a joint draw from the law that `missing_levels` sums up, as `continuations` does."""

    def of(process: Process, deviations: Sample, key: Array) -> Vector:
        lacking = deviations.columns - _draw(process, key, sample.size)
        return nuisance_coefficients(process, deviations.with_columns(lacking)).mean

    return _each(of, template, params, sample, keys)


@program()
def mean_variances(template: Model, params: Vector, sample: Sample) -> Array:
    """Return the variance of the sample mean."""

    return _each(variance_of_mean, template, params, sample)


@program()
def log_spectra(template: Process, params: Vector, omega: Vector) -> Array:
    """Return log f at `omega`. Here the rows of `params` hold the process alone."""
    return lax.map(lambda row: template.with_params(row).log_spectral_density(omega), params)

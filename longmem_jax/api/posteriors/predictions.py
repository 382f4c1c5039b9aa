"""Forecasts and leave-one-out densities of a posterior, on its own time axis."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import horizon, wanted_times
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.api.results import predictions
from longmem_jax.api.results.parameter_rows import ParameterRows, stationary_groups
from longmem_jax.bayes import predictive
from longmem_jax.errors import DataError
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import bucket
from longmem_jax.options import probability, whole_number
from longmem_jax.volatility import VolatilityModel
from longmem_jax.volatility.quantiles import return_quantiles

_FORECAST_DRAWS, _FILTERED_DRAWS = 1000, 250
_BISECTIONS = 40


def times_of(design: Design) -> pd.Index:
    """Return the times of the differenced series, in a form that xarray can store."""
    index = design.data.labels[design.lost :]
    return (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).rename("time")


def at_times(draws: Draws, times: Any, exog: Any, alpha: float) -> pd.DataFrame:
    """Return `forecast` at any times, for a series whose own are uneven."""
    labels, regressors = wanted_times(draws.design.data, times, exog)
    records = map(draws.record, draws.pooled(_FILTERED_DRAWS))
    found = [predictions.values_at(record, labels, regressors) for record in records]
    means, stds = np.swapaxes(found, 0, 1)
    return _mixture(
        draws, means, stds, np.array([stds, stds]), probability("alpha", alpha) / 2, labels
    )


def forecast(draws: Draws, steps: int, exog: Any, alpha: float) -> pd.DataFrame:
    """Summarise the mixture of the normal forecasts that the draws give."""
    design, steps = draws.design, whole_number("steps", steps)
    tail = probability("alpha", alpha) / 2
    params = draws.pooled(_FILTERED_DRAWS if draws.is_filtered else _FORECAST_DRAWS)
    require_memory(
        f"A forecast of {steps:,} steps", 64 * steps * len(params), "ask for fewer steps"
    )
    future = horizon(design.data, steps, exog)
    means, stds, widths = _of_each_draw(draws.template, draws, params, future.covariates, tail)
    means, stds, widths = map(future.of, (means, stds, widths))
    return _mixture(draws, means, stds, widths, tail, future.times)


def _mixture(
    draws: Draws, means: np.ndarray, stds: np.ndarray, widths: np.ndarray, tail: float, times: Any
) -> pd.DataFrame:
    transform = draws.design.data.transform
    centres, spreads = transform.moments(means, stds)
    with np.errstate(invalid="ignore"):  # under a negative power the moments may be infinite
        variance = np.mean(spreads**2, axis=0) + centres.var(axis=0)
    columns = {
        "mean": centres.mean(axis=0),
        "mean_se": np.where(np.isinf(centres).any(axis=0), np.inf, np.sqrt(variance)),
        "mean_ci_lower": transform.back(_quantile(means, widths[0], tail)),
        "mean_ci_upper": transform.back(-_quantile(-means, widths[1], tail)),
    }
    if transform:
        columns["median"] = transform.back(_quantile(means, stds, 0.5))
    return pd.DataFrame(columns, times)


@functools.singledispatch
def _of_each_draw(
    template: Any, draws: Draws, params: np.ndarray, future: Covariates, tail: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return forecasts, their errors, and the sd of the normal laws with the same `tail` quantiles.

    There is a row for each of `params`, in any order. The last has them for each of the two tails.
    """
    if draws.is_filtered:
        means, stds = np.swapaxes(
            [predictions.ahead(draws.record(x), future) for x in params], 0, 1
        )
        return means, stds, np.array([stds, stds])
    found = [_ahead(rows, future) for rows, _ in stationary_groups(draws.record(), params)]
    means, stds = (np.concatenate(part) for part in zip(*found, strict=True))
    return means, stds, np.array([stds, stds])


def _ahead(rows: ParameterRows, future: Covariates) -> tuple[np.ndarray, np.ndarray]:
    """Return the forecasts and their errors, under each row."""
    (design, template, params), steps = rows, len(future)
    if len(design.bridged):  # the last levels may be missing, so the future is taken as more gaps
        longer = rows.with_gaps_at(future)
        found = predictive.missing_levels(template, params, longer.sample()[0])
        shifts, stds = (np.asarray(x)[:, : len(longer.design.bridged)][:, -steps:] for x in found)
        return longer.design.levels[-steps:] + shifts, stds
    found = predictive.forecasts(template, params, *rows.sample(), bucket(steps, 32), design.lags)
    means, stds = (np.asarray(part)[:, :steps] for part in found)
    means = means + design.integrate(rows.regression(future), design.data.y)
    return design.scales(future) * means, design.scales(future) * stds


@_of_each_draw.register
def _(
    template: VolatilityModel, draws: Draws, params: np.ndarray, future: Covariates, tail: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    design, steps, k = draws.design, len(future), len(draws.design.labels)
    rows = ParameterRows(design, template, params)
    law, errors = predictive.volatility_forecasts(
        template, params, *rows.sample(), bucket(steps, 32), design.lags
    )
    means, spreads, stds = (np.asarray(part)[:, :steps] for part in (law.mean, law.spread, errors))
    laws = (template.with_params(row[k:]).innovation_law() for row in params)
    shares = np.array([tail, 1 - tail])
    reach = [return_quantiles(x, shares, spread) for x, spread in zip(laws, spreads, strict=True)]
    means = design.integrate(means + rows.regression(future), design.data.y)
    return means, stds, stds * np.moveaxis(reach / ndtri(shares), -1, 0)


def _quantile(means: np.ndarray, stds: np.ndarray, level: float) -> np.ndarray:
    """Return the quantile of an equal mixture of normal laws, which lies among their own."""
    each = means + ndtri(level) * stds
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        with np.errstate(divide="ignore", invalid="ignore"):  # a value that is known has no spread
            below = ndtr((middle - means) / stds).mean(axis=0) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def leave_one_out(draws: Draws) -> np.ndarray:
    """Return log p(y_t | the rest), of shape (chains, draws, observed values)."""
    design, params = draws.design, draws.pooled()
    design.data.require_toeplitz("The pointwise log-likelihood", "give log_likelihood=False")
    if len(design.bridged):
        raise DataError(
            "y has gaps, so its differences are not all known and have no pointwise "
            "log-likelihood; give log_likelihood=False."
        )
    if not draws.stationary(params).all():
        raise DataError(
            "Some draws are not stationary, and have no pointwise log-likelihood; give "
            "log_likelihood=False."
        )
    sample, method = ParameterRows(design, draws.template, params).sample()
    require_memory(
        f"The pointwise log-likelihood of {len(params):,} draws and {design.nobs:,} values",
        16 * len(params) * sample.size,
        "give log_likelihood=False, or take fewer draws",
    )
    found = np.asarray(predictive.leave_one_out(draws.template, params, sample, method))
    found = found[:, np.flatnonzero(~np.isnan(design.y))] + design.log_slopes
    return found.reshape(*draws.params.shape[:2], -1)

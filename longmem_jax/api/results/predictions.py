"""Forecasts and imputations of a fitted model, on its own time axis."""

import dataclasses
import functools
import operator
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import filtered
from longmem_jax.api.fitting.innovations import complete_deviations, conditioning, stationary
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import (
    Horizon,
    checked_steps,
    covariates_before,
    wanted_times,
)
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.results.estimation_error import total_std
from longmem_jax.api.results.forecasts import PredictionResult
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.options import boolean
from longmem_jax.prediction import conditional, filtering, zero_past
from longmem_jax.prediction.error_law import ErrorLaw
from longmem_jax.prediction.levels import nuisance_coefficients
from longmem_jax.prediction.signal import signal_of_sample
from longmem_jax.processes.base import Sum, prepared, summands
from longmem_jax.processes.white_noise import WhiteNoise


def ahead(record: Record, future: Covariates) -> tuple[np.ndarray, np.ndarray]:
    """Return forecasts of the series as given, and their errors, for each step of `future`."""
    if filtered.applies(record):
        return _as_gaps(record, future[:0], future, slice(-len(future), None))
    record = stationary(record)
    design, steps = record.design, len(future)
    found: Any
    if not record.best.process.in_region():
        found = zero_past.forecast(
            record.best.process, complete_deviations(record), steps, design.lags
        )
    elif len(design.bridged):
        return _as_gaps(record, future[:0], future, slice(-steps, None))
    else:
        found = conditional.forecast_sample(*conditioning(record, steps), design.lags)
    mean, std = (_finite(record, part[:steps]) for part in map(np.asarray, found))
    mean = mean + design.integrate(design.matrix(future) @ record.best.beta, design.data.y)
    return design.scales(future) * mean, design.scales(future) * std


def _as_gaps(
    record: Record, before: Covariates, after: Covariates, wanted: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Predict steps outside the series, as though they were gaps in it."""
    mean, std = _filled(dataclasses.replace(record, design=record.design.with_gaps(before, after)))
    return mean[wanted], std[wanted]


def _finite(record: Record, values: np.ndarray) -> np.ndarray:
    """Return predictions, or raise if rounding has made the covariance matrix singular."""
    if not np.isfinite(values).all():
        raise ModelError(
            f"The fitted {describe(record.best.process, record.fixed)} is too near to having no "
            "noise at all for exact predictions. If y follows a line or a cycle, model that with "
            "trend=1 or harmonics, or take differences (diff=1)."
        )
    return values


def _behind(record: Record, past: Covariates) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for the steps before the series. A Gaussian process is reversible."""
    if filtered.applies(record):
        return _as_gaps(record, past, past[:0], slice(len(past)))
    record = stationary(record)
    design, steps = record.design, len(past)
    longer = design.with_gaps(past, past[:0])
    changes, scales = (
        longer.matrix() @ record.best.beta,
        np.ones(len(longer.data.y)) * longer.scales(),
    )
    level = np.pad(design.integrate(changes, np.zeros(design.lost)), (design.lost, 0))
    y = (design.data.y / scales[steps:] - level[steps:])[::-1]
    mirrored = Design(
        Data(y, None, None, np.zeros((len(y), 0)), ()), design.diff, False, design.seasonal
    )
    best = record.best._replace(beta=np.zeros(0))
    mean, std = ahead(
        dataclasses.replace(record, design=mirrored, best=best),
        Covariates(past.exog[:, :0], past.holidays),
    )
    return scales[:steps] * (mean[::-1] + level[:steps]), scales[:steps] * std[::-1]


def _filled(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return the series with conditional means in its gaps, and their standard deviations."""
    design, y = record.design, record.design.data.y
    gaps, filled, spread = np.isnan(y), y.copy(), np.zeros(len(y))
    if filtered.applies(record):
        mean, std = filtered.in_levels(record, filtering.values(*filtered.arguments(record)))
        filled[gaps], spread[gaps] = mean[gaps], std[gaps]
    elif len(design.bridged):
        record.best.process.check_region()
        given = bucketed(record.deviations[None], Exact(), design.dummies())
        process, sample, _, _ = choice.for_prediction(record.best.process, *given)
        shift, std = (np.asarray(x)[: gaps.sum()] for x in nuisance_coefficients(process, sample))
        filled[gaps], spread[gaps] = design.levels[gaps] + shift, std
    elif gaps.any():
        mean, std = filtered.in_levels(record, conditional.impute_sample(*conditioning(record)[:3]))
        filled[gaps], spread[gaps] = mean[gaps], std[gaps]
    return filled, _finite(record, spread)


def _error_law(record: Record, horizons: np.ndarray) -> ErrorLaw | None:
    """Return the law of the errors at these distances from the series; None if it is normal."""
    law = record.best.law
    return None if law is None else ErrorLaw(law, record.best.process, record.design.lags, horizons)


def forecast(record: Record, future: Horizon, estimation_error: bool) -> PredictionResult:
    """Forecast the series as it was given, so in levels if it was differenced."""
    mean, std = ahead(record, future.covariates)
    if boolean("estimation_error", estimation_error):
        std = total_std(record, functools.partial(ahead, future=future.covariates))
    mean, std = future.of(mean), future.of(std)
    errors = _error_law(record, future.of(np.arange(1, len(future.covariates) + 1)))
    return PredictionResult(mean, std, future.times, record.design.data.whole, _errors=errors)


def stepwise(record: Record, fitted: np.ndarray, std: np.ndarray) -> PredictionResult:
    """Give one-step predictions their intervals."""
    _finite(record, std[-1:])
    errors = _error_law(record, np.ones(len(fitted), int))
    return PredictionResult(fitted, std, record.design.times, record.design.data, _errors=errors)


def backcast(record: Record, steps: int, exog: Any) -> PredictionResult:
    """Predict the values before the series."""
    data = record.design.data
    data.require_steps()
    past = data.calendar.before(data.whole.labels, checked_steps(steps))
    mean, std = _behind(record, covariates_before(data, past, exog) + data.margins[0])
    errors = _error_law(record, np.arange(steps) - len(mean))
    return PredictionResult(mean[:steps], std[:steps], past, data.whole, _errors=errors)


def fitted_to_the_ends(record: Record, fitted: np.ndarray, predict: Any) -> Any:
    """Label one-step predictions without differences, adding those at the gaps at either end."""
    design, data = record.design, record.design.data
    before, after = data.margins
    longer = design.with_gaps(before, after[:0])
    first = (longer.scales() * (longer.matrix() @ record.best.beta))[: len(before)]
    last = predict(record, after)[0] if len(after) else []
    return data.wrap(
        data.transform.back(np.concatenate([first, fitted, last])), data.whole.labels, "fitted"
    )


def signal(record: Record) -> PredictionResult:
    """Take the errors and the white noise out of the series, or else the last part of its sum."""
    record = record.with_data(record.design.data.whole)
    data = record.design.data
    return PredictionResult(*_signal(record), data.labels, data)


def _signal(record: Record) -> tuple[np.ndarray, np.ndarray]:
    process, has_errors = prepared(record.best.process), record.design.data.yerr is not None
    if not (isinstance(process, Sum) or has_errors) or record.design.lost:
        raise ModelError(
            "Signal extraction needs a sum without differences, such as 'ARFIMA(0,d,0)+noise', or "
            "a fit with yerr=."
        )
    *rest, noise = sorted(summands(process), key=lambda part: isinstance(part, WhiteNoise))
    region = filtering.WITH_A_DIFFERENCE
    if process.in_region() and not filtered.applies(record):
        found = signal_of_sample(
            functools.reduce(operator.add, rest), noise, *record.sample(Exact())
        )
    elif has_errors or type(noise) is WhiteNoise:
        region.check(process)
        found = filtering.signal(*filtered.arguments(record))
    else:
        region.check(process)
        sample = filtered.arguments(record)[1]
        found = filtering.part_of_sum(functools.reduce(operator.add, rest), noise, sample, region)
    return filtered.in_levels(record, found)


def at_times(
    record: Record, times: Any, exog: Any, estimation_error: bool = False, noise: bool = True
) -> PredictionResult:
    """Predict new values at any times from the whole series, or else the signal there."""
    data = record.design.data
    labels, regressors = wanted_times(data, times, exog)
    predict = functools.partial(values_at, times=labels, exog=regressors, noise=noise)
    mean, std = predict(record)
    if boolean("estimation_error", estimation_error):
        std = total_std(record, predict)
    return PredictionResult(mean, std, labels, data)


def values_at(
    record: Record, times: pd.Index, exog: np.ndarray, noise: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and the errors of `at_times`."""
    merged, places = filtered.with_times(record, times, exog)
    mean, std = _filled(merged) if noise else _signal(merged)
    return mean[places], std[places]


def impute(record: Record) -> PredictionResult:
    """Fill the gaps of the series."""
    data = record.design.data
    before, after = data.margins
    parts = [_filled(record if filtered.applies(record) else stationary(record))]
    parts = [_behind(record, before), *parts] if len(before) else parts
    parts += [ahead(record, after.filled())] if len(after) else []
    mean, std = (np.concatenate(x) for x in zip(*parts, strict=True))
    mean[data.whole.covariates.unknown] = np.nan
    times = np.arange(len(mean)) - len(before)
    errors = _error_law(record, times - np.clip(times, 0, len(data.y) - 1))
    return PredictionResult(mean, std, data.whole.labels, data.whole, _errors=errors)

"""Predictions over any span of times: one step at a time within the series, then forecasts."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.horizons import horizon
from longmem_jax.api.inputs.positions import position
from longmem_jax.api.results.forecasts import PredictionResult, spliced
from longmem_jax.errors import OptionError


class Predictors(NamedTuple):
    """How a result predicts from no values, from those up to each time, and from all of them."""

    marginal_std: Callable[[], float | None]
    one_step: Callable[[], PredictionResult]
    """Predicts each time of the differenced series."""
    forecast: Callable[[Record, int, np.ndarray], PredictionResult]
    """Takes a record, the number of steps and the regressors."""


def predict(
    record: Record, start: Any, end: Any, dynamic: Any, exog: Any, predictors: Predictors
) -> PredictionResult:
    """Return `FitResult.get_prediction`."""
    data, whole = record.design.data, record.design.data.whole
    n, index, regressors = len(whole.y), whole.labels, whole.exog
    first = 0 if start is None else position("start", start, index)
    stop = max(n, first + 1) if end is None else position("end", end, index, last=True) + 1
    if stop <= first:
        raise OptionError(f"end={end!r} lies before start={start!r}; swap them.")
    if stop > n:
        future = horizon(data, stop - n, exog)
        index = index.append(future.times)
        regressors = np.vstack([regressors, future.of(future.exog.T).T])
    # Every prediction from `origin` on uses only the values before it.
    origin = min(data.first + len(data.y), stop, _origin(dynamic, first, whole.labels))
    known = dataclasses.replace(whole, index=None).head(origin) if origin > data.first else None
    if origin < stop and record.design.lost and origin <= data.first + record.design.lost:
        raise OptionError(
            f"A dynamic prediction needs more than the first {record.design.lost} value(s), which "
            "the differences use up; give a later start."
        )
    stepwise = known is not None and first < origin
    opening = data.first + record.design.lost if stepwise else origin if known else stop
    parts = [(_unconditional(record, regressors[:opening], predictors), opening)]
    if stepwise and opening < origin:
        parts.append((predictors.one_step(), origin - opening))
    if known and origin < stop:
        rows = np.nan_to_num(regressors[origin:stop])
        parts.append((predictors.forecast(record.with_data(known), len(rows), rows), len(rows)))
    unknown = np.isnan(regressors[first:stop]).any(axis=1)
    return spliced(parts, slice(first, stop), unknown, index[first:stop], whole.head(stop).whole)


def _origin(dynamic: Any, first: int, labels: Any) -> int:
    """Return the first position whose value is not to be used. A number counts from the start."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        return first if dynamic else len(labels)
    if isinstance(dynamic, int | np.integer):
        return int(dynamic) + (first if dynamic >= 0 else len(labels))
    return position("dynamic", dynamic, labels)


def _unconditional(record: Record, exog: np.ndarray, predictors: Predictors) -> PredictionResult:
    """Predict the first times from no values at all; NaN where the model gives no such law."""
    design, n = record.design, len(exog)
    blank = dataclasses.replace(design.data.whole, y=np.zeros(n), index=None, exog=exog)
    mean, std = np.full((2, n), np.nan)
    if n and not design.lost and (marginal := predictors.marginal_std()) is not None:
        mean = dataclasses.replace(design, data=blank).matrix() @ record.best.beta
        std[:] = marginal
    return PredictionResult(mean, std, blank.labels, blank)

"""Predictions over any span of times: one step at a time within the series, then forecasts."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.arrays import as_pandas
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.horizons import Horizon, horizon, position_in
from longmem_jax.api.results.forecasts import PredictionResult, spliced
from longmem_jax.errors import OptionError


class Predictors(NamedTuple):
    """How a result predicts from no values, from those up to each time, and from all of them."""

    marginal_std: Callable[[], float | None]
    one_step: Callable[[], PredictionResult]
    """Predicts each time of the differenced series."""
    forecast: Callable[[Record, Horizon], PredictionResult]


def span(data: Data, start: Any, end: Any, exog: Any) -> tuple[slice, Horizon | None]:
    """Return the positions from `start` to `end`, and the horizon of those after the series."""
    n, exog = len(data.whole.y), as_pandas("exog", exog)
    first = 0 if start is None else position_in("start", start, data, exog)
    stop = max(n, first + 1) if end is None else position_in("end", end, data, exog, last=True) + 1
    if stop <= first:
        raise OptionError(f"end={end!r} lies before start={start!r}; swap them.")
    return slice(first, stop), horizon(data, stop - n, exog) if stop > n else None


def predict(
    record: Record, rows: slice, future: Horizon | None, dynamic: Any, predictors: Predictors
) -> PredictionResult:
    """Return `FitResult.get_prediction` over a `span`."""
    data, whole, first, stop = record.design.data, record.design.data.whole, rows.start, rows.stop
    index, covariates = whole.labels, whole.covariates
    if future is not None:
        index = index.append(future.times)
        covariates += future.covariates[-len(future.times) :]
    # Every prediction from `origin` on uses only the values before it.
    origin = min(data.first + len(data.y), stop, _origin(dynamic, first, data))
    known = dataclasses.replace(whole, index=None).head(origin) if origin > data.first else None
    if origin < stop and record.design.lost and origin <= data.first + record.design.lost:
        raise OptionError(
            f"A dynamic prediction needs more than the first {record.design.lost} value(s), which "
            "the differences use up; give a later start."
        )
    stepwise = known is not None and first < origin
    opening = data.first + record.design.lost if stepwise else origin if known else stop
    parts = [(_unconditional(record, covariates[:opening], predictors), opening)]
    if stepwise and opening < origin:
        parts.append((predictors.one_step(), origin - opening))
    if known and origin < stop:
        known_record, last = record.with_data(known), known.first + len(known.y)
        ahead = Horizon(index[origin:stop], covariates[last:stop].filled())
        parts.append((predictors.forecast(known_record, ahead), stop - origin))
    return spliced(parts, rows, covariates[rows].unknown, index[rows], whole.head(stop).whole)


def _origin(dynamic: Any, first: int, data: Data) -> int:
    """Return the first position whose value is not to be used. A number counts from the start."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        return first if dynamic else len(data.whole.y)
    if isinstance(dynamic, int | np.integer):
        return int(dynamic) + (first if dynamic >= 0 else len(data.whole.y))
    return position_in("dynamic", dynamic, data, None)


def _unconditional(record: Record, steps: Covariates, predictors: Predictors) -> PredictionResult:
    """Predict the first times from no values at all; NaN where the model gives no such law."""
    design, n = record.design, len(steps)
    blank = design.data.blank(steps)
    mean, std = np.full((2, n), np.nan)
    if n and not design.lost and (marginal := predictors.marginal_std()) is not None:
        design = dataclasses.replace(design, data=blank)
        mean = design.scales() * (design.matrix() @ record.best.beta)
        std[:] = design.scales() * marginal
    return PredictionResult(mean, std, blank.labels, blank)

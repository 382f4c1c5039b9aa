"""`backtest`: from a series and some models to their forecasts from each origin."""

import contextlib
import datetime
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.backtests.result import Backtest
from longmem_jax.api.calendars.times import shown
from longmem_jax.api.fitting import autoregression
from longmem_jax.api.fitting.autoregression import Autoregression
from longmem_jax.api.fitting.fit_warnings import warn_of_data
from longmem_jax.api.fitting.specification import specify, without_defaults
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.arrays import as_series_or_file, has_labels
from longmem_jax.api.inputs.batching import as_batching
from longmem_jax.api.inputs.data import Data, as_values
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import Horizon
from longmem_jax.api.inputs.models import as_model, baseline_lags, describe
from longmem_jax.api.inputs.positions import position
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels, with_plain_trend
from longmem_jax.api.reading.labels import as_times
from longmem_jax.api.results import har
from longmem_jax.api.results.forecasts import PredictionResult
from longmem_jax.api.results.loading import result_kind
from longmem_jax.api.results.rolling import ByLikelihood, Contender, Rolling, roll
from longmem_jax.errors import DataError, LongmemError, ModelError, OptionError, warn
from longmem_jax.numerics.arrays import in_float64

_FIRST_SHARE = 0.8


@like_statsmodels
@in_float64
def backtest(
    y: Any,
    models: Any = ("ARFIMA(0,d,0)", "ARMA(1,1)", "naive"),
    *,
    start: Any = None,
    steps: int = 1,
    window: int | None = None,
    refit: bool | int = 1,
    alpha: float = 0.05,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """Forecast a series from each origin in turn, with only the values that were known by then.

    Args:
        y: One series, as in `fit`.
        models: One model, a list of them, or a dict of them by name. Each is what `fit` takes,
            "HAR(1,5,22)", or "naive" for the last value; or a dict of that as "model" and of
            options for it alone.
        start: The position or the time of the first value to forecast; by default that of the
            last fifth. A whole number is a position, so give the year 1200 as "1200".
        steps: How far to forecast from each origin.
        window: How many of the last values each origin uses; by default all.
        refit: Estimate again at every so many origins, or for 0 only at the first. "auto" chooses
            again each time.
        alpha: The intervals cover 1 - alpha, and a volatility model's loss exceeds its value at
            risk with the probability alpha.
        progress: Whether to show a bar; by default, on a terminal.
        options: Those of `fit`, for every model. HAR takes those of the transform and the
            regression, and "naive" none. `exog` counts as known at the times to forecast.

    Warns:
        ConvergenceWarning: Some fits did not converge, or could not be made.
        BoundaryWarning: Some estimates lie at the boundary of their region.
    """
    how, batching = Rolling.checked(steps, window, refit, alpha), as_batching(None, None, progress)
    uneven = options.get("times") is not None
    y = as_series_or_file(y, "rows" if uneven else options.get("calendar"))
    entries, found = {}, {}
    for name, given in _by_name(models).items():
        with _naming(name):
            _refuse_unused(given)
            model, data = _contender(y, options | given)
            entries[name] = model, data, _first(y, data, start, how)
    total = sum(len(data.y) - first for _, data, first in entries.values())
    with batching.bar(total, unit="origins") as bar:
        for name, entry in entries.items():
            bar.set_description(str(name))
            with _naming(name):
                found[name] = roll(*entry, how, report=bar.update)
    warn(type(x)(f"{name}: {x}") for name, rolled in found.items() for x in rolled.warnings)

    def joined(part: str) -> pd.DataFrame:
        tables = [getattr(rolled, part) for rolled in found.values()]
        table = pd.concat(tables, ignore_index=True)
        table.insert(0, "model", pd.Series(list(found)).repeat(list(map(len, tables))).to_numpy())
        return table

    return Backtest(joined("forecasts"), joined("estimates"), how.alpha)


@contextlib.contextmanager
def _naming(name: Any) -> Iterator[None]:
    try:
        yield
    except LongmemError as error:
        raise type(error)(f"{name}: {error}") from None


def _by_name(models: Any) -> dict[Any, dict[str, Any]]:
    """Return the own arguments of each model."""
    if isinstance(models, Mapping) and "model" in models:
        models = [models]
    if isinstance(models, Mapping) and len(models):
        pairs = list(models.items())
    else:
        listed = models if isinstance(models, list | tuple | Mapping) else [models]
        pairs = [(_name_of(model), model) for model in listed]
    found = {
        name: with_plain_trend(x) if isinstance(x, Mapping) else {"model": x} for name, x in pairs
    }
    if not found or len(found) < len(pairs) or not all("model" in x for x in found.values()):
        raise ModelError(
            "models is not valid; give each only once, or with a name of its own, as in {'long': "
            "'ARFIMA(1,d,0)', 'logs': {'model': 'HAR(1,5,22)', 'transform': 'log'}}."
        )
    return found


def _name_of(model: Any) -> str:
    model = model.get("model", "") if isinstance(model, Mapping) else model
    return model if isinstance(model, str) else describe(*as_model(model, None))


def _refuse_unused(own: dict[str, Any]) -> None:
    """A baseline passes over the options that are for all models, but not over its own."""
    if (lags := baseline_lags(own["model"])) is not None:
        options = {name: x for name, x in own.items() if name not in ("model", "exog")}
        exog = {} if own.get("exog") is None else {"exog": own["exog"]}
        autoregression.require_options(lags, without_defaults(options) | exog)


def _contender(y: Any, options: dict[str, Any]) -> tuple[Contender, Data]:
    """Check one model with its options, and return it with the whole series as it sees that."""
    model, exog = options.pop("model"), options.pop("exog", None)
    times, yerr = map(without_defaults(options).get, ("times", "yerr"))
    if (lags := baseline_lags(model)) is not None:
        if times is not None:
            raise OptionError("A baseline needs even steps, and takes no times=; use 'randomwalk'.")
        design = autoregression.baseline_terms(lags, options).design(y, exog if lags else None)
        return _Baseline(design, lags), design.data.whole
    spec = specify(model, **options)
    design = spec.design(y, exog, times, yerr)
    identification.require_complete(design, spec.process)
    identification.require_events(design, spec.fixed)
    if design.nobs >= identification.needed(len(design.labels)):
        warn_of_data(design, spec.process, spec.fixed)
    warn(seasonal_warnings(design, spec.process))
    return ByLikelihood(spec, result_kind(spec.process).forecast_over), design.data.whole


def _first(y: Any, data: Data, start: Any, how: Rolling) -> int:
    """Return the step of the first value to forecast. A position counts the rows of `y`."""
    n, labels = len(as_values(y)), data.labels
    start = int(_FIRST_SHARE * n) if start is None else start
    if isinstance(start, numbers.Integral) and not isinstance(start, bool):
        if not 0 < abs(int(start)) < n:
            raise OptionError(
                f"start={start} leaves nothing to fit or to forecast among the {n:,} values; give "
                f"a position from 1 to {n - 1:,}, or a time as in start='{start}'."
            )
        first = int(start) % n
        if len(labels) != n and has_labels(y):
            first = int(labels.searchsorted(as_times(y.index)[first]))
        elif len(labels) != n:  # the rows without a value are no steps
            first = int(np.sum(~np.isnan(as_values(y)[:first])))
    elif data.times is not None or labels.dtype.kind == "M":
        first = _first_from(start, labels)
    else:
        first = position("start", start, labels, lambda count: data.calendar.after(labels, count))
    if not 0 < first < len(labels):
        raise OptionError(
            f"start={start!r} leaves nothing to fit or to forecast; give a time after "
            f"{shown(labels[0])}, and up to {shown(labels[-1])}."
        )
    if np.isnan(data.y[first:]).all():
        raise DataError(f"No value from {shown(labels[first])} on is known; give an earlier start.")
    if how.window is not None and how.window > first:
        raise OptionError(
            f"window={how.window} is longer than the {first:,} values before start; give a later "
            "start, or a shorter window."
        )
    return first


def _first_from(start: Any, labels: pd.Index) -> int:
    """Return the first position at or after a time, which need not be one of the `labels`."""
    if isinstance(start, datetime.date | pd.Period):
        start = str(getattr(start, "start_time", start))
    try:
        return int(labels.searchsorted(float(start) if labels.dtype.kind in "iuf" else start))
    except (TypeError, ValueError):
        raise OptionError(
            f"start={start!r} is not valid; give a position, or a time such as "
            f"{shown(labels[-1])!r}."
        ) from None


class _Baseline(NamedTuple):
    """The `Contender` of HAR, or without `lags` of the naive forecast."""

    terms: Design
    lags: tuple[int, ...]

    def fits(self, windows: Iterable[Design], length: int, step: int) -> Iterator[Any]:
        for window in windows:
            try:
                yield (
                    autoregression.least_squares(window, self.lags)
                    if self.lags
                    else autoregression.naive(window)
                )
            except DataError as error:
                yield error

    def forecast(self, fit: Autoregression, window: Design, future: Horizon) -> PredictionResult:
        return har.forecast(fit, window, future)

    def estimates(self, fit: Autoregression) -> dict[str, Any]:
        return {"fitted": fit.model, "converged": True, "at_boundary": False} | fit.params

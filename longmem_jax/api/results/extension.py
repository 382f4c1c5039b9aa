"""A fitted model carried over to a longer series, or to another one."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar, Layout
from longmem_jax.api.calendars.choice import Stated, laid_out
from longmem_jax.api.calendars.seasons import steps_into_season
from longmem_jax.api.calendars.times import holds_times, is_dated, shown
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import uneven
from longmem_jax.api.inputs.alignment import continued
from longmem_jax.api.inputs.arrays import (
    as_numbers,
    as_pandas,
    as_series_or_file,
    has_labels,
    is_pandas,
)
from longmem_jax.api.inputs.data import Data, as_data, as_values
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import coming_times, matching_exog
from longmem_jax.api.reading.labels import as_times, readings
from longmem_jax.errors import DataError, DataWarning, OptionError, warn
from longmem_jax.inference.problem import build_problem
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.likelihoods.measurement import require_times
from longmem_jax.processes.model import prepared_model


def _measurement(data: Data, new: Any, times: Any, yerr: Any) -> Any:
    """Return the `times` of new values, or raise unless those were measured as `data` was."""
    if times is None and data.times is not None and data.index is not None and has_labels(new):
        times = "index"
    for option, old, given in (("times", data.times, times), ("yerr", data.yerr, yerr)):
        if (old is None) != (given is None):
            raise OptionError(
                f"The fit has no {option}=, so new values take none; fit the model again with it."
                if old is None
                else f"The fit has {option}=, so new values need it too, in append, apply or "
                "lm.backtest."
            )
    return times


def longer(data: Data, new: Any, exog: Any, times: Any = None, yerr: Any = None) -> Data:
    """Return `data` followed by `new`. Its calendar says which skipped times become gaps."""
    data, new, exog = data.whole, as_pandas("new", new), as_pandas("exog", exog)
    values = as_values(np.ma.atleast_1d(new) if _is_one_number(new) else new)
    calendar, seen, labelled = data.calendar, ~np.isnan(values), data
    given = _measurement(data, new, times, yerr)
    if data.times is not None:
        layout = Layout(_later_times(data.times, given, new, len(values)), np.arange(len(values)))
    elif not has_labels(new):
        kept = seen | (calendar.skips != "rows")
        times = coming_times(data, int(kept.sum()), exog)
        layout = Layout(times, np.where(kept, kept.cumsum() - 1, -1))
    elif data.index is None:  # its own times still show its order and its gaps
        stated = "rows" if calendar.skips == "rows" else None
        layout = laid_out(as_times(new.index, "the new values"), seen, stated)[1]
        labelled = dataclasses.replace(data, index=layout.steps)
    else:
        calendar, layout = continued(calendar, data.labels, new.index, seen, "the new values")
    steps = layout.places[layout.places >= 0]
    if exog is not None and not has_labels(exog) and len(exog) == len(values) > len(steps):
        exog = (exog if is_pandas(exog) else as_numbers("exog", exog))[layout.places >= 0]
    regressors = Layout(layout.steps, steps).spread(
        matching_exog(labelled, exog, layout.steps[steps])
    )
    joined = dataclasses.replace(
        data,
        y=np.concatenate([data.y, data.transform.forward(layout.spread(values))]),
        index=None if data.index is None else data.index.append(layout.steps),
        exog=np.vstack([data.exog, regressors]),
        times=None if data.times is None else data.times.append(layout.steps),
    )
    if data.yerr is not None:
        errors = np.nan_to_num(layout.spread(uneven.errors_of_rows(yerr, new, seen)))
        joined = dataclasses.replace(joined, yerr=np.append(data.yerr, errors))
    joined = dataclasses.replace(joined, effects=None).on_calendar(calendar)
    return joined.with_events(data.events)


def _later_times(known: pd.Index, given: Any, new: Any, n: int) -> pd.Index:
    times = uneven.like(uneven.times_of_rows(given, new, n), known)
    if times[0] < known[-1]:
        raise DataError(
            f"The new values begin at {shown(times[0])}, before the series ends at "
            f"{shown(known[-1])}; give later ones, or use apply."
        )
    return times


def _is_one_number(new: Any) -> bool:
    return np.isscalar(new) or getattr(new, "ndim", None) == 0


def _keeps_to(calendar: Calendar, new: Data) -> bool:
    """Tell whether `new` is a run of a market's times, too short to show when that is closed."""
    per_week = calendar.grid.ticks_per_week
    if not per_week or new.calendar.grid.ticks_per_week == per_week or not is_dated(new.labels):
        return False
    times = new.labels[~np.isnan(new.y)]
    return len(times) > 1 and np.array_equal(calendar.ticks(times[:1], times), range(len(times)))


def _phase(design: Design, new: Data) -> float:
    """Return the phase at which the seasonal pattern of `design` follows the times of `new`."""
    old = design.data.whole
    if design.period and old.times is not None and new.times is not None:
        return float(design.phase + old.elapsed_at(uneven.like(new.times[:1], old.times))[0])
    if not design.period or old.index is None or new.index is None:
        return 0.0
    for times in readings(new.index, old.index, "y"):
        steps = steps_into_season(old.calendar, old.index, times, design.period)
        if steps is not None:
            return (design.phase + steps) % design.period
    message = (
        f"The times of y ({new.index[0]}, ...) are off the calendar of the fit ({old.calendar}), "
        "so the seasonal pattern starts afresh with its first value. Label y as the fitted series "
        "was, or pass the values alone."
    )
    warn([DataWarning(message)] if holds_times(old.index) else [])
    return 0.0


def transferred(
    record: Record, y: Any, exog: Any, calendar: Stated, times: Any = None, yerr: Any = None
) -> Record:
    """Return the same estimates for another series. A trend starts afresh, but not a season."""
    old = record.design.data
    y = as_series_or_file(y, calendar if old.times is None else "rows")
    times = _measurement(old, y, times, yerr)
    if calendar is None and old.calendar.skips == "rows":
        calendar = "rows"
    elif calendar is None and old.calendar.stated and has_labels(y) and is_dated(as_times(y.index)):
        calendar = old.calendar if is_dated(old.labels) else None
    new = as_data(y, exog, calendar, record.specification.takes_gaps, times, yerr).whole
    if calendar is None and _keeps_to(old.calendar, new):
        new = as_data(y, exog, old.calendar, yerr=yerr).whole
    given = (
        pd.DataFrame(new.exog, columns=list(new.exog_names)).fillna(0) if exog is not None else None
    )
    regressors = matching_exog(
        dataclasses.replace(old.whole, index=None), given, pd.RangeIndex(len(new.y))
    )
    regressors = np.where(new.covariates.unknown[:, None], np.nan, regressors)
    data = dataclasses.replace(new, exog=regressors, exog_names=old.exog_names).with_events(
        old.events
    )
    design = dataclasses.replace(
        record.design, data=data.transformed(old.transform), phase=_phase(record.design, new)
    )
    moved = dataclasses.replace(record, design=design, choice="")
    if moved.design.nobs < 2:
        raise DataError(f"y has {moved.design.nobs} observed value(s) to score; give at least 2.")
    return with_own_presample(moved)


def with_own_presample(record: Record) -> Record:
    """Return the fit with what a volatility model takes from the first values of its series."""
    if record.presample is None:
        return record
    problem = build_problem(*record.specification.arguments(record.design))
    return dataclasses.replace(record, presample=problem.presample)


def rescored(record: Record, data: Data) -> Record:
    """Return `record` with the same estimates, and the log-likelihood of `data`."""
    moved, model = record.with_data(data), record.best.model
    if record.best.law is not None and len(moved.design.bridged):
        raise DataError("The series would have gaps, which need dist='normal'; fill them in.")
    scored = dataclasses.replace(moved, design=moved.design.scored_by(record.likelihood))
    sample, method = scored.sample(record.likelihood)
    if method.is_restricted:
        columns = np.vstack([moved.deviations, moved.design.matrix().T[record.estimated_terms]])
        sample, method = moved.design.sample(columns, record.likelihood)
    require_times(model, sample)
    llf = float(sample_loglik(prepared_model(model), sample, method, record.presample))
    return dataclasses.replace(moved, best=record.best._replace(llf=llf), others=()).with_jacobian()

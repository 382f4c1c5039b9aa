"""Times outside the sample, and what is known of them."""

import contextlib
import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_times, is_dated, is_model_date
from longmem_jax.api.inputs import uneven
from longmem_jax.api.inputs.alignment import continued, no_row, numbers_rows, rows_at
from longmem_jax.api.inputs.arrays import as_pandas, has_labels
from longmem_jax.api.inputs.covariates import Covariates, as_exog
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.positions import position
from longmem_jax.api.reading.labels import readings
from longmem_jax.errors import DataError, OptionError
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.options import whole_number

_TIMES = (str, datetime.date, np.datetime64, pd.Period)


class Horizon(NamedTuple):
    """The times of a forecast. `covariates` start earlier if the series ends with gaps."""

    times: pd.Index
    covariates: Covariates

    def of(self, x: Any) -> Any:
        """Return the entries at `times` of an `x` that has one for each row of `covariates`."""
        return x[..., len(self.covariates) - len(self.times) :]


def checked_steps(steps: Any) -> int:
    """Check the number of steps of a prediction."""
    steps = whole_number("steps", steps)
    require_memory(f"A forecast of {steps:,} steps", 400 * steps, "ask for fewer steps")
    return steps


def horizon(data: Data, steps: Any, exog: Any) -> Horizon:
    """Return the times that follow the last label of the series, with their covariates.

    `steps` is their number, or the last of them.
    """
    data.require_steps()
    exog, labels = as_pandas("exog", exog), data.whole.labels
    if isinstance(steps, _TIMES) or is_model_date(steps):
        last, steps = steps, position_in("steps", steps, data, exog) + 1 - len(labels)
        if steps < 1:
            raise OptionError(f"steps={last!r} lies within the series; give a later time.")
    return horizon_at(data, coming_times(data, checked_steps(steps), exog), exog)


def horizon_at(data: Data, times: pd.Index, exog: Any) -> Horizon:
    """Return the horizon whose steps have these `times`."""
    return Horizon(times, data.margins[1].filled() + covariates_after(data, times, exog))


def wanted_times(data: Data, times: Any, exog: Any) -> tuple[pd.Index, np.ndarray]:
    """Return any times at which to predict an uneven series, and the regressors there."""
    if data.times is None:
        raise OptionError(
            "times= predicts a fit that has times= too; fit it so, or use get_forecast, "
            "get_backcast and impute for the steps of its calendar."
        )
    labels = uneven.like(uneven.as_time_labels(times), data.times).rename(data.times.name)
    return labels, matching_exog(data, exog, labels)


def position_in(name: str, key: Any, data: Data, exog: Any, last: bool = False) -> int:
    """Return the `position` of a time in the series, or among those to come."""
    return position(name, key, data.whole.labels, lambda n: coming_times(data, n, exog), last)


def coming_times(data: Data, steps: int, exog: Any = None) -> pd.Index:
    """Return the `steps` times after the series.

    Only the regressors know of a holiday to come, or of the day on which a month will close.
    """
    data.require_steps()
    labels, calendar = data.whole.labels, data.calendar
    usual = calendar.after(labels, steps)
    if not is_dated(labels) or not has_labels(exog):
        return usual
    own = exog.dropna(how="all").index
    if (rows_at(own, usual) >= 0).all():
        return usual
    with contextlib.suppress(DataError):
        later = _later(own, labels)
        if calendar.grid.ticks_per_week:  # daily regressors do not open a market at the weekend
            later = later[calendar.ticks(labels[-1:], later) % 1 == 0]
        later = later[:steps]
        if len(later) and len(following_steps(data, later)) == len(later):
            return later.rename(labels.name).append(calendar.after(later, steps - len(later)))
    return usual


def following_steps(data: Data, times: pd.Index) -> pd.Index:
    """Return the steps after the series up to the last of `times`, if those all had values."""
    seen = np.ones(len(times), bool)
    return continued(data.calendar, data.whole.labels, times, seen, "exog")[1].steps


def _later(own: Any, labels: pd.Index) -> pd.Index:
    """Return those of the `own` labels that come after the last of `labels`."""
    for times in readings(own, labels, "exog"):
        if len(later := times[times > labels[-1]]):
            return later.sort_values()
    raise DataError("exog ends before the series does.")


def covariates_after(data: Data, times: pd.Index, exog: Any) -> Covariates:
    """Return the covariates at the steps that follow the series."""
    whole = data.whole
    holidays = data.calendar.holidays(whole.labels[-1:].append(times))[1:]
    holidays += whole.covariates.holidays[-1]
    return data.covariates_at(times, matching_exog(data, exog, times), holidays)


def covariates_before(data: Data, times: pd.Index, exog: Any) -> Covariates:
    """Return the covariates at the steps that precede the series."""
    holidays = data.calendar.holidays(times.append(data.whole.labels[:1]))
    return data.covariates_at(times, matching_exog(data, exog, times), holidays[:-1] - holidays[-1])


def matching_exog(data: Data, exog: Any, times: pd.Index) -> np.ndarray:
    """Return the fitted regressors at `times`, in their order."""
    n, exog = len(times), as_pandas("exog", exog)
    if exog is None and data.exog_names:
        raise DataError(
            f"The model has the regressors {', '.join(data.exog_names)}; give exog= with their "
            f"values at the {n} new times."
        )
    if has_labels(exog) and data.exog_names:
        exog = exog.iloc[_rows(data.whole, exog.index, times)]
    values, names = as_exog(exog, n)
    if set(names) == set(data.exog_names) and len(names) == len(data.exog_names):
        return values[:, [names.index(name) for name in data.exog_names]]
    unnamed = tuple(f"x{i + 1}" for i in range(len(names)))
    if len(names) != len(data.exog_names) or unnamed not in (names, data.exog_names):
        raise DataError(
            f"exog has the columns {list(names)}, but the model has {list(data.exog_names)}."
        )
    return values


def _rows(data: Data, labels: pd.Index, times: pd.Index) -> np.ndarray | slice:
    """Return the rows at `times`, or all rows in order where one side has no times to go by."""
    if labels.equals(times):
        return slice(None)
    rows = rows_at(labels, times)
    if (rows >= 0).all() and (data.index is not None or len(labels) != len(times)):
        return rows
    if data.index is None or numbers_rows(labels) or numbers_rows(labels, len(data.y)):
        return slice(None)
    timeless = not holds_times(data.index) or numbers_rows(data.index)
    if timeless and (rows_at(labels, data.index) < 0).all():
        return slice(None)
    raise no_row(labels, times[int(np.argmax(rows < 0))])

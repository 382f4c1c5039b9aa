"""A user's series and regressors, checked and in NumPy float64."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import MAX_LENGTH, Calendar, Layout
from longmem_jax.api.calendars.choice import Stated, laid_out
from longmem_jax.api.calendars.times import holds_times
from longmem_jax.api.inputs import event_terms, uneven
from longmem_jax.api.inputs.alignment import no_row, rows_at
from longmem_jax.api.inputs.arrays import (
    as_numbers,
    as_pandas,
    as_series_or_file,
    has_labels,
    is_pandas,
)
from longmem_jax.api.inputs.covariates import Covariates, as_exog
from longmem_jax.api.inputs.transforms import Transform
from longmem_jax.api.reading.labels import as_times
from longmem_jax.errors import DataError, OptionError
from longmem_jax.events import Event


@dataclasses.dataclass(frozen=True, eq=False)
class Data:
    """One series with NaN in its gaps. `index` is None unless it came with labels.

    Gaps at either end say nothing of the process, so `trimmed` sets them aside before any work.
    """

    y: np.ndarray
    index: pd.Index | None
    name: str | None
    exog: np.ndarray
    exog_names: tuple[str, ...]
    first: int = 0
    """How many gaps were set aside before `y`."""
    untrimmed: "Data | None" = None
    transform: Transform = Transform()
    """What has been applied to `y`."""
    calendar: Calendar = Calendar()
    holidays: np.ndarray | None = None
    """As in `Covariates`; None if there are none."""
    times: pd.Index | None = None
    """The time of each value, if they are uneven. Such a series is never trimmed."""
    yerr: np.ndarray | None = None
    """The standard deviation of each value's error, with 0 in the gaps."""
    events: tuple[Event, ...] = ()
    effects: np.ndarray | None = None
    """As in `Covariates`."""
    offsets: tuple[float, ...] = ()
    """The times of any steps that its file declares."""

    @property
    def is_toeplitz(self) -> bool:
        """Whether it has neither `times` nor `yerr`."""
        return self.times is None and self.yerr is None

    def require_toeplitz(self, what: str, remedy: str) -> None:
        """Refuse what has no meaning with `times` or `yerr`."""
        if not self.is_toeplitz:
            option = "yerr" if self.times is None else "times"
            raise OptionError(f"{what} does not apply to a fit with {option}=; {remedy}.")

    def require_steps(self) -> None:
        """Raise if the times are uneven, so that none is the next."""
        if self.times is not None:
            raise OptionError(
                "The fit has uneven times, so there is no next step; name the times to predict, "
                "as in get_prediction(times=[...])."
            )

    def elapsed_at(self, times: pd.Index) -> np.ndarray:
        """Return how long after the first of its uneven times these are."""
        assert self.times is not None
        return uneven.elapsed(times, self.times[0])

    @property
    def elapsed(self) -> np.ndarray | None:
        """That of its own times, if they are uneven."""
        return None if self.times is None else self.elapsed_at(self.times)

    @property
    def whole(self) -> "Data":
        """The series as it was given, with the gaps at its ends."""
        return self.untrimmed or self

    @property
    def labels(self) -> pd.Index:
        """The times, or positions if there is none."""
        if self.times is not None:
            return self.times
        positions = pd.RangeIndex(self.first, self.first + len(self.y))
        return positions if self.index is None else self.index

    @property
    def covariates(self) -> Covariates:
        """What is known of each step beside its value."""
        holidays = np.zeros(len(self.y)) if self.holidays is None else self.holidays
        return Covariates(self.exog, holidays, self.times, self.effects)

    def covariates_at(self, labels: pd.Index, exog: np.ndarray, holidays: np.ndarray) -> Covariates:
        """Return those of other times."""
        times = None if self.times is None else labels
        return Covariates(exog, holidays, times, event_terms.effects(self.events, labels))

    def with_events(self, events: tuple[Event, ...]) -> "Data":
        """Return the series with these events, in place of any others."""
        whole = self.whole
        events = tuple(event_terms.on_axis(event, whole.labels) for event in events)
        effects = event_terms.effects(events, whole.labels)
        return dataclasses.replace(whole, events=events, effects=effects).trimmed()

    def time_of(self, place: int) -> Any:
        """Return the time of a value, as an event takes it."""
        return self.labels[place] if holds_times(self.labels) else self.first + place

    @property
    def margins(self) -> tuple[Covariates, Covariates]:
        """The covariates at the gaps before `y`, and at those after it."""
        whole = self.whole.covariates
        return whole[: self.first], whole[self.first + len(self.y) :]

    def on_calendar(self, calendar: Calendar) -> "Data":
        """Return the whole series with the calendar of its labels, and the holidays among them."""
        holidays = calendar.holidays(self.labels)
        return dataclasses.replace(self, calendar=calendar, holidays=holidays)

    def transformed(self, transform: Transform) -> "Data":
        """Apply a transform to the series as it was given."""
        whole = self.whole
        y = transform.forward(whole.y)
        return dataclasses.replace(whole, y=y, transform=transform).trimmed()

    def blank(self, covariates: Covariates) -> "Data":
        """Return zeros at steps with these covariates, from the first of the whole series on."""
        y, known = np.zeros(len(covariates)), vars(covariates)
        return dataclasses.replace(self.whole, y=y, index=None, yerr=None, **known)

    def trimmed(self) -> "Data":
        """Return the series from its first value to its last."""
        seen = ~np.isnan(self.y)
        if seen[0] & seen[-1] or not seen.any() or self.times is not None:
            return self
        first, stop = int(seen.argmax()), len(seen) - int(seen[::-1].argmax())
        return dataclasses.replace(self._part(slice(first, stop)), first=first, untrimmed=self)

    def head(self, n: int) -> "Data":
        """Return the first `n` times of the whole series, trimmed."""
        return self.between(0, n)

    def between(self, start: int, stop: int) -> "Data":
        """Return those from `start` up to `stop` likewise."""
        return self.whole._part(slice(start, stop)).trimmed()

    def _part(self, part: slice) -> "Data":
        index = None if self.index is None else self.index[part]
        yerr, known = None if self.yerr is None else self.yerr[part], vars(self.covariates[part])
        return dataclasses.replace(self, y=self.y[part], index=index, yerr=yerr, **known)

    def wrap(self, values: np.ndarray, index: pd.Index, name: str | None) -> Any:
        """Return a Series for labelled input, and else the array itself, as statsmodels does."""
        return np.array(values) if self.index is None else pd.Series(values, index, name=name)


def as_values(y: Any) -> np.ndarray:
    """Return the values of one series."""
    values = as_numbers("y", y)
    if values.size == 0:
        raise DataError("y is empty; give a series of numbers.")
    if values.ndim > 2 or (values.ndim == 2 and values.shape[1] != 1):
        raise DataError(
            f"y has shape {values.shape}, but it must be one-dimensional; pick one column."
        )
    if values.size > MAX_LENGTH:
        raise DataError(f"y has {values.size:,} values; the limit is {MAX_LENGTH:,}.")
    return values.ravel()


def as_data(
    y: Any,
    exog: Any = None,
    calendar: Stated = None,
    takes_gaps: bool = True,
    times: Any = None,
    yerr: Any = None,
) -> Data:
    """Check a series, or the file that holds it, and put it on the steps of its calendar.

    With `times` it has no calendar, and keeps its rows.
    """
    y, exog = as_series_or_file(y, calendar if times is None else "rows"), as_pandas("exog", exog)
    values, name = as_values(y), None
    if is_pandas(y):
        name = y.name if isinstance(y, pd.Series) else y.columns[0]
    errors = None if yerr is None else uneven.errors_of_rows(yerr, y, ~np.isnan(values))
    if times is None:
        labels = as_times(y.index) if has_labels(y) else pd.RangeIndex(len(values))
        found, layout = laid_out(labels, ~np.isnan(values), calendar, takes_gaps)
        own_rows = layout.steps
    else:
        times = uneven.times_of_rows(times, y, len(values))
        found, layout = Calendar(), Layout(times, np.arange(len(values)))
        own_rows = as_times(y.index) if has_labels(y) else times
    steps = layout.spread(values)
    if has_labels(y) and has_labels(exog) and not exog.index.equals(y.index):
        regressors, names = _exog_by_label(exog, own_rows, ~np.isnan(steps))
    else:
        regressors, names = as_exog(exog, len(values), ~np.isnan(values))
        regressors = layout.spread(regressors)
    data = Data(
        y=steps,
        index=layout.steps if has_labels(y) else None,
        name=None if name is None else str(name),
        exog=regressors,
        exog_names=names,
        times=times,
        yerr=None if errors is None else np.nan_to_num(layout.spread(errors)),
        offsets=tuple(y.attrs.get("offsets", ())) if is_pandas(y) else (),
    )
    return data.on_calendar(found if has_labels(y) else Calendar(skips=found.skips)).trimmed()


def _exog_by_label(exog: Any, index: pd.Index, seen: np.ndarray) -> tuple[np.ndarray, Any]:
    """Return the regressors at each step, which only gaps may lack, and their labels."""
    rows = rows_at(exog.index, index) if index.is_unique else np.full(len(index), -1)
    for time in index[(rows < 0) & seen][:1]:
        raise no_row(exog.index, time)
    places = np.flatnonzero(rows >= 0)
    values, names = as_exog(exog.iloc[rows[places]], len(places), seen[places])
    return Layout(index, places).spread(values), names

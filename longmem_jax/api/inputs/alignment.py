"""Where two labelled things meet, they are matched by label or refused."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar, Layout
from longmem_jax.api.calendars.choice import calendar_of, warn_of_skips
from longmem_jax.api.calendars.inference import SPARSEST
from longmem_jax.api.calendars.times import check_order, holds_times
from longmem_jax.api.reading.labels import readings
from longmem_jax.errors import DataError, OptionError


def numbers_rows(labels: pd.Index, first: int = 0) -> bool:
    """Tell whether labels only number the rows from `first`, as pandas does when it has none."""
    counted = pd.RangeIndex(first, first + len(labels))
    return labels.name is None and labels.dtype.kind in "iu" and labels.equals(counted)


def rows_at(labels: pd.Index, times: pd.Index) -> np.ndarray:
    """Return the row of exog, whose index is `labels`, at each of `times`; -1 where it has none."""
    best = np.full(len(times), -1)
    for own in readings(labels, times, "exog"):
        if not own.is_unique:
            continue
        rows = own.get_indexer(times)
        if "f" in (own.dtype.kind, times.dtype.kind) and not own.hasnans and len(own):
            # Decimal years are equal only up to rounding.
            steps = np.abs(np.diff(times if len(times) > 1 else own))
            order, reach = own.argsort(), steps.min() / 5 if len(steps) else 1e-3
            near = own[order].astype(float).get_indexer(times, "nearest", tolerance=reach)
            rows = np.where(near < 0, -1, order[near])
        best = max(best, rows, key=lambda rows: np.sum(rows >= 0))
    return best


def no_row(labels: pd.Index, time: Any) -> DataError:
    """Return the error for regressors that lack a time."""
    span = f"runs from {labels[0]} to {labels[-1]}" if len(labels) else "is empty"
    fault = "has times twice" if labels.has_duplicates else f"{span}, without a row for {time}"
    return DataError(
        f"exog has another index than is needed: it {fault}. Give its values at those times, "
        "labelled as the series is."
    )


def continued(
    calendar: Calendar, index: pd.Index, labels: pd.Index, seen: np.ndarray, owner: str
) -> tuple[Calendar, Layout]:
    """Lay out the rows at `labels` on the steps that follow `index`. Those `seen` have a value."""
    found, errors = [], []
    for times in readings(labels, index, owner):
        try:
            found.append((*_following(calendar, index, times.rename(index.name), seen), times))
        except DataError as error:
            errors.append(error)
    if not found:
        raise next(iter(errors), None) or DataError(
            f"The new values have an index of {labels.dtype}, but the series has {index.dtype}; "
            "convert it, or pass the values alone if they follow at once."
        )
    calendar, layout, times = min(found, key=lambda each: len(each[1].steps))
    warn_of_skips(calendar, layout, times, seen)
    return calendar, layout


def _following(
    calendar: Calendar, index: pd.Index, times: pd.Index, seen: np.ndarray
) -> tuple[Calendar, Layout]:
    def after(calendar: Calendar) -> Layout:
        steps, places = calendar.lay_out(index[-1:].append(times), np.r_[True, seen])
        if len(steps) > SPARSEST * (len(index) + len(times)):
            raise DataError(
                f"The new times ({times[0]}, ...) lie far beyond the series, which ends with "
                f"{index[-1]}; check them."
            )
        if calendar.is_crowded(steps):
            raise DataError(
                f"The new times ({times[0]}, ...) lie closer together than the steps of the series "
                f"({calendar}); resample them."
            )
        return Layout(steps[1:], np.maximum(places[1:] - 1, -1))

    if holds_times(index):
        check_order(index[-1:].append(times), repeats=calendar.skips == "rows")
    try:
        return calendar, after(calendar)
    except DataError:
        if calendar.stated or calendar.grid.takes_extra_times:
            raise
    # The new times may show what the old ones could not, such as a close that moves.
    joined = index.append(times)
    wider = calendar_of(joined, np.ones(len(joined), bool))
    if len(wider.lay_out(index, np.ones(len(index), bool)).steps) > len(index):
        raise DataError(
            f"The new times ({times[0]}, ...) do not go on in the steps of the series, which ends "
            f"with {index[-2]} and {index[-1]}; resample them."
        )
    return wider, after(wider)


def by_label(name: str, given: Any, labels: Sequence[Any] | pd.Index, whose: str) -> Any:
    """Return a Series or a mapping in the order of `labels`, and anything else as it is."""
    if not isinstance(given, pd.Series | Mapping):
        return given
    if isinstance(given, pd.Series):
        if numbers_rows(given.index) and not set(labels) <= set(given.index):
            return given.to_numpy()
        if given.index.has_duplicates and not given.index.equals(pd.Index(labels)):
            raise OptionError(f"{name} has a label twice; give one value for each of {whose}.")
        if given.index.has_duplicates:
            return given.to_numpy()
    for label in (label for label in labels if label not in given):
        raise OptionError(f"{name} has no value for {label!r}; give one for each of {whose}.")
    values = dict(given.items())
    return [values[label] for label in labels]

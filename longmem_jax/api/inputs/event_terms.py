"""Events as regressors on the labels of a series."""

import collections
import contextlib
import dataclasses
import numbers
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_model_dates, holds_times, is_dated, shown
from longmem_jax.api.inputs import uneven
from longmem_jax.errors import DataError, OptionError
from longmem_jax.events import Event, Exp, Log, Ramp, Step

KINDS = {kind.__name__.lower(): kind for kind in (Step, Ramp, Log, Exp)}


def as_events(given: Any) -> tuple[Event, ...]:
    """Check the argument `events`."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for event in listed:
        if type(event) not in KINDS.values():
            raise OptionError(
                f"events holds {event!r}; give a list such as [lm.events.Step('2010-03-30')]."
            )
    return tuple(listed)


def labels_of(events: tuple[Event, ...]) -> tuple[str, ...]:
    """Return step.1, step.2, log.1 and so on."""
    counts: collections.Counter[str] = collections.Counter()
    labels = []
    for event in events:
        kind = type(event).__name__.lower()
        counts[kind] += 1
        labels.append(f"{kind}.{counts[kind]}")
    return tuple(labels)


def on_axis(event: Event, labels: pd.Index) -> Event:
    """Return the event with its time in the form of these labels, and of a period's start."""
    time = None
    with contextlib.suppress(ValueError, TypeError):
        time = _time_like(event.time, labels)
    if time is None or pd.isna(time):
        form = "a position" if not holds_times(labels) else f"one such as {shown(labels[0])!r}"
        raise DataError(f"The time of {event!r} is not of the kind that y has; give {form}.")
    return dataclasses.replace(event, time=time)


def _time_like(time: Any, labels: pd.Index) -> Any:
    if not holds_times(labels) or labels.dtype.kind in "iuf":
        return int(time) if isinstance(time, numbers.Integral) else float(time)
    if isinstance(time, numbers.Real):
        return None
    if labels.dtype.kind == "m":
        return pd.Timedelta(time)
    if holds_model_dates(labels):
        parts = [int(x) for x in "".join(c if c.isdigit() else " " for c in str(time)).split()]
        names = ("year", "month", "day", "hour", "minute", "second")
        start = {"month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0}
        return labels[0].replace(**start | dict(zip(names, parts, strict=False)))
    date = time.to_timestamp() if isinstance(time, pd.Period) else pd.Timestamp(time)
    zone = getattr(labels, "tz", None)
    return date.tz_localize(zone) if date.tz is None or zone is None else date


def effects(events: tuple[Event, ...], labels: pd.Index) -> np.ndarray | None:
    """Return a column for each of some events that are `on_axis`; None if there are none."""
    if not events:
        return None
    times = labels if holds_times(labels) else pd.RangeIndex(len(labels))
    times = times.to_timestamp() if is_dated(times) and hasattr(times, "to_timestamp") else times
    columns = []
    for event in events:
        since = uneven.elapsed(times, event.time)
        columns.append(np.where(since >= 0, event.effect(np.maximum(since, 0)), 0))
    return np.column_stack(columns)


def require_within(
    events: tuple[Event, ...], columns: np.ndarray, times: pd.Index, fixed: Any
) -> None:
    """Raise if a free event changes nothing at the `times` of the values."""
    for event, label, column in zip(events, labels_of(events), columns.T, strict=True):
        if label not in fixed and not np.ptp(column):
            raise DataError(
                f"{label}, at {shown(event.time)}, changes nothing between the first value of y "
                f"({shown(times[0])}) and the last ({shown(times[-1])}); correct it, or drop it."
            )


def dump(event: Event) -> dict[str, Any]:
    """Return an event that is `on_axis` as JSON data."""
    time = event.time if isinstance(event.time, numbers.Real) else str(event.time)
    return {"kind": type(event).__name__.lower(), **vars(event), "time": time}


def load(stored: dict[str, Any]) -> Event:
    """Invert `dump`, but for the form of the time."""
    return KINDS[stored["kind"]](**{name: x for name, x in stored.items() if name != "kind"})

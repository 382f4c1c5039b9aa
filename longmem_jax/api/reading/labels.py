"""The times that pandas labels stand for. Text and numbers are read as in a file."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_model_dates, holds_times, is_dated
from longmem_jax.api.reading import dates, index
from longmem_jax.api.reading.times import Clock, is_time
from longmem_jax.api.reading.units import best_units, part_of_date, unit_named
from longmem_jax.errors import DataError

_NUMBERS = ("integer", "integer-na", "floating", "mixed-integer-float", "decimal")


def as_times(labels: pd.Index, owner: str = "y", dayfirst: bool | None = None) -> pd.Index:
    """Return a time for each label, in their order; labels that are no times stay as they are."""
    clock = Clock(f"the index of {owner}", None, dayfirst).under(labels.name)
    if not len(labels) or isinstance(labels, pd.RangeIndex) or holds_model_dates(labels):
        return labels
    if labels.dtype == object and all(isinstance(x, tuple) for x in labels):
        labels = labels if labels.nlevels > 1 else pd.MultiIndex.from_tuples(labels)
    if isinstance(labels, pd.MultiIndex):
        return _of_levels(labels, clock, owner)
    labels = _native(labels, owner)
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index.without_drift(labels)
    if isinstance(labels, pd.PeriodIndex) or labels.hasnans:
        return labels if holds_times(labels) else _of_text(labels, clock)
    if labels.dtype.kind in "iuf":
        found = clock.numbered(labels.to_numpy(), unit_named(str(labels.name)) or "time")
        return found.rename(labels.name) if isinstance(found, pd.DatetimeIndex) else labels
    return _of_text(labels, clock)


def _native(labels: pd.Index, owner: str) -> pd.Index:
    """Return Arrow, nullable, categorical and object labels in the index type of their values."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels
    if isinstance(labels, pd.IntervalIndex):
        return labels.left.rename(labels.name)
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind != "O":
        return labels
    values: Any = labels.astype(object)
    kind, name = pd.api.types.infer_dtype(values, skipna=True), labels.name
    if kind in _NUMBERS:
        whole = kind == "integer" and not labels.hasnans
        return values.where(values.notna(), np.nan).astype("int64" if whole else "float64")
    if kind == "interval":
        return pd.Index([x.left for x in values], name=name)
    if kind in ("timedelta", "timedelta64"):
        return pd.TimedeltaIndex(values).rename(name)
    if kind == "period" or all(isinstance(x, pd.Period) for x in values):
        try:
            return pd.PeriodIndex(values, name=name)
        except (TypeError, ValueError):
            raise DataError(
                f"The index of {owner} has periods of several lengths; resample it to one."
            ) from None
    if kind in ("date", "datetime", "datetime64"):
        with contextlib.suppress(TypeError, ValueError):  # several zones are read as text
            return pd.DatetimeIndex(values, name=name)
    return values if labels.dtype == object else labels


def _texts(labels: pd.Index) -> list[str]:
    return [str(x).strip() for x in labels.tolist()]


def _of_text(labels: pd.Index, clock: Clock) -> pd.Index:
    cells = _texts(labels)
    sample = cells[:: len(cells) // 40 + 1]
    if sum(map(is_time, sample)) <= len(sample) / 2:
        return labels
    unit = "clock" if dates.CLOCK.fullmatch(cells[0]) else unit_named(str(labels.name))
    return clock.read({unit if unit in ("clock", "year", "date") else "time": cells}).rename(
        labels.name
    )


def _of_levels(labels: pd.MultiIndex, clock: Clock, owner: str) -> pd.Index:
    """Read levels such as year and quarter, or the one level that tells the times apart."""
    levels = [labels.get_level_values(i) for i in range(labels.nlevels)]
    found: dict[str, list[str]] = {}
    for level in levels:
        cells = _texts(level)
        unit = "date" if dates.parts(cells[0]) else unit_named(str(level.name))
        if level.name is None or unit == "time":
            unit = unit or ("clock" if dates.CLOCK.fullmatch(cells[0]) else None)
            unit = part_of_date(cells, found) or unit
        if unit:
            found.setdefault(unit, cells)
    if len(units := best_units(found, "date" in found)) > 1:
        return clock.read({unit: found[unit] for unit in units}).rename("date")
    varying = [level for level in levels if level.nunique() > 1]
    if len(varying) == 1:
        return times if holds_times(times := as_times(varying[0], owner)) else labels
    for level in levels:
        if level.is_unique and is_dated(times := as_times(level, owner)):
            return times
    if {"date", "year"} & set(found):
        raise DataError(
            f"The levels of the index of {owner} ({', '.join(map(str, labels.names))}) tell no "
            "single time for each row; pick one series with .xs(), or index it by dates."
        )
    return labels


def readings(labels: pd.Index, like: pd.Index, owner: str) -> list[pd.Index]:
    """Return each way to take `labels` for times of the type of `like`, the likeliest first.

    A few labels may not show by themselves whether 202001 is a month or the day comes first.
    """
    found, errors = [], []
    for dayfirst in (None, False, True):
        try:
            found.append(as_times(labels, owner, dayfirst))
        except DataError as error:
            errors.append(error)
        if not errors:
            break
    if not found:
        raise errors[0]
    if found[0].dtype.kind in "iuf" and len(labels) and not found[0].hasnans:
        found += [x for x in dates.coded(found[0].to_numpy()) if not x.hasnans]
    return [same for times in [*found, labels] for same in _as_type(times, like)]


def _as_type(times: pd.Index, like: pd.Index) -> list[pd.Index]:
    if isinstance(like, pd.DatetimeIndex):
        if isinstance(times, pd.PeriodIndex) and like.tz is None:
            return [times.to_timestamp(), times.to_timestamp(how="end").normalize()]
        if isinstance(times, pd.DatetimeIndex) and (times.tz is None) == (like.tz is None):
            return [times if like.tz is None else times.tz_convert(like.tz)]
        return []
    if isinstance(like, pd.PeriodIndex) and isinstance(times, pd.DatetimeIndex):
        return [times.tz_localize(None).to_period(like.freq)]  # type: ignore[arg-type]
    if holds_model_dates(like):
        return [times] if holds_model_dates(times) and times[0].calendar == like[0].calendar else []
    if is_dated(like) or like.dtype.kind == "m":
        return [times] if type(times) is type(like) and _freq(times) == _freq(like) else []
    numbers = [x.dtype.kind in "iuf" for x in (times, like)]
    return [times] if all(numbers) or not (any(numbers) or holds_times(times)) else []


def _freq(times: pd.Index) -> Any:
    return times.freq if isinstance(times, pd.PeriodIndex) else None

"""The time axis of a pandas series: find its step, and put back absent times."""

import contextlib
from typing import TypeVar

import numpy as np
import pandas as pd

from longmem_jax.api.reading.zones import in_zone, on_the_clock
from longmem_jax.errors import DataError

_HOLIDAY = 4  # up to this many weekdays in a row may be absent from trading-day data
SPARSEST = 10  # a regular index has at least one date in this many
_REMEDY = "pass the values alone (.to_numpy()) if they are equally spaced and in time order"
_DRIFT = 5  # seconds
_SHORTEST_DAY = np.timedelta64(22, "h")
_Times = TypeVar("_Times", bound=pd.DatetimeIndex | pd.TimedeltaIndex)


def is_dated(index: pd.Index) -> bool:
    """Tell whether `index` holds dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def holds_times(index: pd.Index) -> bool:
    """Tell whether `index` holds dates, periods, durations or numbers."""
    return is_dated(index) or index.dtype.kind in "iufm"


def runs_backwards(times: pd.Index) -> bool:
    """Tell whether most times are earlier than the one before."""
    return len(times) > 1 and bool(np.mean(times[1:] < times[:-1]) > 0.5)


def without_drift(times: _Times) -> _Times:
    """Undo the rounding errors that a spreadsheet piles up when it fills times down."""
    if len(times) < 3 or times.freq is not None or times.hasnans:
        return times
    second = int(np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    ticks = times.asi8  # type: ignore[attr-defined]
    step = second * round(np.median(np.abs(np.diff(ticks))) / second)
    if not step:
        return times
    reach = min(step // 100, _DRIFT * second)
    for unit in (60 * second, second):
        first = (ticks[0] + unit // 2) // unit * unit
        errors = (ticks - first + step // 2) % step - step // 2
        if np.ptp(errors) and np.abs(errors).max() <= reach:
            return times - errors.astype(f"timedelta64[{times.unit}]")
    return times


def regular(index: pd.Index) -> pd.Index:
    """Return `index` with its absent times put back. Labels that are not times stay as given."""
    if not holds_times(index):
        return index
    _check_order(index)
    if len(index) < 3 or isinstance(index, pd.RangeIndex):
        return index
    full = _completed(index)
    if full is not index and not index.isin(full).all():  # no value may lose its place
        raise _uneven(index)
    return full


def _completed(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex):
        return index if index.freq is not None else _regular_dates(index)
    if isinstance(index, pd.PeriodIndex):
        ordinals = _filled(index.asi8, index)  # type: ignore[attr-defined]
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)  # type: ignore[arg-type]
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Index(_filled(index.asi8, index).astype(index.dtype), name=index.name)  # type: ignore[attr-defined,arg-type]
    if index.dtype.kind == "f":
        return _regular_floats(index)
    return pd.Index(_filled(index.to_numpy("int64"), index), name=index.name)


def _check_order(index: pd.Index) -> None:
    if index.hasnans:
        raise DataError(f"The index of y has missing times; drop those rows, or {_REMEDY}.")
    if not index.is_unique:
        raise DataError(
            f"The index of y has the duplicate time {index[index.duplicated()][0]}; keep one "
            f"value for each time, or {_REMEDY}."
        )
    if not index.is_monotonic_increasing:
        first = int(np.argmax(index[1:] < index[:-1]))
        remedy = (
            "It runs newest first; turn the series round with .iloc[::-1]"
            if index.is_monotonic_decreasing
            else "Put the series in time order"
        )
        raise DataError(
            f"The index of y is not sorted: {index[first + 1]} follows {index[first]}. {remedy} "
            "(.sort_index() does that, unless the times are text)."
        )


def _grid(ticks: np.ndarray) -> np.ndarray | None:
    """Return the equally spaced integers that hold `ticks`, or None if there are none."""
    steps = np.diff(ticks)
    step = steps.min()
    if step <= 0 or np.any(steps % step) or (ticks[-1] - ticks[0]) // step > SPARSEST * len(ticks):
        return None
    # One stray time would otherwise halve the step and turn every other entry into a gap.
    if np.mean(steps == step) < 0.05:
        return None
    # np.arange(first, last + 1, step) counts in floats, and with nanoseconds loses the last time.
    return ticks[0] + step * np.arange((ticks[-1] - ticks[0]) // step + 1)


def _filled(ticks: np.ndarray, index: pd.Index) -> np.ndarray:
    grid = _grid(ticks)
    if grid is None:
        raise _uneven(index)
    return grid


def _uneven(index: pd.Index) -> DataError:
    return DataError(
        f"The times of y ({index[0]}, {index[1]}, ..., {index[-1]}) are not equally spaced. "
        f"Resample the series to one frequency, or {_REMEDY}."
    )


def _regular_floats(index: pd.Index) -> pd.Index:
    """Handle times such as decimal years, which are equally spaced only up to rounding."""
    times = index.to_numpy(float)
    steps = np.diff(times)
    counts = steps / np.mean(steps[steps < 1.5 * steps.min()])
    if np.any(np.abs(counts - np.round(counts)) > 0.2 * np.sqrt(counts)):
        raise _uneven(index)
    ticks = np.concatenate([[0], np.cumsum(np.round(counts))]).astype("int64")
    return pd.Index(np.interp(_filled(ticks, index), ticks, times), name=index.name)


def _regular_dates(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if (inferred := _with_frequency(index, index)).freq is not None:
        return inferred
    if index.tz is not None:
        return _with_frequency(_regular_in_zone(index), index)
    months = (12 * index.year + index.month).to_numpy("int64")
    days = index.to_numpy("datetime64[D]")
    if (by_month := _grid(months)) is not None and np.median(np.diff(days).astype(int)) >= 28:
        # Monthly or slower. The dates may drift within their month, as trading days do.
        full = [
            _months_later(index, month - months[0])
            for month in by_month[~np.isin(by_month, months)]
        ]
        return _with_frequency(index.union(pd.DatetimeIndex(full, dtype=index.dtype)), index)
    daily = np.all(np.diff(days).astype(int) > 0)
    if daily and np.median(np.diff(days).astype(int)) == 1 and not all(week := open_days(index)):
        return _trading_days(index, days, week)
    return _with_frequency(_evenly(index), index)


def _evenly(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return equally spaced moments, whatever the clocks show."""
    ticks = _filled(index.asi8, index)  # type: ignore[attr-defined]
    grid = pd.DatetimeIndex(ticks.astype(f"datetime64[{index.unit}]"))
    return grid if index.tz is None else grid.tz_localize("UTC").tz_convert(index.tz)


def _regular_in_zone(index: pd.DatetimeIndex) -> pd.Index:
    """Count days by the local clock and shorter steps by the time that passed, if that is even."""
    local, steps = on_the_clock(index), np.sort((index[1:] - index[:-1]).to_numpy())
    usual = steps[(len(steps) - 1) // 2]
    if usual < _SHORTEST_DAY and not np.any(steps % usual):
        return _evenly(index)
    with contextlib.suppress(DataError):
        absent = pd.DatetimeIndex(regular(local).difference(local))
        return index.union(in_zone(absent, index.tz))
    return _evenly(index)


def _months_later(index: pd.DatetimeIndex, months: int) -> pd.Timestamp:
    later = index[0] + pd.DateOffset(months=int(months))
    return later + pd.offsets.MonthEnd(0) if index.is_month_end.all() else later


def _with_frequency(full: pd.Index, given: pd.Index) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(full, freq="infer", name=given.name)


def open_days(index: pd.DatetimeIndex) -> list[bool]:
    """Tell for each day of the week, from Monday, whether it has values but as an exception."""
    counts = np.bincount(index.day_of_week, minlength=7)
    if counts.max() < 8:  # too few weeks to tell any other week from gaps
        return [True] * 5 + [bool(counts[5:].any())] * 2
    return (counts > counts.max() / 8).tolist()


def _trading_days(index: pd.DatetimeIndex, days: np.ndarray, week: list[bool]) -> pd.DatetimeIndex:
    """Take weekends and holidays for no time at all, and only longer closures for gaps."""
    absent = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:], week)
    closed = [
        index.to_numpy()[i]
        + (np.busday_offset(days[i], 1 + np.arange(absent[i]), "backward", week) - days[i])
        for i in np.flatnonzero(absent > _HOLIDAY)
    ]
    if not closed:
        return index
    return pd.DatetimeIndex(np.sort(np.concatenate([index.to_numpy(), *closed])), name=index.name)

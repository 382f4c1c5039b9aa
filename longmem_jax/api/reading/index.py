"""The time axis of a pandas series: find its step, put back absent dates, and extend it."""

from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.errors import DataError

_HOLIDAY = 4  # up to this many weekdays in a row may be absent from trading-day data
_WEEKDAYS = [True] * 5 + [False] * 2
_SPARSEST = 10  # a regular index has at least one date in this many
_REMEDY = "pass the values alone (.to_numpy()) if they are equally spaced and in time order"


def regular(index: pd.Index) -> pd.Index:
    """Return `index` with its absent times put back. Labels that are not times stay as given."""
    timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if not timed and index.dtype.kind not in "iuf":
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
        raise DataError(
            f"The index of y is not sorted: {index[first + 1]} follows {index[first]}. "
            f"Call .sort_index(), or {_REMEDY}."
        )


def _grid(ticks: np.ndarray) -> np.ndarray | None:
    """Return the equally spaced integers that hold `ticks`, or None if there are none."""
    steps = np.diff(ticks)
    step = steps.min()
    if step <= 0 or np.any(steps % step) or (ticks[-1] - ticks[0]) // step > _SPARSEST * len(ticks):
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
    local = index.tz_localize(None)
    months = (12 * local.year + local.month).to_numpy("int64")
    days = local.to_numpy("datetime64[D]")
    if (by_month := _grid(months)) is not None and np.median(np.diff(days).astype(int)) >= 28:
        # Monthly or slower. The dates may drift within their month, as trading days do.
        full = [
            _months_later(index, month - months[0])
            for month in by_month[~np.isin(by_month, months)]
        ]
        return _with_frequency(index.union(pd.DatetimeIndex(full, dtype=index.dtype)), index)
    daily = np.all(np.diff(days).astype(int) > 0)
    if daily and np.median(np.diff(days).astype(int)) == 1 and not all(week := _open_days(index)):
        return _trading_days(index, days, week)
    by_clock = len(set(local.time)) == 1  # so a change of daylight saving time is no unevenness
    ticks = _filled((local if by_clock else index).asi8, index)  # type: ignore[attr-defined]
    grid = pd.DatetimeIndex(ticks.astype(f"datetime64[{index.unit}]"), name=index.name)
    if index.tz is not None:
        grid = (
            grid.tz_localize(index.tz) if by_clock else grid.tz_localize("UTC").tz_convert(index.tz)
        )
    return _with_frequency(grid, index)


def _months_later(index: pd.DatetimeIndex, months: int) -> pd.Timestamp:
    later = index[0] + pd.DateOffset(months=int(months))
    return later + pd.offsets.MonthEnd(0) if index.is_month_end.all() else later


def _with_frequency(full: pd.Index, given: pd.Index) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(full, freq="infer", name=given.name)


def _open_days(index: pd.DatetimeIndex) -> list[bool]:
    """Tell for each day of the week, from Monday, whether it has values but as an exception."""
    counts = np.bincount(index.day_of_week, minlength=7)
    if counts.max() < 8:  # too few weeks to tell any other week from gaps
        return [True] * 5 + [bool(counts[5:].any())] * 2
    return (counts > counts.max() / 8).tolist()


def _business_day(week: list[bool]) -> Any:
    return pd.offsets.CustomBusinessDay(weekmask="".join("01"[day] for day in week))


def _trading_days(index: pd.DatetimeIndex, days: np.ndarray, week: list[bool]) -> pd.DatetimeIndex:
    """Take weekends and holidays for no time at all, and only longer closures for gaps."""
    absent = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:], week)
    for i in np.flatnonzero(absent > _HOLIDAY)[::-1]:
        closed = pd.DatetimeIndex(
            [index[i] + (k + 1) * _business_day(week) for k in range(absent[i])]
        )
        index = index.union(closed.as_unit(index.unit).rename(index.name))  # type: ignore[assignment]
    return index


def future(index: pd.Index, steps: int) -> pd.Index:
    """Return the next `steps` times of a regular index, or positions if it holds no times."""
    return _beyond(index, np.arange(1, steps + 1), -1)


def past(index: pd.Index, steps: int) -> pd.Index:
    """Return the `steps` times before a regular index, or negative positions."""
    return _beyond(index, np.arange(-steps, 0), 0)


def _beyond(index: pd.Index, offsets: np.ndarray, end: int) -> pd.Index:
    """Return the times that lie `offsets` steps from the first (0) or the last (-1)."""
    n, name = len(index), index.name
    if isinstance(index, pd.DatetimeIndex):
        return _dates_beyond(index, offsets, end)
    if isinstance(index, pd.PeriodIndex):
        ticks = index.asi8  # type: ignore[attr-defined]
        ordinals = ticks[end] + (ticks[1] - ticks[0]) * offsets
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=name)  # type: ignore[arg-type]
    if index.dtype.kind == "f":
        return pd.Index(index[end] + (index[-1] - index[0]) / (n - 1) * offsets, name=name)
    if index.dtype.kind in "iu":
        return pd.Index(int(index[end]) + int(index[1] - index[0]) * offsets, name=name)
    if index.dtype.kind == "m":
        return pd.Index(index[end] + (index[1] - index[0]) * offsets, name=name)
    return pd.Index(end % n + offsets)


def _dates_beyond(index: pd.DatetimeIndex, offsets: np.ndarray, end: int) -> pd.DatetimeIndex:
    if index.freq is None and (index[-1] - index[0]).days >= 27 * (len(index) - 1):
        first, last = (12 * date.year + date.month for date in (index[0], index[-1]))
        step = (last - first) // (len(index) - 1)
        dates = [index[end] + pd.DateOffset(months=int(step * k)) for k in offsets]
        return pd.DatetimeIndex(dates, dtype=index.dtype, name=index.name)
    week = _open_days(index)
    freq = index.freq or (pd.offsets.BDay() if week == _WEEKDAYS else _business_day(week))
    edge: Any = index[end]
    options: dict[str, Any] = {"start": edge + freq} if end else {"end": edge - freq}
    options |= {"periods": len(offsets), "freq": freq, "unit": index.unit, "name": index.name}
    return pd.date_range(**options)

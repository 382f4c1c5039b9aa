"""The calendar of a series: the one that the user states, or else the one that its days show."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars import inference
from longmem_jax.api.calendars.calendar import LONGEST_HOLIDAY, Calendar, Layout, Skipped, plain
from longmem_jax.api.calendars.climate import DAYS_PER_YEAR
from longmem_jax.api.calendars.grids import Elapsed, Integers, Offset, Periods, Positions, TimeGrid
from longmem_jax.api.calendars.times import (
    DAY,
    check_order,
    count_by_weekday,
    distinct_days,
    holds_dates,
    holds_model_dates,
    holds_times,
    is_dated,
    shown,
)
from longmem_jax.api.calendars.trading import SECONDS_PER_DAY, TradingDays, TradingHours
from longmem_jax.errors import DataError, DataWarning, OptionError, warn

Stated = str | pd.offsets.BaseOffset | Calendar | None
"""What `calendar=` says: "rows", a model's year or an offset; or a calendar found before."""

_MOST_HOLIDAYS = 0.1  # of the open days
_USUAL = 2 / 3  # of the count of the busiest day of the week
_FEWEST_VALUES = 10  # that can show a calendar by themselves
_PLAIN_OFFSETS = (pd.offsets.Tick, pd.offsets.Day)
_DAILY_OR_FASTER = (*_PLAIN_OFFSETS, pd.offsets.BusinessDay)
_EVIDENT = re.compile(r"B|bh|\d*(W|B?[MQY][SE]|L?WOM)(-\w+)?")  # frequencies that the dates show


def as_stated(calendar: Any) -> Stated:
    """Check the argument `calendar`."""
    is_name = isinstance(calendar, str) and calendar in ("rows", *DAYS_PER_YEAR)
    if is_name or isinstance(calendar, Calendar | None):
        return calendar
    try:
        offset = pd.tseries.frequencies.to_offset(calendar)
    except (TypeError, ValueError):
        offset = None
    if offset is None or offset.n < 1:
        raise OptionError(
            f"calendar={calendar!r} is not valid; give 'rows', 'noleap', '360_day', or a frequency "
            "of pandas, such as 'D' for days, 'B' for weekdays, 'h' for hours or 'MS' for months."
        )
    return offset


def calendar_of(
    times: pd.Index, seen: np.ndarray, stated: Stated = None, takes_gaps: bool = True
) -> Calendar:
    """Return the calendar of the rows at `times`, of which those `seen` have a value.

    Unless the estimator `takes_gaps`, no time passes in a market's longer closures either.
    """
    if holds_times(times):
        check_order(times, repeats=getattr(stated, "skips", stated) == "rows")
    if isinstance(stated, Calendar):
        return dataclasses.replace(stated, stated=True)
    if stated == "rows":
        return Calendar(_inferred(times, seen) or Positions(), "rows", True)
    if stated is not None:
        return Calendar(_stated_grid(times, seen, stated), "nothing", True)
    if (grid := _inferred(times, seen)) is None:
        raise DataError(
            f"The times of y ({times[0]}, {times[1]}, ..., {times[-1]}) are not equally spaced. "
            "Give times='index' to fit a process in continuous time, such as FOU; or resample the "
            "series to one frequency, or give calendar='rows' to make each row one step."
        )
    skips: Skipped = "nothing"
    if isinstance(grid, TradingDays | TradingHours) and _could_be_holidays(grid, times[seen]):
        skips = "holidays" if takes_gaps else "closures"
    return Calendar(grid, skips)


def laid_out(
    times: pd.Index, seen: np.ndarray, stated: Stated = None, takes_gaps: bool = True
) -> tuple[Calendar, Layout]:
    """Return the calendar of some rows and their steps, and warn of what was taken for granted."""
    calendar = calendar_of(times, seen, stated, takes_gaps)
    layout = calendar.lay_out(times, seen)
    warn_of_skips(calendar, layout, times, seen)
    return calendar, layout


def warn_of_skips(calendar: Calendar, layout: Layout, times: pd.Index, seen: np.ndarray) -> None:
    """Name any `doubtful_times`."""
    if len(skipped := doubtful_times(calendar, layout, times, seen)):
        remedy = "calendar='rows' to say so"
        if calendar.skips != "closures":
            remedy += ", or a frequency, as in calendar='B', to make them gaps"
        message = (
            f"y has no value at {len(skipped):,} time(s), the first {shown(skipped[0])}. They "
            f"count as no time at all, by its calendar ({calendar}). Give {remedy}."
        )
        warn([DataWarning(message)])


def doubtful_times(
    calendar: Calendar, layout: Layout, times: pd.Index, seen: np.ndarray
) -> pd.Index:
    """Return the times that the calendar skips, and that may have been meant as gaps.

    Those are long closures and blank rows, unless the weekends or the nights are blank rows too.
    """
    blank = times[layout.places < 0]
    if calendar.stated or not seen.any():
        return blank[:0]
    if len(blank) and calendar.grid.ticks_per_week:
        blank = blank[:0] if np.any(calendar.ticks(times[seen][:1], blank) % 1) else blank
    if calendar.skips != "closures":
        return blank
    if np.diff(calendar.holidays(layout.steps)).max(initial=0) <= LONGEST_HOLIDAY:
        return blank
    usual = Calendar(calendar.grid, "holidays").lay_out(times, seen).steps
    return blank if len(usual) == len(layout.steps) else blank.union(usual.difference(layout.steps))


def _inferred(times: pd.Index, seen: np.ndarray) -> TimeGrid | None:
    if not holds_times(times) or not times.is_unique:
        return Positions()
    if isinstance(times, pd.RangeIndex):
        return Integers(times.step)
    if len(times) < 2:
        return Integers(1) if times.dtype.kind in "iu" else Positions()
    freq = times.freq if isinstance(times, pd.DatetimeIndex) else None
    if isinstance(freq, _PLAIN_OFFSETS):
        if seen.all():
            return _of_offset(freq)
    elif freq is not None and (len(times) < _FEWEST_VALUES or not _is_evident(freq)):
        return Offset(freq)
    if not _has_long_periods(times):
        times = plain(times)
    # Closed times may be blank rows or absent ones, so only the values can tell.
    values_tell = times.dtype.kind not in "iuf" and _FEWEST_VALUES <= seen.sum() < len(times)
    of_values = inference.grid_of(times[seen]) if values_tell else None
    return of_values or inference.grid_of(times)


def _is_evident(freq: Any) -> bool:
    """Tell whether a frequency says no more than its dates do, as one with holidays would."""
    name = freq.freqstr
    return bool(_EVIDENT.fullmatch(name)) and pd.tseries.frequencies.to_offset(name) == freq


def _has_long_periods(times: pd.Index) -> bool:
    """Tell whether `times` are periods of a week or more."""
    return isinstance(times, pd.PeriodIndex) and not isinstance(times.freq, _DAILY_OR_FASTER)


def _could_be_holidays(grid: TimeGrid, times: pd.Index) -> bool:
    """Tell whether few enough open days lack a value. A long outage does not count.

    Nor does a day of the week that is open only at times. What never rests has no holidays.
    """
    days = distinct_days(plain(times, grid))
    counts = count_by_weekday(days)
    usual = counts >= _USUAL * counts.max()
    if usual.all():
        return False
    absent = np.busday_count(days[:-1] + DAY, days[1:], usual)
    return bool(absent[absent <= 10].sum() <= _MOST_HOLIDAYS * len(days) + 4)


def _of_offset(offset: Any) -> TimeGrid:
    if isinstance(offset, pd.offsets.Day):
        return Elapsed(offset.n * SECONDS_PER_DAY * 10**9, local=True)
    return Elapsed(offset.nanos) if isinstance(offset, pd.offsets.Tick) else Offset(offset)


def _of_periods(times: Any, offset: Any) -> TimeGrid | None:
    """Return the grid of an offset that leads from one period to another, by its start or end."""
    first = times[0]
    for day in (first.start_time, first.end_time.normalize()):
        step = (day + offset).to_period(times.freq).ordinal - first.ordinal
        if step and offset.is_on_offset(day) and not isinstance(offset, _DAILY_OR_FASTER):
            return Periods(step, times.freqstr)
    return None


def _stated_grid(times: pd.Index, seen: np.ndarray, stated: Any) -> TimeGrid:
    name = stated if isinstance(stated, str) else stated.freqstr
    if not holds_dates(times) and times.dtype.kind != "m":
        raise OptionError(f"calendar={name!r} needs dates, and y has none; leave it out.")
    found: TimeGrid | None = None
    if holds_model_dates(times):
        found = inference.grid_of(times)
        found = found if found and found.days_per_year == DAYS_PER_YEAR.get(name) else None
    elif _has_long_periods(times) and not isinstance(stated, str):
        found = _of_periods(times, stated)
    elif not isinstance(stated, str):
        found = (
            _of_offset(stated) if is_dated(times) or isinstance(stated, _PLAIN_OFFSETS) else None
        )
    elif DAYS_PER_YEAR[name] == 365 and is_dated(times) and seen.sum() > 1:
        found = inference.without_leap_days(plain(times[seen], Elapsed(1, local=True)))
    if found is None:
        raise DataError(
            f"The times of y ({times[0]}, ..., {times[-1]}) do not follow calendar={name!r}; leave "
            "it out, or give calendar='rows' to make each row one step."
        )
    return found

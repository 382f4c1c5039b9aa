"""The grid on which some ascending times lie."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars import climate
from longmem_jax.api.calendars.calendar import plain
from longmem_jax.api.calendars.climate import ModelDates, NoLeap
from longmem_jax.api.calendars.grids import (
    Decimals,
    Elapsed,
    Integers,
    Periods,
    TimeGrid,
    nanoseconds_in,
)
from longmem_jax.api.calendars.times import (
    DAY,
    SHORTEST_NIGHT,
    count_by_weekday,
    days_of,
    distinct_days,
    holds_model_dates,
)
from longmem_jax.api.calendars.trading import (
    EVERY_DAY,
    SECONDS_PER_DAY,
    WEEKDAYS,
    Months,
    TradingDays,
    TradingHours,
    Weeks,
    months_of,
    seconds_since_monday,
)
from longmem_jax.api.calendars.zones import converted, on_the_clock, steadier_zone

SPARSEST = 10
"""A series has a value for at least one tick in this many."""

_SELDOM = 1 / 8  # of the count of the busiest day or hour
_CHANCE = 0.01
_RECENT_DAYS = 250
_SHORTEST_DAY = np.timedelta64(22, "h")


def grid_of(times: pd.Index) -> TimeGrid | None:
    """Return the grid of at least two times, or None if they are uneven."""
    if isinstance(times, pd.DatetimeIndex):
        return _on_the_best_clock(times)
    if isinstance(times, pd.TimedeltaIndex):
        return _elapsed(times)
    if isinstance(times, pd.PeriodIndex):
        return _if_it_holds(Periods(int(np.diff(times.asi8).min()), times.freqstr), times)  # type: ignore[attr-defined]
    if holds_model_dates(times):
        return _of_model_dates(times)
    if times.dtype.kind == "f":
        return _of_decimals(times)
    return _if_it_holds(Integers(int(np.diff(times).min())), times)


def _if_it_holds(grid: TimeGrid, times: pd.Index) -> TimeGrid | None:
    """Return `grid` if each time has a tick of its own, and they do not leave it mostly empty."""
    ticks = grid.ticks(times)
    steps = np.diff(ticks)
    placed = grid.takes_extra_times or (np.all(ticks % 1 == 0) and np.all(steps > 0))
    # One stray time would otherwise halve the step and turn every other entry into a gap.
    filled = ticks[-1] <= SPARSEST * len(times) and np.mean(steps == 1) >= 0.05
    return grid if placed and filled else None


def _of_decimals(times: pd.Index) -> TimeGrid | None:
    steps = np.diff(times)
    rough = Decimals(float(np.mean(steps[steps < 1.5 * steps.min()])))
    if _if_it_holds(rough, times) is None:
        return None
    return Decimals(float((times[-1] - times[0]) / rough.ticks(times)[-1]))


def _elapsed(times: Any, local: bool = False) -> TimeGrid | None:
    shortest = np.timedelta64(np.diff(times.asi8).min(), times.unit)
    if shortest <= np.timedelta64(0, "s"):  # the clocks went back
        return None
    return _if_it_holds(Elapsed(nanoseconds_in(shortest), local), times)


def _pauses(times: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(times.to_numpy(f"datetime64[{times.unit}]"))


def _on_the_best_clock(times: pd.DatetimeIndex) -> TimeGrid | None:
    """Stamped in UTC, a market's hours move with daylight saving. On its own clocks they do not."""
    own = _of_dates(times)
    zone = steadier_zone(times[1:][_pauses(times) >= SHORTEST_NIGHT])
    other = _of_dates(converted(times, zone)) if zone else None
    if other is None or not other.on_the_clock:
        return own
    return _closest([own, dataclasses.replace(other, zone=zone)], times)


def _closest(grids: list[TimeGrid | None], times: pd.Index) -> TimeGrid | None:
    """Return the first of the grids with the fewest misfits."""
    found = [grid for grid in grids if grid]
    return min(found, key=lambda grid: _misfits(grid, plain(times, grid)), default=None)


def _of_dates(times: pd.DatetimeIndex) -> TimeGrid | None:
    """Count days by the local clock, and shorter steps by the time that passed if that is even."""
    local = on_the_clock(times)
    steps = np.sort(_pauses(times))
    usual = steps[(len(steps) - 1) // 2]
    if usual < _SHORTEST_DAY:
        if steps[0] == steps[-1]:
            return _elapsed(times)
        even = _no_leap(local) or _elapsed(times) or _elapsed(local, True)
        return _closest([even, _trading_hours(local, usual)], times)
    found = _months(local) or _weeks(local) or _trading_days(local) or _no_leap(local)
    return found or _elapsed(local, True) or _elapsed(times)


def _misfits(grid: TimeGrid, times: pd.Index) -> int:
    """Count the ticks without a value, and the values between ticks."""
    ticks = grid.ticks(times)
    between = int(np.count_nonzero(ticks % 1))
    return int(ticks[-1]) + 1 - (len(times) - between) + between


def _months(dates: pd.DatetimeIndex) -> TimeGrid | None:
    days = days_of(dates)
    steps = np.diff(days)
    if np.median(steps.astype(int)) < 28:
        return None
    months = months_of(dates)
    if not (step := int(np.diff(months).astype(int).min())):
        return None
    day_of_month = dates.day.to_numpy()
    if len(steps) > 1 and not (steps % steps.min()).any() and np.ptp(day_of_month):
        return None  # such as every 28 days
    last = dates[-1]
    weekday = "".join("1" if day == last.day_of_week else "0" for day in range(7))
    commonest = int(np.bincount(day_of_month).argmax())
    rules = [(EVERY_DAY, -1), (EVERY_DAY, commonest), (WEEKDAYS, -1), (WEEKDAYS, 1)]
    rules += [(weekday, nth) for nth in (-1, 1, 2, 3, 4)]
    best, highest = Months(step, EVERY_DAY, last.day), 0.5
    for grid in (Months(step, *rule) for rule in rules):
        if highest < 1 and (share := np.mean(grid.usual_days(months) == days)) > highest:
            best, highest = grid, float(share)
    return _if_it_holds(best, dates)


def _weeks(dates: pd.DatetimeIndex) -> TimeGrid | None:
    days = days_of(dates)
    counts, step = count_by_weekday(days), round(np.diff(days).min() / DAY / 7)
    if counts.max() < 0.75 * len(dates):
        return None
    return _if_it_holds(Weeks(max(step, 1), int(counts.argmax())), dates)


def _open(counts: np.ndarray) -> np.ndarray:
    """Tell which days or hours are open, from how many values each has.

    Those that seldom or never have one are closed, unless random gaps could explain that.
    """
    is_open = counts > _SELDOM * counts.max()
    missing = 1 - counts[is_open].mean() / (counts.max() + 1)
    closed, expected = np.sum(~is_open), counts.size * missing ** counts.max()
    # This bounds the tail of Poisson's law.
    clear = closed > np.e * expected and (np.e * expected / closed) ** closed < _CHANCE
    return is_open if clear else np.ones_like(is_open)


def _open_days(dates: pd.DatetimeIndex) -> np.ndarray:
    days = distinct_days(dates)
    counts = count_by_weekday(days)
    week = _open(counts)
    if not week.all():  # many markets have given up their Saturday session
        recent = _open(count_by_weekday(days[-_RECENT_DAYS:]))
        week = week if recent.all() else recent
    has_a_weekend = dates[0].day_of_week + (dates[-1] - dates[0]).days >= 6
    if week.all() and has_a_weekend and not counts[5:].any():  # too few weeks to be sure
        week[5:] = False
    return week


def _trading_days(dates: pd.DatetimeIndex) -> TimeGrid | None:
    if len(distinct_days(dates)) < len(dates) or (week := _open_days(dates)).all():
        return None
    return _if_it_holds(TradingDays("".join(map(str, week.astype(int)))), dates)


def _trading_hours(dates: pd.DatetimeIndex, step: np.timedelta64) -> TimeGrid | None:
    seconds, unit = seconds_since_monday(dates), step / np.timedelta64(1, "s")
    if unit < 1 or unit % 1:
        return None
    hours, hour = np.unique(seconds % SECONDS_PER_DAY, return_inverse=True)
    never = max(int(SECONDS_PER_DAY / unit) - len(hours), 0)
    counts = np.zeros((7, len(hours)), int)
    np.add.at(counts, (dates.day_of_week, hour), 1)
    open_hours = _open(np.pad(counts.sum(axis=0), (0, never)))
    if never and open_hours[-1]:  # the hours that are absent may be gaps
        return None
    is_open = np.outer(_open_days(dates), open_hours[: len(hours)])
    is_open[is_open] = _open(counts[is_open])  # such as a week that opens on Sunday evening
    if is_open.sum() * unit >= 7 * SECONDS_PER_DAY or (is_open.all() and not never):
        return None
    moments = SECONDS_PER_DAY * np.arange(7)[:, None] + hours
    grid = TradingHours(tuple(moments[is_open].tolist()))
    return _if_it_holds(grid, dates) if _misfits(grid, dates) < len(dates) else None


def _no_leap(dates: pd.DatetimeIndex) -> TimeGrid | None:
    """Find years of 365 days, if chance does not explain that every leap day is absent."""
    if climate.on_leap_day(dates).any() or (grid := without_leap_days(dates)) is None:
        return None
    ticks = grid.ticks(dates)[-1]
    skipped = (dates[-1] - dates[0]).total_seconds() - ticks * grid.seconds
    leap_days = round(skipped / SECONDS_PER_DAY)
    missing = 1 - len(dates) / (ticks + 1)
    return grid if leap_days and missing**leap_days < _CHANCE**2 else None


def without_leap_days(dates: pd.Index) -> NoLeap | None:
    """Return the grid of dates that are evenly spaced in years of 365 days."""
    step = int(np.diff(climate.seconds_without_leap_days(dates)).min())
    return NoLeap(step) if step > 0 and _if_it_holds(NoLeap(step), dates) else None


def _of_model_dates(dates: pd.Index) -> TimeGrid | None:
    name = dates[0].calendar
    seconds = np.diff(ModelDates(name, seconds=1).ticks(dates))
    months = int(np.diff(ModelDates(name, months=1).ticks(dates)).min())
    if months and np.median(seconds) >= 28 * SECONDS_PER_DAY:
        return _if_it_holds(ModelDates(name, months=months), dates)
    return _if_it_holds(ModelDates(name, seconds=max(round(seconds.min()), 1)), dates)

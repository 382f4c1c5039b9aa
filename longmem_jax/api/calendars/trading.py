"""The grids of markets and offices: trading days and hours, and weekly and monthly closes."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.grids import TimeGrid, counted
from longmem_jax.api.calendars.times import DAY, days_of

EVERY_DAY, WEEKDAYS = "1111111", "1111100"
MONDAY = np.datetime64("2001-01-01")
SECONDS_PER_DAY = 86_400
_MONTH = np.timedelta64(1, "M")
_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclasses.dataclass(frozen=True)
class _ByTheClock(TimeGrid):
    @property
    def on_the_clock(self) -> bool:
        return True


@dataclasses.dataclass(frozen=True)
class TradingDays(_ByTheClock):
    """Some days of each week. `week` has a 1 or a 0 for each day from Monday."""

    week: str
    takes_extra_times = True

    def ticks(self, times: pd.Index) -> np.ndarray:
        days = days_of(times)
        last_open = np.busday_offset(days, 0, "backward", self.week)
        return np.busday_count(last_open[0], last_open, self.week) + (days != last_open) / 2

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return _on_days(origin, np.busday_offset(days_of(origin), ticks, "backward", self.week))

    @property
    def ticks_per_week(self) -> int:
        return self.week.count("1")

    @property
    def frequency(self) -> Any:
        return "B" if self.week == WEEKDAYS else pd.offsets.CustomBusinessDay(weekmask=self.week)

    def __str__(self) -> str:
        return f"trading days, {_days_in_words(self.week)}"


@dataclasses.dataclass(frozen=True)
class TradingHours(_ByTheClock):
    """Some moments of each week, in `seconds` since Monday began."""

    seconds: tuple[int, ...]
    takes_extra_times = True

    def _since_monday(self, times: pd.Index) -> np.ndarray:
        weeks, rest = np.divmod(seconds_since_monday(times), 7 * SECONDS_PER_DAY)
        last_open = np.searchsorted(self.seconds, rest, "right") - 1
        return weeks * len(self.seconds) + last_open + ~np.isin(rest, self.seconds) / 2

    def ticks(self, times: pd.Index) -> np.ndarray:
        ticks = self._since_monday(times)
        return ticks - np.floor(ticks[0])

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        start = int(np.floor(self._since_monday(origin)[0]))
        weeks, places = np.divmod(start + ticks, len(self.seconds))
        seconds = weeks * 7 * SECONDS_PER_DAY + np.array(self.seconds)[places]
        return pd.DatetimeIndex(MONDAY + seconds.astype("timedelta64[s]"))

    @property
    def ticks_per_week(self) -> int:
        return len(self.seconds)

    def __str__(self) -> str:
        days, seconds = np.divmod(self.seconds, SECONDS_PER_DAY)
        week = "".join("1" if day in days else "0" for day in range(7))
        first, last = (f"{x // 3600:02}:{x // 60 % 60:02}" for x in (min(seconds), max(seconds)))
        return f"trading hours, {first} to {last}, {_days_in_words(week)}"


@dataclasses.dataclass(frozen=True)
class Weeks(_ByTheClock):
    """One day in every `step` weeks: the `weekday`, unless a holiday has moved it."""

    step: int
    weekday: int

    def _weeks(self, times: pd.Index) -> np.ndarray:
        return np.round(((days_of(times) - MONDAY) / DAY - self.weekday) / 7).astype(int)

    def ticks(self, times: pd.Index) -> np.ndarray:
        weeks = self._weeks(times)
        return (weeks - weeks[0]) / self.step

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        weeks = self._weeks(origin) + self.step * ticks
        return _on_days(origin, MONDAY + (7 * weeks + self.weekday) * DAY)

    def __str__(self) -> str:
        return f"{counted(self.step, 'week')}, on {_NAMES[self.weekday]}"


@dataclasses.dataclass(frozen=True)
class Months(_ByTheClock):
    """One day in every `step` months, which may have moved within its month.

    As a rule it is the `nth` of the month's days that are open in `week`; -1 is the last.
    """

    step: int
    week: str
    nth: int

    def usual_days(self, months: np.ndarray) -> np.ndarray:
        """Return the day that the rule gives in each month."""
        first, last = (
            months.astype("datetime64[D]"),
            (months + _MONTH).astype("datetime64[D]") - DAY,
        )
        if self.nth < 0:
            return np.busday_offset(last, 0, "backward", self.week)
        return np.minimum(np.busday_offset(first, self.nth - 1, "forward", self.week), last)

    def ticks(self, times: pd.Index) -> np.ndarray:
        months = months_of(times).astype(int)
        return (months - months[0]) / self.step

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return _on_days(origin, self.usual_days(months_of(origin) + self.step * ticks * _MONTH))

    def __str__(self) -> str:
        kind = {EVERY_DAY: "day", WEEKDAYS: "weekday"}.get(self.week) or _days_in_words(self.week)
        day = f"the last {kind}" if self.nth < 0 else f"{kind} {self.nth}"
        if self.step % 12:
            return f"{counted(self.step, 'month')}, on {day}"
        return counted(self.step // 12, "year")


def months_of(dates: pd.Index) -> np.ndarray:
    """Return the month in which each date falls."""
    return dates.to_numpy().astype("datetime64[M]")


def seconds_since_monday(dates: pd.Index) -> np.ndarray:
    """Return the whole seconds from the start of one fixed Monday."""
    return (dates.to_numpy().astype("datetime64[s]") - MONDAY).astype(int)


def _on_days(origin: Any, days: np.ndarray) -> pd.Index:
    """Return the time of day of `origin`, on other days."""
    return pd.DatetimeIndex(origin.to_numpy() + (days - days_of(origin)))


def _days_in_words(week: str) -> str:
    for first in range(7):
        run = (week[first:] + week[:first]).rstrip("0")
        if len(run) > 2 and "0" not in run:
            return f"{_NAMES[first]} to {_NAMES[(first + len(run) - 1) % 7]}"
    return ", ".join(name for name, is_open in zip(_NAMES, week, strict=True) if is_open == "1")

"""The calendar: a grid, and a rule that says which of its empty ticks are gaps."""

import contextlib
import dataclasses
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.grids import Integers, Positions, TimeGrid
from longmem_jax.api.calendars.times import SHORTEST_NIGHT, shown
from longmem_jax.api.calendars.zones import converted, in_zone, on_the_clock
from longmem_jax.errors import DataError

MAX_LENGTH = 50_000_000
LONGEST_HOLIDAY = 4
"""In open days."""
_MOST_PER_TICK = 1.25  # a session on each Saturday makes 1.2

Skipped = Literal["nothing", "holidays", "closures", "rows"]
"""The ticks without a value in which no time passes. The others are gaps.

A closure is a holiday of any length. "rows" skips them all, and seasons too then count the rows.
"""


class Layout(NamedTuple):
    """Where the rows of a series lie among its steps."""

    steps: pd.Index
    """The time of each step, gaps included."""
    places: np.ndarray
    """The step of each row; -1 for a row without a value that is no step."""

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Return `rows` at their steps, with NaN at the others."""
        kept = self.places >= 0
        found = np.full((len(self.steps), *rows.shape[1:]), np.nan)
        found[self.places[kept]] = rows[kept]
        return found


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Says what a step is, which absent times are gaps, and what follows the last time."""

    grid: TimeGrid = Positions()
    skips: Skipped = "nothing"
    stated: bool = False
    """Whether the user gave it. One that was inferred may give way to further data."""

    def __str__(self) -> str:
        if self.skips == "rows":
            return "each row with a value is one step"
        return str(self.grid) + (f", by the clocks of {self.grid.zone}" if self.grid.zone else "")

    def ticks(self, origin: pd.Index, times: pd.Index) -> np.ndarray:
        """Return the ticks from the one time in `origin` to each of `times`."""
        return self.grid.ticks(plain(origin.append(times), self.grid))[1:]

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        """Return the times that lie so many `ticks` from the one time in `origin`."""
        if not len(ticks):
            return origin[:0]
        found = self.grid.shifted(plain(origin, self.grid), ticks)
        return _written_like(found, origin, self.grid.zone)

    def after(self, index: pd.Index, steps: int) -> pd.Index:
        """Return the times that follow `index`, or positions if it holds no times."""
        if isinstance(self.grid, Positions):
            return pd.Index(len(index) + np.arange(steps))
        times = self._beside(index, index[-1:], np.arange(1, steps + 1))
        if times.has_duplicates:  # daylight saving turns a skipped hour into the next
            times = self.shifted(index[-1:], np.arange(1, 2 * steps + 1)).unique()[:steps]
        return times

    def before(self, index: pd.Index, steps: int) -> pd.Index:
        """Return the times that precede `index`, or negative positions."""
        if isinstance(self.grid, Positions):
            return pd.Index(np.arange(-steps, 0))
        return self._beside(index, index[:1], np.arange(-steps, 0))

    def _beside(self, index: pd.Index, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        freq = getattr(index, "freq", None) or self.grid.frequency
        return _with_frequency(self.shifted(origin, ticks), freq)

    def holidays(self, index: pd.Index) -> np.ndarray:
        """Return how many ticks were skipped, from the first step of `index` to each."""
        if self.skips == "rows" or not self.grid.ticks_per_week:
            return np.zeros(len(index))
        grid = self.grid.without_holidays
        return np.floor(grid.ticks(plain(index, grid))) - np.arange(len(index))

    def open_days(self, index: pd.Index) -> int:
        """Return on how many days of the week a grid of trading times is open."""
        grid = self.grid.without_holidays
        week = grid.shifted(plain(index[:1], grid), np.arange(grid.ticks_per_week))
        return pd.DatetimeIndex(week).day_of_week.nunique()

    def is_crowded(self, steps: pd.Index) -> bool:
        """Tell whether `steps` hold more extra times than a market's odd sessions explain."""
        if self.skips == "rows" or not self.grid.takes_extra_times:
            return False
        ticks = self.ticks(steps[:1], steps[-1:])[0] + 1
        return bool(len(steps) > _MOST_PER_TICK * ticks + 2)

    def lay_out(self, times: pd.Index, seen: np.ndarray) -> Layout:
        """Give each row its step. `seen` marks the rows that have a value."""
        if self.skips == "rows" and seen.any():
            return Layout(times[seen], np.where(seen, seen.cumsum() - 1, -1))
        is_counted = isinstance(times, pd.RangeIndex) and self.grid == Integers(times.step)
        if is_counted or isinstance(self.grid, Positions) or not seen.any():
            return Layout(times, np.arange(len(times)))
        first, last = np.flatnonzero(seen)[[0, -1]]
        origin = times[first : first + 1]
        ticks = self.ticks(origin, times) if first else self.grid.ticks(plain(times, self.grid))
        if np.array_equal(ticks, np.arange(len(times)) - first) and (
            self.skips == "nothing" or seen[first:last].all()
        ):
            return Layout(_with_frequency(times), np.arange(len(times)))
        self._require_on_grid(times[seen], ticks[seen])

        # A row without a value names its tick if it alone has it. At an end, it is then a gap.
        names_a_tick = (ticks % 1 == 0) & ~pd.Index(ticks).duplicated(keep=False)
        kept = seen | names_a_tick
        kept[first:last] = seen[first:last]
        empty = self._gaps(times[kept], ticks[kept])
        if kept.all() and not len(empty):
            return Layout(_with_frequency(times), np.arange(len(times)))
        unnamed = np.setdiff1d(empty, ticks[names_a_tick]).astype(int)
        absent = self.shifted(origin, unnamed)
        exists = ~absent.isin(times[seen])  # daylight saving turns a skipped hour into the next
        unnamed, absent = unnamed[exists], absent[exists]
        rows = kept | (names_a_tick & np.isin(ticks, empty))
        order = np.argsort(np.concatenate([ticks[rows], unnamed]), kind="stable")
        places = np.full(len(times), -1)
        places[rows] = np.argsort(order)[: rows.sum()]
        index = times[rows].append(absent)[order]
        return Layout(_with_frequency(index.rename(times.name)), places)

    def _require_on_grid(self, times: pd.Index, ticks: np.ndarray) -> None:
        if self.grid.takes_extra_times:
            return
        wrong = (ticks % 1 != 0) | (np.diff(ticks, prepend=-1) <= 0)
        for time in times[wrong][:1]:
            raise DataError(
                f"The time {shown(time)} is no step of the calendar ({self.grid}); resample the "
                "series, state another calendar, or give calendar='rows' to make each row a step."
            )

    def _gaps(self, times: pd.Index, ticks: np.ndarray) -> np.ndarray:
        """Return the ticks between those of `times` that are gaps."""
        starts = np.floor(ticks[:-1]).astype(int) + 1
        counts = np.maximum(np.ceil(ticks[1:]).astype(int) - starts, 0)
        if self.skips != "nothing":
            whole_days = counts // (self.grid.ticks_per_week / self.open_days(times))
            overnight = np.diff(plain(times, self.grid)) >= SHORTEST_NIGHT
            counts[overnight & ((whole_days <= LONGEST_HOLIDAY) | (self.skips == "closures"))] = 0
        if counts.sum() > MAX_LENGTH:
            raise DataError(
                f"The calendar ({self.grid}) leaves {counts.sum():,} gaps in y, and the limit is "
                f"{MAX_LENGTH:,} values; state a slower one."
            )
        return np.repeat(starts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())


def plain(times: pd.Index, grid: TimeGrid | None = None) -> pd.Index:
    """Return periods as the dates that a grid reads, and dates as its clocks show them."""
    if isinstance(times, pd.PeriodIndex) and (grid is None or grid.reads_dates):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex) or grid is None or not grid.on_the_clock:
        return times
    return on_the_clock(converted(times, grid.zone) if grid.zone else times)


def _written_like(times: Any, like: Any, zone: str | None) -> pd.Index:
    """Undo `plain`."""
    if zone:
        times = converted(in_zone(times, zone), getattr(like, "tz", None))
    if isinstance(times, pd.DatetimeIndex) and isinstance(like, pd.PeriodIndex):
        times = times.to_period(like.freq)  # type: ignore[arg-type]
    elif isinstance(times, pd.DatetimeIndex):
        if np.timedelta64(1, times.unit) > np.timedelta64(1, like.unit):
            times = times.as_unit(like.unit)
        if times.tz is None:
            times = in_zone(times, like.tz)
    return times.rename(like.name)


def _with_frequency(times: pd.Index, freq: Any = "infer") -> pd.Index:
    """Give dates a frequency, if they keep to it."""
    if isinstance(times, pd.DatetimeIndex) and times.freq is None:
        with contextlib.suppress(ValueError):
            return pd.DatetimeIndex(times, freq=freq)
    return times

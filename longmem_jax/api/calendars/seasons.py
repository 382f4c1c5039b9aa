"""Where the times of a calendar lie in a season."""

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar, plain
from longmem_jax.api.calendars.grids import Positions
from longmem_jax.api.calendars.times import DAY, holds_dates
from longmem_jax.errors import DataError

_WEEKS_PER_YEAR = 365.25 / 7


def counts_holidays(calendar: Calendar, period: float) -> bool:
    """Tell whether a season of `period` values is a day, a few weeks or a year of trading times.

    Such a season goes on through a holiday. Any other, as a year of 252 days, counts the steps.
    """
    if calendar.skips == "rows" or not calendar.grid.ticks_per_week:
        return False
    weeks = period / calendar.grid.ticks_per_week
    divides_a_week = calendar.grid.ticks_per_week % period == 0
    return divides_a_week or weeks in (2, 3, 4) or abs(weeks / _WEEKS_PER_YEAR - 1) < 0.005


def natural_periods(calendar: Calendar, index: pd.Index) -> list[float]:
    """Return the number of values in a day and a week, a week and a year, or a year."""
    grid = calendar.grid
    if isinstance(grid, Positions):
        return []
    if per_week := grid.ticks_per_week:
        per_day = round(per_week / calendar.open_days(index))
        return [per_day, per_week] if per_day > 1 else [per_week]
    year = grid.days_per_year
    if index.dtype.kind == "f":  # decimal years
        return [round((len(index) - 1) / float(index[-1] - index[0]))]
    if not holds_dates(index):
        return []
    days = float(np.median(np.diff(plain(index[:50])).astype("timedelta64[us]") / DAY))
    if days < 0.9:
        return [round(1 / days), round(7 / days)]
    if days < 1.1:
        return [7, year]
    return [year / days if days < 27 else round(year / days)]


def misfit(calendar: Calendar, index: pd.Index, period: float) -> float | None:
    """Return the period that was probably meant, if `period` counts times that are no steps."""
    grid, meant = calendar.grid, {}
    if per_week := grid.ticks_per_week:
        open_days = calendar.open_days(index)
        if per_week == open_days:
            year = round(per_week * _WEEKS_PER_YEAR, 2)
            meant = {7: per_week, 365: year, 365.25: year}
        else:
            step = np.median(np.diff(plain(index[:50], grid)) / DAY)
            meant = {round(1 / step): round(per_week / open_days), round(7 / step): per_week}
    elif grid.days_per_year != 365.25 and natural_periods(calendar, index)[:1] == [7]:
        meant = dict.fromkeys((365, 365.25), grid.days_per_year)
    return None if meant.get(period, period) == period else meant[period]


def steps_into_season(
    calendar: Calendar, index: pd.Index, other: pd.Index, period: float
) -> float | None:
    """Return how far `other` starts after `index` in a season; None if it has other steps."""
    if isinstance(calendar.grid, Positions):
        return None
    try:
        steps = calendar.lay_out(other, np.ones(len(other), bool)).steps
    except DataError:
        return None
    if len(steps) > 1.5 * len(other) or calendar.is_crowded(steps):
        return None
    nearest = min(int(index.searchsorted(other[0])), len(index) - 1)
    grid = calendar.grid.without_holidays if counts_holidays(calendar, period) else calendar.grid
    ticks = Calendar(grid).ticks(index[:1], index[[nearest, -1]].append(other[:1]))
    if ticks[-1] % 1 != 0 and not grid.takes_extra_times:
        return None
    to_nearest, to_last, to_other = np.floor(ticks)
    if counts_holidays(calendar, period):
        return float(to_other)
    # Outside the series its holidays are unknown, and are taken to be as frequent as within it.
    return nearest + float(np.round((to_other - to_nearest) * (len(index) - 1) / to_last))

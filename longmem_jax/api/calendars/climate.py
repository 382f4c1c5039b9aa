"""The grids of climate models, whose years may all have 365 or 360 days."""

import dataclasses
import datetime
import functools
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.grids import TimeGrid, counted, every
from longmem_jax.api.calendars.times import DAY, days_of
from longmem_jax.api.calendars.trading import SECONDS_PER_DAY
from longmem_jax.errors import DataError

DAYS_PER_YEAR = {"noleap": 365, "365_day": 365, "360_day": 360, "all_leap": 366, "366_day": 366}
"""By the names of the CF conventions."""

_YEAR = 365 * SECONDS_PER_DAY
_MARCH = 59 * SECONDS_PER_DAY
_SECOND = np.timedelta64(1, "s")


@dataclasses.dataclass(frozen=True)
class NoLeap(TimeGrid):
    """Ordinary dates that lie `seconds` apart, and pass over 29 February."""

    seconds: int

    def ticks(self, times: pd.Index) -> np.ndarray:
        elapsed = seconds_without_leap_days(times)
        return np.where(on_leap_day(times), np.nan, (elapsed - elapsed[0]) / self.seconds)

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        years, rest = np.divmod(seconds_without_leap_days(origin) + self.seconds * ticks, _YEAR)
        years = years.astype("datetime64[Y]")
        rest += SECONDS_PER_DAY * (_is_leap(years) & (rest >= _MARCH))
        return pd.DatetimeIndex(years + rest * _SECOND)

    @property
    def on_the_clock(self) -> bool:
        return True

    @property
    def days_per_year(self) -> float:
        return 365

    def __str__(self) -> str:
        return f"{every(self.seconds)}, in years of 365 days"


@dataclasses.dataclass(frozen=True)
class ModelDates(TimeGrid):
    """The dates of cftime in its calendar `name`: `months` apart, or else `seconds`."""

    name: str
    months: int = 0
    seconds: int = 0

    def ticks(self, times: pd.Index) -> np.ndarray:
        first = times[0]
        if self.months:
            months = [12 * (x.year - first.year) + x.month - first.month for x in times]
            return np.array(months) / self.months
        return np.array([(x - first).total_seconds() for x in times]) / self.seconds

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return type(origin)([self._later(origin[0], count) for count in ticks.tolist()])

    def _later(self, date: Any, ticks: int) -> Any:
        if not self.months:
            return date + datetime.timedelta(seconds=self.seconds * ticks)
        years, month = divmod(date.month - 1 + self.months * ticks, 12)
        first = date.replace(year=date.year + years, month=month + 1, day=1)
        day = first.daysinmonth if date.day == date.daysinmonth else date.day
        return first.replace(day=min(day, first.daysinmonth))

    @property
    def days_per_year(self) -> float:
        return DAYS_PER_YEAR.get(self.name, 365.25)

    def __str__(self) -> str:
        step = counted(self.months, "month") if self.months else every(self.seconds)
        return f"{step}, in years of {self.days_per_year:g} days"


def model_dates(parts: Any, name: str) -> pd.Index:
    """Return cftime's dates in the calendar `name`, from rows of year, month, day and so on."""
    try:
        import cftime
    except ImportError:
        raise DataError(
            f"Dates of the calendar {name} need cftime; install it with: pip install cftime"
        ) from None
    date = functools.partial(cftime.datetime, calendar=name)
    return pd.Index([date(*row) for row in np.asarray(parts, int).tolist()])


def in_years(dates: pd.Index) -> np.ndarray:
    """Return cftime's dates as decimal years."""
    days = DAYS_PER_YEAR.get(dates[0].calendar, 366)
    return np.array(
        [x.year + (x.dayofyr - 1 + x.hour / 24 + x.minute / 1440) / days for x in dates]
    )


def on_leap_day(dates: Any) -> np.ndarray:
    """Tell of each date whether it is 29 February."""
    return (dates.month == 2) & (dates.day == 29)


def seconds_without_leap_days(dates: pd.Index) -> np.ndarray:
    """Return the seconds since 1970, if every year had 365 days."""
    years = days_of(dates).astype("datetime64[Y]")
    rest = (dates.to_numpy().astype("datetime64[s]") - years) // _SECOND
    rest -= SECONDS_PER_DAY * (_is_leap(years) & (rest >= _MARCH + SECONDS_PER_DAY))
    return years.astype(int) * _YEAR + rest


def _is_leap(years: np.ndarray) -> np.ndarray:
    following = years + np.timedelta64(1, "Y")
    return following.astype("datetime64[D]") - years.astype("datetime64[D]") > 365 * DAY

"""The times at which a series could have a value. Each is one tick after the last."""

import abc
import dataclasses
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import DAY


@dataclasses.dataclass(frozen=True)
class TimeGrid(abc.ABC):
    """A rule that counts ticks between times. It holds no time of its own."""

    zone: str | None = dataclasses.field(default=None, kw_only=True)
    """Whose clocks it goes by, if not those of the labels: a market's, for bars stamped in UTC."""

    takes_extra_times: ClassVar[bool] = False
    """Whether a value may lie between two ticks, as that of a Saturday session does."""
    reads_dates: ClassVar[bool] = True
    """Whether it takes each period as the date on which that begins."""

    @abc.abstractmethod
    def ticks(self, times: Any) -> np.ndarray:
        """Return the ticks from the first of `times` to each; no whole number if off the grid."""

    @abc.abstractmethod
    def shifted(self, origin: Any, ticks: np.ndarray) -> pd.Index:
        """Return the times that lie so many `ticks` after the one time in `origin`."""

    @abc.abstractmethod
    def __str__(self) -> str:
        """Name the grid in a summary."""

    @property
    def on_the_clock(self) -> bool:
        """Whether it goes by the dates and hours that local clocks show, with no zone."""
        return False

    @property
    def ticks_per_week(self) -> int:
        """The ticks in a week of trading; 0 if the grid is none of trading times."""
        return 0

    @property
    def frequency(self) -> Any:
        """Its offset in pandas, for when holidays leave the index without one."""
        return None

    @property
    def without_holidays(self) -> "TimeGrid":
        """The grid with any holidays that it knows of put back."""
        return self

    @property
    def days_per_year(self) -> float:
        """The length of its year."""
        return 365.25


@dataclasses.dataclass(frozen=True)
class Positions(TimeGrid):
    """For labels that are no times. Each row follows the one before."""

    reads_dates = False

    def ticks(self, times: pd.Index) -> np.ndarray:
        return np.arange(len(times))

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return origin[0] + pd.Index(ticks)

    def __str__(self) -> str:
        return "positions"


@dataclasses.dataclass(frozen=True)
class Integers(TimeGrid):
    """Whole numbers, such as years, that lie `step` apart."""

    step: int

    def ticks(self, times: pd.Index) -> np.ndarray:
        whole, rest = np.divmod(times.to_numpy("int64") - int(times[0]), self.step)
        return whole + rest / self.step

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return pd.Index(int(origin[0]) + self.step * ticks)

    def __str__(self) -> str:
        return f"steps of {self.step}"


@dataclasses.dataclass(frozen=True)
class Decimals(TimeGrid):
    """Numbers such as decimal years, which lie `step` apart only up to rounding."""

    step: float

    def ticks(self, times: pd.Index) -> np.ndarray:
        counts = np.diff(times.to_numpy(float), prepend=times[0]) / self.step
        near = np.abs(counts - counts.round()) <= 0.2 * np.sqrt(np.abs(counts))
        return np.where(near, counts.round(), counts).cumsum()

    def shifted(self, origin: pd.Index, ticks: np.ndarray) -> pd.Index:
        return pd.Index(origin[0] + self.step * ticks)

    def __str__(self) -> str:
        return f"steps of {self.step:.4g}"


@dataclasses.dataclass(frozen=True)
class Periods(TimeGrid):
    """Periods of a week or more, `step` of them apart."""

    step: int
    name: str
    reads_dates = False

    def ticks(self, times: Any) -> np.ndarray:
        return (times.asi8 - times.asi8[0]) / self.step

    def shifted(self, origin: Any, ticks: np.ndarray) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(origin.asi8[0] + self.step * ticks, freq=origin.freq)

    def __str__(self) -> str:
        return f"periods of {self.name}" + (f", {self.step} apart" if self.step > 1 else "")


@dataclasses.dataclass(frozen=True)
class Elapsed(TimeGrid):
    """Dates or durations that lie `nanoseconds` apart: on the clock if `local`, else in truth."""

    nanoseconds: int
    local: bool = False

    def _step(self, times: Any) -> int:
        """Return the step in the unit of `times`."""
        return self.nanoseconds // nanoseconds_in(np.timedelta64(1, times.unit))

    def _fine_enough(self, times: Any) -> Any:
        unit = nanoseconds_in(np.timedelta64(1, times.unit))
        return times.as_unit("ns") if self.nanoseconds % unit else times

    def ticks(self, times: Any) -> np.ndarray:
        times = self._fine_enough(times)
        return Integers(self._step(times)).ticks(pd.Index(times.asi8))

    def shifted(self, origin: Any, ticks: np.ndarray) -> pd.Index:
        origin = self._fine_enough(origin)
        return origin.repeat(len(ticks)) + np.timedelta64(self._step(origin), origin.unit) * ticks

    @property
    def on_the_clock(self) -> bool:
        return self.local

    def __str__(self) -> str:
        return every(self.nanoseconds / 1e9)


@dataclasses.dataclass(frozen=True)
class Offset(TimeGrid):
    """The dates that an offset of pandas gives."""

    offset: Any

    def ticks(self, times: Any) -> np.ndarray:
        if times.freq == self.offset:
            return np.arange(len(times))
        grid = pd.date_range(times.min(), times.max(), freq=self.offset, unit=times.unit)
        places = grid.get_indexer(times)
        ticks = np.where(places < 0, np.nan, places)
        return ticks - ticks[0]

    def shifted(self, origin: Any, ticks: np.ndarray) -> pd.Index:
        first, last = int(ticks.min()), int(ticks.max())
        start = origin[0] + self.offset if first > 0 else origin[0] + first * self.offset
        first = min(first, 1)
        dates = pd.date_range(start, periods=last - first + 1, freq=self.offset, unit=origin.unit)
        return dates[ticks - first]

    @property
    def on_the_clock(self) -> bool:
        return True

    @property
    def ticks_per_week(self) -> int:
        if not isinstance(self.offset, _BUSINESS) or self.offset.n != 1:
            return 0
        offset = self.without_holidays.offset
        return len(pd.date_range("2001-01-01", "2001-01-07 23:59", freq=offset))

    @property
    def without_holidays(self) -> "Offset":
        if not getattr(self.offset, "holidays", None):
            return self
        options = {k: x for k, x in self.offset.kwds.items() if k not in ("holidays", "calendar")}
        return Offset(type(self.offset)(self.offset.n, **options))

    def __str__(self) -> str:
        return f"the frequency {self.offset.freqstr}"


_BUSINESS = (pd.offsets.BusinessDay, pd.offsets.BusinessHour)


def nanoseconds_in(duration: np.timedelta64) -> int:
    """Return a duration as a number, which may be too large for NumPy."""
    unit = np.timedelta64(1, np.datetime_data(duration.dtype)[0])  # type: ignore[call-overload]
    return int(duration / unit) * int(unit / np.timedelta64(1, "ns"))


def every(seconds: float) -> str:
    """Put a step into words."""
    day = DAY / np.timedelta64(1, "s")
    units = {"day": day, "hour": 3600, "minute": 60}
    name = next((name for name, size in units.items() if seconds % size == 0), "second")
    return counted(seconds / units.get(name, 1), name)


def counted(count: float, unit: str) -> str:
    """Return "every day" or "every 3 days"."""
    return f"every {unit}" if count == 1 else f"every {count:g} {unit}s"

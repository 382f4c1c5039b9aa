"""The usual spellings of a date."""

import datetime
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.climate import model_dates
from longmem_jax.api.reading.numbers import tidy

_NAMES = (
    "january januar janvier enero ene gennaio gen",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio mag",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
SEASONS = {("djfmamjjasondj")[i : i + 3]: i + 1 for i in range(12)}
"""Means of three months, from DJF to NDJ, by their middle month."""
CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?", re.IGNORECASE
)
_CLOCK_AT_END = re.compile(rf"(?:t|,? +){CLOCK.pattern}$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_Y, _M, _D, _NAME = r"(?P<y>\d{3,4})", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)", r"(?P<m>[^\W\d_]{3,})\.?"
_ANY_Y, _NTH = r"(?P<y>\d{2,4})", _D + r"(?:st|nd|rd|th|\.)?"
# The first has the day and the month in either order.
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_D}[/-]{_M}[/-]{_ANY_Y}",
        rf"{_Y}[-/. ]{_M}[-/. ]{_D}",
        rf"{_D}\. ?{_M}\. ?(?P<y>\d\d|\d{{4}})",
        rf"{_Y}(?:[-/:]|[- ]?m){_M}",
        rf"{_M}[/-](?P<y>\d{{4}})",
        rf"{_Y}[-/: ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]?{_Y}",
        rf"(?P<q>[1-4])q[-/ ]?{_Y}",
        rf"{_Y}年 ?{_M}月(?: ?{_D}日)?",
        rf"{_Y}-?w(?P<w>\d\d)",
        rf"{_NTH}[-/ ]?{_NAME},?[-/ ]?{_ANY_Y}",
        rf"{_NAME}[-/ ]{_NTH}(?:, ?|[-/ ]){_ANY_Y}",
        rf"{_NAME},?[-/ ]?{_ANY_Y}",
        rf"{_Y}[-/ ]{_NAME}(?:[-/ ]{_D})?",
    )
]
_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[T ][\d:.]+)?)?")


class Parts(NamedTuple):
    """A date as written. If `swappable`, the day and the month may be the other way round."""

    year: int
    month: int
    day: int
    seconds: float = 0.0
    swappable: bool = False
    offset: float = np.nan
    """Seconds ahead of UTC, if the date has a zone."""


def _seconds(clock: re.Match[str]) -> tuple[float, float]:
    """Return the local time of day, and the offset of its zone."""
    hour, minute, second, half, zone = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = (zone or "").replace(":", "")
    shift = 60 * int(offset[:3]) + int(offset[0] + offset[3:]) if offset[1:].isdigit() else 0
    return 3600 * hours + 60 * int(minute) + float(second or 0), 60 * shift if zone else np.nan


def parts(cell: str) -> Parts | None:
    """Return what a cell says, or None if it is no date."""
    text, seconds, offset = _WEEKDAY.sub("", tidy(cell).lower()), 0.0, np.nan
    if clock := _CLOCK_AT_END.search(text):
        text, (seconds, offset) = text[: clock.start()], _seconds(clock)
    for form in _FORMS:
        if match := form.fullmatch(text):
            found = match.groupdict()
            year, word = int(found["y"]), found.get("m") or str(3 * int(found.get("q", 1)) - 2)
            month = int(word) if word.isdecimal() else MONTHS.get(word)
            if "w" in found:
                first = datetime.date.fromisocalendar(max(year, 2), 1, 1)
                return Parts(
                    *(first + datetime.timedelta(weeks=int(found["w"]) - 1)).timetuple()[:3]
                )
            if month is not None:
                return Parts(
                    year, month, int(found.get("d") or 1), seconds, form is _FORMS[0], offset
                )
    return None


def ordinal(cell: str) -> str:
    """Return the number of a month or a quarter written as Mar, M03, Q3 or 3.0; else the cell."""
    cell = re.sub(r"(?<=\d)\.0*$", "", cell)
    name = cell.lower().rstrip(".")
    return str(MONTHS.get(name) or SEASONS.get(name) or cell).lstrip("QqMm")


def _centuries(years: np.ndarray) -> np.ndarray:
    """Return two-digit years in full, up to next year, with no jump between neighbours."""
    full = np.unwrap(years, period=100).round().astype(int)
    return full + 100 * ((datetime.date.today().year + 1 - full.max()) // 100)


def assemble(found: Sequence[Parts] | np.ndarray, swapped: bool = False) -> pd.DatetimeIndex:
    """Return the dates, with NaT for any that the calendar lacks."""
    year, month, day, seconds, swappable, offset = np.array(found, float).T
    # At one local time each day, as of a market, the date is what counts.
    usual = np.sort(seconds)[(len(seconds) - 1) // 2]
    skipped = (seconds == usual + 3600) & (np.diff(offset, prepend=offset[0]) == 3600)
    skipped |= (seconds == usual + 3600) & (np.diff(offset, append=offset[-1]) == -3600)
    if np.all((seconds == usual) | skipped) and np.ptp(day + 31 * month) > 0:
        seconds = np.full_like(seconds, usual)  # daylight saving began at that very time
    zoned = np.ptp(seconds) > 0 and not np.isnan(offset).all()
    seconds = seconds - np.nan_to_num(offset) * zoned
    swap = (swappable > 0) & swapped
    month, day = np.asarray(np.where(swap, [day, month], [month, day]), int)
    year = _centuries(year) if year.max() < 100 else year.astype(int)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months) & (year >= 100)
    moments = days + np.round(1e6 * seconds).astype("timedelta64[us]")
    index = pd.DatetimeIndex(np.where(valid, moments, np.datetime64("NaT", "us")))
    return index.tz_localize("UTC") if zoned else index


def of_360_day_years(found: np.ndarray) -> pd.Index | None:
    """Return a climate model's dates, if rows of `Parts` have 30 February and no 31st day."""
    year, month, day, seconds = found.T[:4].astype(int)
    possible = np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 30))
    februaries = np.unique(year[(month == 2) & (day > 28)])
    thirtieths = np.unique(year[(month == 2) & (day == 30)])
    if not possible or len(thirtieths) <= len(februaries) / 2 or len(found) < 90:
        return None
    clock = seconds // 3600, seconds // 60 % 60, seconds % 60
    return model_dates(np.column_stack([year, month, day, *clock]), "360_day")


def of_parts(years: Any, months: Any, days: Any, seconds: Any = 0) -> pd.DatetimeIndex:
    """Return the dates of arrays of their parts."""
    return assemble(np.column_stack(np.broadcast_arrays(years, months, days, seconds, 0, np.nan)))


def _day_of_year(years: np.ndarray, days: np.ndarray) -> np.ndarray:
    starts = (years - 1970).astype("datetime64[Y]")
    found = starts.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    return np.where(found.astype("datetime64[Y]") == starts, found, np.datetime64("NaT", "D"))


def of_year_and(unit: str, years: np.ndarray, counts: np.ndarray) -> pd.DatetimeIndex:
    """Return the start of each numbered "quarter", "month", ISO "week" or "doy" of the years."""
    if unit == "doy":
        return pd.DatetimeIndex(_day_of_year(years, counts).astype("datetime64[us]"))
    if unit == "week":
        first = np.busday_offset(_day_of_year(years, 0 * years + 4), 0, "backward", "Mon")
        mondays = (first + (7 * (counts - 1)).astype("timedelta64[D]")).astype("datetime64[us]")
        return pd.DatetimeIndex(mondays).where((counts >= 1) & (counts <= 53))  # type: ignore[return-value]
    return of_parts(years, 3 * counts - 2 if unit == "quarter" else counts, 1)


def coded(values: np.ndarray) -> Iterator[pd.DatetimeIndex]:
    """Yield the dates that numbers such as 19991231, 1999365, 199912 or 1999.4 may stand for."""
    for shift in (1, 10, 100):
        if np.abs(values).max() < 1e14 and np.allclose(
            values * shift, np.round(values * shift), 0, 1e-6
        ):
            codes = np.round(values * shift).astype("int64")
            break
    else:
        return
    digits = len(str(codes[0])) - 4
    years, rest = np.divmod(codes, 10 ** max(digits, 0))
    if years.min() < 1000 or years.max() > 2999 or (shift > 1 and 10**digits != shift):
        return
    for unit in {1: ["quarter"], 2: ["month", "week", "quarter"], 3: ["doy"]}.get(digits, []):
        yield of_year_and(unit, years, rest)
    if digits in (4, 6, 8, 10):
        month, day, *clock = (rest * 10 ** (10 - digits) // 100**k % 100 for k in range(4, -1, -1))
        seconds = np.where(clock[0] <= 24, np.dot([3600, 60, 1], clock), 0)
        yield of_parts(years, month, day, seconds)


def iso(cells: Sequence[str]) -> pd.DatetimeIndex | None:
    """Return the dates at once if all are plain ISO 8601, which long files mostly are."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        return pd.DatetimeIndex(np.array(cells, "datetime64[us]"))
    except ValueError:
        return None

"""The usual spellings of a date."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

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
        rf"{_Y}(?:[-/:]|-?m){_M}",
        rf"{_M}[/-](?P<y>\d{{4}})",
        rf"{_Y}[-/: ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]{_Y}",
        rf"{_Y}-?w(?P<w>\d\d)",
        rf"{_NTH}[-/ ]?{_NAME},?[-/ ]?{_ANY_Y}",
        rf"{_NAME}[-/ ]{_NTH}(?:, ?|[-/ ]){_ANY_Y}",
        rf"{_NAME},?[-/ ]?{_ANY_Y}",
        rf"{_Y}[-/ ]{_NAME}(?:[-/ ]{_D})?",
    )
]
_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[T ][\d:.]+)?)?")
_LATEST_SHORT_YEAR = 2068  # as in POSIX


class Parts(NamedTuple):
    """A date as written. If `swappable`, the day and the month may be the other way round."""

    year: int
    month: int
    day: int
    seconds: float = 0.0
    swappable: bool = False
    zoned: bool = False


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second, half, zone = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = (zone or "").replace(":", "")
    shift = 60 * int(offset[:3]) + int(offset[0] + offset[3:]) if offset[1:].isdigit() else 0
    return 3600 * hours + 60 * (int(minute) - shift) + float(second or 0)


def parts(cell: str) -> Parts | None:
    """Return what a cell says, or None if it is no date."""
    text, seconds, zoned = _WEEKDAY.sub("", tidy(cell).lower()), 0.0, False
    if clock := _CLOCK_AT_END.search(text):
        text, seconds, zoned = text[: clock.start()], _seconds(clock), clock[5] is not None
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
                    year, month, int(found.get("d") or 1), seconds, form is _FORMS[0], zoned
                )
    return None


def _centuries(years: np.ndarray) -> np.ndarray:
    """Return two-digit years in full, with no jump of a century between neighbours."""
    full = np.unwrap(years, period=100).round().astype(int)
    return full + 100 * ((_LATEST_SHORT_YEAR - full.max()) // 100)


def assemble(found: Sequence[Parts], swapped: bool = False) -> pd.DatetimeIndex:
    """Return the dates, with NaT for any that the calendar lacks."""
    year, month, day, seconds, swappable, zoned = np.array(found, float).T
    swap = (swappable > 0) & swapped
    month, day = np.asarray(np.where(swap, [day, month], [month, day]), int)
    year = _centuries(year) if year.max() < 100 else year.astype(int)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months) & (year >= 100)
    moments = days + np.round(1e6 * seconds).astype("timedelta64[us]")
    index = pd.DatetimeIndex(np.where(valid, moments, np.datetime64("NaT", "us")))
    return index.tz_localize("UTC") if zoned.any() else index


def iso(cells: Sequence[str]) -> pd.DatetimeIndex | None:
    """Return the dates at once if all are plain ISO 8601, which long files mostly are."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        return pd.DatetimeIndex(np.array(cells, "datetime64[us]"))
    except ValueError:
        return None

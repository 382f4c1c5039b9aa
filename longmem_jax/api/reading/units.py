"""Which unit of time a heading names or a column holds, and which units make up a time."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import rough_values

_UNITS = {
    "year": "year years yr yy yyyy wy jahr année annee año ano anno jaar rok år год 年",
    "quarter": "quarter q qtr quartal trimestre",
    "month": "month mo mon mm monat mois mes mese maand месяц 月",
    "day": "day dy dd tag jour día dia giorno день 日",
    "doy": "doy yday",
    "week": "week wk",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute",
    "date": "date dates datum fecha datetime timestamp yyyymm yyyymmdd дата 日期 日付",
    "time": "time t zeit period index obs step",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_YEAR = re.compile(r"[12]\d{3}|[6-9]\d\d")


def unit_named(name: str) -> str | None:
    """Return the unit of time that a heading such as "Year (AD)" names."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"[(\[].*", "", name).casefold())
    units = [_UNIT_OF.get(word) for word in words]
    if len(words) == 1:
        return units[0]
    if "year" in units and set(words) & {"ad", "ce", "bp", "water", "fiscal", "calendar"}:
        return "year"
    # "observation_date" holds times, but "year to date" and "mm/year" hold values.
    if "date" in units and len(words) == 2:
        return "date"
    return "time" if words == ["time", "period"] else None


def counts_time(cells: Sequence[str]) -> bool:
    """Tell whether numbers go one way in equal steps, but for some absent ones."""
    values = rough_values(cells)
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 2 or len(steps) < len(cells) / 2 or not (step := np.median(steps)):
        return False
    with np.errstate(all="ignore"):
        ratios = steps / step
    return bool(np.mean(ratios > 0) >= 0.9 and np.mean(np.abs(ratios - 1) < 0.11) > 0.6)


def counts_years(cells: Sequence[str]) -> bool:
    """Tell whether cells are years that go one way, each perhaps several times."""
    years = [int(cell) for cell in cells if _YEAR.fullmatch(cell)]
    if len(years) < max(0.5 * len(cells), 2):
        return False
    steps = np.diff(years)
    one_way = max(np.mean(steps >= 0), np.mean(steps <= 0))
    return bool(one_way >= 0.75 and np.mean(np.abs(steps) <= 1) >= 0.6)


def part_of_date(cells: Sequence[str], before: Mapping[str, Sequence[str]]) -> str | None:
    """Return the unit of a column without a name, from the parts of a date that come `before` it.

    It is a part only if those repeat, and so are no time by themselves.
    """
    if not before:
        return "year" if counts_years(cells) else None
    if len(set(zip(*before.values(), strict=True))) > 0.9 * len(cells):
        return None
    last, counts = list(before)[-1], [dates.ordinal(cell) for cell in set(cells)]
    if not all(count.isdecimal() for count in counts):
        return None
    highest, cycles = max(map(int, counts)), len(set(before[last])) > 1
    if last != "year":
        unit, limit = {"month": ("day", 31), "hour": ("minute", 59)}.get(last, ("hour", 24))
        return (
            unit if last in ("month", "day", "doy", "date", "hour") and highest <= limit else None
        )
    pairs = len(set(zip(before["year"], cells, strict=True)))
    if cells[0][:1] in "Qq" or (highest == 4 and cycles and pairs > 0.9 * len(cells)):
        return "quarter"
    if highest <= 12:
        return "month"
    return "week" if highest in (52, 53) and cycles else "doy" if highest <= 366 else None


def best_units(found: Collection[str], written: bool) -> list[str]:
    """Return those of the units that tell the time best. `written` dates are not numbers."""
    finer = [unit for unit in ("quarter", "doy", "week") if unit in found]
    if "date" in found and written:
        units = ["date", "clock"] if "clock" in found else ["date", "hour", "minute"]
    elif "year" in found and "month" in found:
        units = ["year", "month", "day", "hour", "minute"]
    elif "year" in found and finer:
        units = ["year", finer[0], "hour", "minute"]
    else:
        return sorted(found, key=lambda unit: (unit != "date", unit != "year", unit == "clock"))[:1]
    return [unit for unit in units if unit in found]

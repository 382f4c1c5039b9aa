"""Which columns of a table tell the time, and the index that they make."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.reading import dates, index
from longmem_jax.api.reading.numbers import rough_values
from longmem_jax.errors import DataError

_UNITS = {
    "year": "year years yr yy yyyy wy jahr année annee año ano anno jaar rok år год 年",
    "quarter": "quarter qtr quartal trimestre",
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
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")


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


def _respelled(cells: list[str]) -> list[str]:
    """Rewrite the forms that only a whole column tells from others: 1950/51, 1980:4, 01.1990."""
    if all(
        re.fullmatch(r"\d{4}[/-]\d\d", x) and (int(x[:4]) + 1) % 100 == int(x[5:]) for x in cells
    ):
        return [x[:4] for x in cells]
    if len(cells) > 4 and all(re.fullmatch(r"\d{4}:0?[1-4]", x) for x in cells):
        return [f"{x[:4]}Q{x[-1]}" for x in cells]
    if all(re.fullmatch(r"(0[1-9]|1[0-2])\.[12]\d{3}", x) for x in cells):
        return [x.replace(".", "/") for x in cells]
    return cells


class Clock(NamedTuple):
    """Reads the time columns of one file."""

    source: str
    lines: Sequence[int]
    dayfirst: bool | None

    def read(self, columns: dict[str, list[str]]) -> pd.Index:
        """Return the time of each row, from its columns by their unit."""
        if "year" in columns and len(columns) > 1:
            return self._joined(columns)
        unit = next(unit for unit in columns if unit != "clock" or len(columns) == 1)
        cells = _respelled(columns[unit])
        if unit == "clock":
            return self._written([f"1970-01-01 {x}" for x in cells]) - pd.Timestamp(0)
        if "clock" in columns:
            pairs = zip(cells, columns["clock"], strict=True)
            cells = [f"{date.removesuffix('T00:00:00')} {time}" for date, time in pairs]
        if "hour" in columns and unit == "date":
            hours = rough_values(columns["hour"])
            self._require(np.isfinite(hours), columns["hour"])
            return self._written(cells) + pd.to_timedelta(hours, "h")
        if sum(dates.parts(x) is not None for x in cells[:20]) > len(cells[:20]) / 2:
            return self._written(cells)
        return self._counted(cells, unit)

    def _require(self, good: np.ndarray, cells: Sequence[str]) -> None:
        for i in np.flatnonzero(~good)[:1]:
            raise DataError(
                f"{self.source}, line {self.lines[i]}: the time {cells[i][:40]!r} cannot be read; "
                "write it like the others, as a number or a date such as 1999-12-31."
            )

    def _written(self, cells: list[str]) -> pd.DatetimeIndex:
        if (quick := dates.iso(cells)) is not None:
            return quick
        parts = [dates.parts(cell) for cell in cells]
        self._require(np.array([x is not None for x in parts]), cells)
        found = [x for x in parts if x is not None]
        orders = [False, True] if self.dayfirst is None else [not self.dayfirst]
        readings = sorted((dates.assemble(found, swap) for swap in orders), key=_irregularity)
        best = readings[0]
        self._require(np.asarray(best.notna()), cells)
        if not best.equals(readings[-1]) and _irregularity(best) == _irregularity(readings[-1]):
            example = cells[int(np.argmax(best != readings[-1]))]
            raise DataError(
                f"In {self.source}, dates such as {example} may have the day or the month first; "
                "give --day-first or --month-first."
            )
        return best

    def _counted(self, cells: list[str], unit: str) -> pd.Index:
        """Read numbers, which may be dates in disguise: 19991231, 1999.12, or Excel's 36525."""
        values = rough_values(cells)
        self._require(np.isfinite(values), cells)
        whole = np.all(values % 1 == 0) and np.abs(values).max() < 2**53
        ticks = values.astype("int64") if whole else values
        steps = np.abs(np.diff(ticks))
        even = len(steps) < 2 or np.ptp(steps) < 1e-6
        if unit == "date" or not even:
            best = min(dates.coded(values), key=_irregularity, default=None)
            plain = _irregularity(pd.Index(ticks))
            if best is not None and (_irregularity(best), unit != "date") < (plain, True):
                return best
        if unit != "year" and values.min() > 0 and values.max() < 80_000:
            serial = _EXCEL_EPOCH + np.round(86_400 * values).astype("timedelta64[s]")
            days = serial.astype("datetime64[D]")
            calendar = not even and (
                (np.median(steps) >= 28 and np.ptp(days - days.astype("datetime64[M]")) < 5)
                or (len(days) > 20 and np.median(steps) == 1 and np.is_busday(days).all())
            )
            if calendar or (unit == "date" and values.min() > 10_000):
                return pd.DatetimeIndex(serial)
        return pd.Index(ticks)

    def _joined(self, columns: dict[str, list[str]]) -> pd.DatetimeIndex:
        """Read columns of years, and of months or quarters, days and hours."""
        shown = [" ".join(row) for row in zip(*columns.values(), strict=True)]
        found = {}
        for unit, cells in columns.items():
            plain = [str(dates.MONTHS.get(x.lower().rstrip("."), x)).lstrip("Qq") for x in cells]
            values = rough_values(plain)
            self._require((values % 1 == 0) & (np.abs(values) < 10**4), shown)
            found[unit] = values.astype(int)
        unit = list(found)[1]
        if "day" in found:
            split = zip(found["year"], found["month"], found["day"], strict=True)
            joined = dates.assemble([dates.Parts(*row) for row in split])
        else:
            joined = dates.of_year_and(unit, found["year"], found[unit])
        self._require(np.asarray(joined.notna()), shown)
        minutes = np.zeros(len(shown), int) + 60 * found.get("hour", 0) + found.get("minute", 0)
        return joined + pd.to_timedelta(minutes, "min")

    def order(self, times: pd.Index) -> slice:
        """Return the slice that puts the rows oldest first, or name a row that is out of order."""
        backwards = len(times) > 1 and np.mean(times[1:] < times[:-1]) > 0.5
        wrong = times[1:] >= times[:-1] if backwards else times[1:] <= times[:-1]
        for i in np.flatnonzero(wrong)[:1] + 1:
            twice = times[i] in times[:i]
            raise DataError(
                f"{self.source}, line {self.lines[i]}: the time {times[i]} "
                + ("comes twice; keep one row for each time" if twice else "is out of order; sort")
                + ", or give --time none to take the rows as they stand."
            )
        return slice(None, None, -1 if backwards else 1)


def _irregularity(times: pd.Index) -> tuple[int, int, float]:
    """Count the impossible dates, then those out of order, then those absent."""
    if times.hasnans:
        return int(np.sum(times.isna())), 0, 0
    disorder = int(min(np.sum(times[1:] <= times[:-1]), np.sum(times[1:] >= times[:-1])))
    try:
        return 0, disorder, len(index.regular(times.sort_values())) - len(times)
    except DataError:
        return 0, disorder, np.inf

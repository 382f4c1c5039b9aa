"""The one reading of time: the cells of a file, or the labels of an index, become times."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.choice import calendar_of
from longmem_jax.api.reading import dates, index
from longmem_jax.api.reading.numbers import UNSTORED, UNSTORED_ADVICE, is_number, rough_values
from longmem_jax.errors import DataError

EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
_YEAR_FIRST = re.compile(r"\byy\W?mmm?\W?dd\b", re.IGNORECASE)
_MISCODED = 0.25  # numbers of which fewer than this share are no dates are dates with mistakes


def is_time(cell: str) -> bool:
    """Tell whether a cell could be a time: a number, a date or a time of day."""
    return is_number(cell) or bool(dates.parts(cell) or dates.CLOCK.fullmatch(cell))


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
    if all(re.fullmatch(r"\d{4}\.([1-9]|1[0-2])", x) for x in cells) and any(
        x.endswith((".10", ".11", ".12")) for x in cells
    ):
        return [x.replace(".", "-") for x in cells]  # as numbers, 2001.1 would be 2001.10
    return cells


class Clock(NamedTuple):
    """Reads the times of one source: a file, which has `lines`, or an index, which has none."""

    source: str
    lines: Sequence[int] | None
    dayfirst: bool | None
    epoch: np.datetime64 = EXCEL_EPOCH
    yearfirst: bool = False

    def under(self, heading: object) -> "Clock":
        """Return the clock of a column with this heading, which may give the order of a date."""
        return self._replace(yearfirst=bool(_YEAR_FIRST.search(str(heading))))

    def read(self, columns: dict[str, list[str]]) -> pd.Index:
        """Return the time of each row, from its columns by their unit."""
        if "year" in columns and len(columns) > 1:
            return self._joined(columns)
        unit = next(unit for unit in columns if unit != "clock" or len(columns) == 1)
        cells = _respelled(columns[unit])
        if unit == "clock":
            moments = self._written([f"1970-01-01 {x}" for x in cells])
            return index.without_drift(moments - pd.Timestamp(0))
        if "clock" in columns:
            pairs = zip(cells, columns["clock"], strict=True)
            cells = [f"{date.removesuffix('T00:00:00')} {time}".strip() for date, time in pairs]
        if "hour" in columns and unit == "date":
            minutes = 60 * rough_values(columns["hour"])
            minutes += rough_values(columns["minute"]) if "minute" in columns else 0
            self._require(np.abs(minutes) < 10**6, columns["hour"])
            return _by_day(self._written(cells) + pd.to_timedelta(minutes, "min"))
        if sum(dates.parts(x) is not None for x in cells[:20]) > len(cells[:20]) / 2:
            written = self._written(cells)
            return written if written.dtype == object else _by_day(index.without_drift(written))
        values = rough_values(cells)
        self._require(np.isfinite(values), cells)
        return self.numbered(values, unit)

    def _refuse(self, row: int, complaint: str) -> NoReturn:
        if self.lines is None:
            raise DataError(f"In {self.source}, at position {row}, {complaint}.")
        raise DataError(f"{self.source}, line {self.lines[row]}: {complaint}.")

    def _require(self, good: np.ndarray, cells: Sequence[Any] | np.ndarray) -> None:
        for i in np.flatnonzero(~good)[:1]:
            cell = str(cells[i])
            self._refuse(
                i,
                UNSTORED_ADVICE
                if UNSTORED in cell
                else f"the time {cell[:40]!r} cannot be read; write it like the others, as a "
                "number or a date such as 1999-12-31",
            )

    def _written(self, cells: list[str]) -> Any:
        if (quick := dates.iso(cells)) is not None:
            return quick
        parts = [dates.parts(cell) for cell in cells]
        self._require(np.array([x is not None for x in parts]), cells)
        found = np.array(parts, float)
        if (modelled := dates.of_360_day_years(found)) is not None:
            return modelled
        orders = [False, True] if self.dayfirst is None else [not self.dayfirst]
        readings = sorted((dates.assemble(found, swap) for swap in orders), key=_irregularity)
        if found[:, 0].max() < 100 and self.dayfirst is None:  # 14MAR20 may begin with its year
            turned = dates.assemble(found[:, [2, 1, 0, 3, 4, 5]])
            faults = _irregularity(turned)
            if self.yearfirst or (faults[:2] == (0, 0) and faults < _irregularity(readings[0])):
                readings = [turned]
        best = readings[0]
        self._require(np.asarray(best.notna()), cells)
        if not best.equals(readings[-1]) and _irregularity(best) == _irregularity(readings[-1]):
            example = cells[int(np.argmax(best != readings[-1]))]
            remedy = "convert them with pd.to_datetime(..., dayfirst=True or False)"
            raise DataError(
                f"In {self.source}, dates such as {example} may have the day or the month first; "
                f"{remedy if self.lines is None else 'give --day-first or --month-first'}."
            )
        return best

    def numbered(self, values: np.ndarray, unit: str) -> pd.Index:
        """Read numbers, which may be dates in disguise: 19991231, 1999.12, or Excel's 36525."""
        self._require(np.isfinite(values), values)
        whole = np.all(values % 1 == 0) and np.abs(values).max() < 2**53
        plain = pd.Index(values.astype("int64") if whole else values)
        steps = np.abs(np.diff(plain))
        even = len(steps) < 2 or np.ptp(steps) < 1e-6
        if (unit == "date" or not even) and (coded := self._coded(plain, unit)) is not None:
            return coded
        if unit != "year" and values.min() > 0 and values.max() < 80_000:
            serial = self.epoch + np.round(86_400.0 * values).astype("timedelta64[s]")
            days = serial.astype("datetime64[D]")
            calendar = not even and (
                (
                    np.median(steps) >= 28
                    and np.ptp(days - days.astype("datetime64[M]")) < 5
                    and np.any(steps % steps.min() if steps.min() else 1)
                )
                or (len(days) > 20 and np.median(steps) == 1 and np.is_busday(days).all())
            )
            # Only in a file does a heading show that the count of days is a spreadsheet's.
            if calendar or (unit == "date" and values.min() > 10_000 and self.lines is not None):
                return index.without_drift(pd.DatetimeIndex(serial))
        return plain

    def _coded(self, plain: pd.Index, unit: str) -> pd.DatetimeIndex | None:
        """Return the dates that numbers spell, if those are more regular than the numbers."""
        readings = [(_irregularity(times), times) for times in dates.coded(plain.to_numpy())]
        if not readings:
            return None
        (faults, best), as_numbers = min(readings, key=lambda x: x[0]), _irregularity(plain)
        for (wrong, _, _), times in readings:  # such as a 13th month, which holds the year's mean
            if 0 < wrong < _MISCODED * len(plain):
                rest = _irregularity(times.dropna())
                if (*rest[:2], 2 * (rest[2] + wrong)) < min(faults, as_numbers):
                    self._require(np.asarray(times.notna()), plain.to_numpy())
        return best if (faults, unit != "date") < (as_numbers, True) else None

    def _joined(self, columns: dict[str, list[str]]) -> pd.Index:
        """Read columns of years, and of months or quarters, days and hours."""
        shown = [" ".join(row) for row in zip(*columns.values(), strict=True)]
        found = {}
        for unit, cells in columns.items():
            known = list(set(cells))
            value_of = dict(zip(known, rough_values([*map(dates.ordinal, known)]), strict=True))
            values = np.array([value_of[cell] for cell in cells])
            self._require((values % 1 == 0) & (np.abs(values) < 10**4), shown)
            found[unit] = values.astype(int)
        unit = list(found)[1]
        minutes = np.zeros(len(shown), int) + 60 * found.get("hour", 0) + found.get("minute", 0)
        if "day" in found:
            parts = np.column_stack([found["year"], found["month"], found["day"], 60 * minutes])
            if (modelled := dates.of_360_day_years(parts)) is not None:
                return modelled
            joined = dates.of_parts(found["year"], found["month"], found["day"])
        else:
            joined = dates.of_year_and(unit, found["year"], found[unit])
        self._require(np.asarray(joined.notna()), shown)
        return joined + pd.to_timedelta(minutes, "min")

    def order(self, times: pd.Index) -> slice:
        """Return the slice that puts the rows oldest first, or name a row that is out of order."""
        backwards = index.runs_backwards(times)
        wrong = times[1:] >= times[:-1] if backwards else times[1:] <= times[:-1]
        for i in np.flatnonzero(wrong)[:1] + 1:
            if times[i] not in times[:i]:
                self._refuse(
                    i, f"the time {times[i]} is out of order; correct it, or sort the rows"
                )
            if (again := int(times.duplicated().sum())) == 1:
                self._refuse(i, f"the time {times[i]} comes twice; keep one row for each time")
            self._refuse(
                i,
                f"the time {times[i]} comes twice, and {again:,} rows repeat a time. If the file "
                "holds several series, keep the rows of one; if a column completes the time, head "
                "it month, quarter, day or hour",
            )
        return slice(None, None, -1 if backwards else 1)


def _by_day(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop times of day that only say when each day's one value was taken."""
    days = times.normalize()
    if days.equals(times) or not days.is_unique:
        return times
    faults = _irregularity(days)
    return days if faults < _irregularity(times) and faults[2] < len(times) else times


def _irregularity(times: pd.Index) -> tuple[int, int, float]:
    """Count the impossible dates, then those out of order, then those absent."""
    if times.hasnans:
        return int(np.sum(times.isna())), 0, 0
    disorder = int(min(np.sum(times[1:] <= times[:-1]), np.sum(times[1:] >= times[:-1])))
    times, seen = times.sort_values(), np.ones(len(times), bool)
    try:
        return 0, disorder, len(calendar_of(times, seen).lay_out(times, seen).steps) - len(times)
    except DataError:
        return 0, disorder, np.inf

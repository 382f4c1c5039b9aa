"""The body of a file, and what each of its columns holds."""

import dataclasses
import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import Codes, is_number
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.units import counts_time, part_of_date, unit_named

SAMPLE = 400
"""How many rows show what a column holds."""
NUMERIC = ("number", "count")
_CODED = re.compile(r"(1[6-9]|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")


@dataclasses.dataclass(frozen=True)
class Cells:
    """Rows of data. A kind is number, count, date, clock, month, quarter, text or empty."""

    source: str
    rows: list[Row]
    kinds: list[str]
    header: list[str] | None
    gap: float | None = None
    """The code for a gap, if the file states it below the table."""
    spanned: bool = False
    """Whether the first and the last year stand above the table."""

    @property
    def names(self) -> list[str]:
        """The headings; a column without one goes by its position, from 1."""
        given = self.header or [""] * len(self.kinds)
        return [name or str(i) for i, name in enumerate(given, 1)]

    @property
    def lines(self) -> list[int]:
        """The line of each row."""
        return [line for line, _ in self.rows]

    def cells(self, column: int) -> list[str]:
        """Return one column."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    @functools.cached_property
    def units(self) -> list[str | None]:
        """The unit of time that each column holds; None if it holds no times."""
        found: list[str | None] = []
        for column in range(len(self.kinds)):
            unit = self._part(column, found) or self._unit(column, found)
            found.append("minute" if unit == "month" and "hour" in found else unit)  # both are mm
        return found

    def _named(self, column: int) -> str | None:
        return unit_named(self.header[column]) if self.header else None

    def _before_values(self, column: int) -> bool:
        return bool(set(NUMERIC) & set(self.kinds[column + 1 :]))

    def _part(self, column: int, found: list[str | None]) -> str | None:
        """Return the part of a date that a column without a telling name adds to the year."""
        nameless = self.header is None or self._named(column) == "time"
        if not nameless or "year" not in found or not self._before_values(column):
            return None
        first = found.index("year")
        if None in found[first:] or self.kinds[column] not in NUMERIC:
            return None
        before = {str(found[j]): self.cells(j) for j in range(first, column)}
        return part_of_date(self.cells(column), before)

    def _unit(self, column: int, found: list[str | None]) -> str | None:
        kind, named = self.kinds[column], self._named(column)
        sample = [at(cells, column) for _, cells in self.rows[:: len(self.rows) // SAMPLE + 1]]
        if kind in ("date", "clock", "month", "quarter"):
            stamp = not named and "clock" not in self.kinds and len(set(self.cells(column))) == 1
            return None if stamp else kind  # such as the date of the download
        if named in ("year", "date") or (kind == "count" and named):
            return named if kind in NUMERIC else None
        if kind not in NUMERIC:
            return None
        if self._holds_years(column):
            return "year"
        # "mm" may be rain and "day" a daytime reading, unless a year comes before and values after.
        between = {"year", "date"} & set(found) and self._before_values(column)
        if between and named and all(x.isdecimal() and int(x) <= 366 for x in sample):
            return None if named == "time" else named
        return (
            "time"
            if kind == "count" and (column == 0 or all(map(_CODED.fullmatch, sample)))
            else None
        )

    def _holds_years(self, column: int) -> bool:
        """Tell whether a column without a telling name counts years, perhaps each several times."""
        cells = [at(cells, column) for _, cells in self.rows[:SAMPLE]]
        if not all(re.fullmatch(r"(1[6-9]|20)\d\d", cell) for cell in cells):
            return False
        steps = [int(b) - int(a) for a, b in itertools.pairwise(cells)]
        if sum(abs(step) == 1 for step in steps) > len(steps) / 2:
            return self.kinds[column] == "count" or max(steps) * min(steps) > 0
        if self.header is not None or not self._before_values(column + 1):
            return False
        one_way = bool(steps) and max(steps) * min(steps) >= 0 and steps.count(0) >= len(steps) / 2
        finer = self.cells(column + 1)
        return one_way and part_of_date(finer, {"year": self.cells(column)}) is not None


def at(cells: Sequence[str], column: int) -> str:
    """Return a cell of a row, which may be short."""
    return cells[column] if column < len(cells) else ""


def trimmed(cells: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _cell_kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    if dates.parts(cell):
        return "date"
    if dates.CLOCK.fullmatch(cell):
        return "clock"
    if re.fullmatch(r"[Qq][1-4]", cell):
        return "quarter"
    return (
        "month"
        if re.fullmatch(r"M[01]\d|\w{3,}\.?", cell) and dates.ordinal(cell).isdecimal()
        else "text"
    )


def kind_of(sample: list[str], codes: Codes) -> str:
    """Return the kind of a column, from some of its cells in their order."""
    found = Counter(_cell_kind(cell) for cell in sample if not codes.covers(cell))
    if not found:
        return "empty"
    kind = max(found, key=lambda kind: found[kind] * (1 if kind == "text" else 2))
    return "count" if kind == "number" and counts_time(sample) else kind

"""Which rows belong to the first table of a file: it goes on for as long as its times do."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import Codes, is_number, rough_values
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.table import SAMPLE, at, trimmed
from longmem_jax.api.reading.times import is_time
from longmem_jax.api.reading.units import unit_named
from longmem_jax.errors import DataWarning, stack_level

_STATISTIC = re.compile(
    r"(grand |sub-?)?(total|sum|summe|gesamt|mean|average|avg|annual|median|min|max|trend)", re.I
)
_SPAN = re.compile(r"\d{4} ?[-\u2013] ?(\d\d|\d{4})\b.*")
_PAGE = re.compile(r"\W*(page \d+|continued)", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d_]{3,}")


class Extent(NamedTuple):
    """Sorts the rows from the start of a table into its data and the rest."""

    source: str
    above: Sequence[Row]
    header: list[str] | None
    key: int
    """The column that tells the time."""
    valued: Sequence[int]
    yearly: bool
    spaced: bool
    codes: Codes
    notes: list[str]

    def dated(self, rows: list[Row]) -> tuple[list[Row], float | None]:
        """Return the rows of data, and any code for a gap that stands alone below them."""
        body: list[Row] = rows[:1]
        between: list[Row] = []
        remarks: list[int] = []
        time = self._time_cells(rows)
        for row in rows[1:]:
            if not self._is_data(row[1]):
                between.append(row)
                continue
            broken = between or row[0] > body[-1][0] + 1
            if broken and not self._goes_on(body, between, row, time):
                self._second_table(row[0], body)
                break
            for other in between:
                if self._has_values(other[1]) and not self._is_statistic(other[1], _STATISTIC):
                    body.append(other)  # so that its time is named as unreadable
                elif not self._repeats(other[1]):
                    remarks.append(other[0])
            body.append(row)
            between = []
        if remarks:
            self.notes.append(
                f"{len(remarks):,} line(s) of remarks or statistics within the table are passed "
                f"over, the first on line {remarks[0]}."
            )
        lone = trimmed(between[0][1]) if between else []
        stated = self.yearly and len(lone) == 1 and is_number(lone[0])
        self._below(body, between)
        return body, float(rough_values(lone)[0]) if stated else None

    def undated(self, rows: list[Row]) -> list[Row]:
        """Return the rows before any new heading, since no times show whether they go on."""
        for i, (line, cells) in enumerate(rows[1:], 1):
            if cells[self.key : self.key + 1] and cells[self.key][:1].isdigit():
                continue
            words = not any(is_time(x) or self.codes.covers(x) for x in trimmed(cells) or [""])
            apart = line > rows[i - 1][0] + 1 and any(_PROSE.search(x) for x in cells)
            if words and (apart or self._is_header(cells)):
                for later, _ in [row for row in rows[i:] if self._has_values(row[1])][:1]:
                    self._second_table(later, rows[:i])
                return rows[:i]
        return rows

    def _is_data(self, cells: list[str]) -> bool:
        time = at(cells, self.key)
        no_year = self.yearly and not (time.isdecimal() and len(time) < 5 and time != "9999")
        if no_year and (_SPAN.fullmatch(time) or len(trimmed(cells)) == 1):
            return False
        if not (time[:1].isdigit() or is_time(time)):
            return False
        if cells[-1][-1:].isdigit() and len(cells) > 1:
            return True
        if any(is_time(x) for j, x in enumerate(cells) if j != self.key):
            return not self._repeats(cells)
        # A sentence or a footnote may start with a number, and so does a row of column formats.
        rest = [x for j, x in enumerate(cells) if j != self.key and not self.codes.covers(x)]
        sentence = self.spaced and len(set(_PROSE.findall(" ".join(rest)))) > 1
        sentence &= not self.codes.covers(at(cells, self.key + 1))
        prose = sentence if is_time(time) else _PROSE.search(time)
        return not prose and not self._repeats(cells)

    def _has_values(self, cells: list[str]) -> bool:
        numbers = sum(is_number(at(cells, j)) for j in self.valued)
        if self.spaced:  # a label of several words, or of one for two columns, shifts the cells
            numbers = sum(map(is_number, cells))
            numbers *= 2 * numbers >= len(cells) or bool(_STATISTIC.match(cells[0]))
        return numbers > 0 and not self._repeats(cells)

    def _is_statistic(self, cells: list[str], label: re.Pattern[str]) -> bool:
        names = [cell for cell in cells[: self.key + 1] if not self.codes.covers(cell)]
        return any(label.match(name) or _SPAN.fullmatch(name) for name in names)

    def _is_header(self, cells: list[str]) -> bool:
        given = [" ".join(cell.split()) for cell in cells if cell]
        return self.header is not None and given == [name for name in self.header if name]

    def _repeats(self, cells: list[str]) -> bool:
        again = any(trimmed(cells) == trimmed(above) for _, above in self.above)
        return again or self._is_header(cells) or bool(_PAGE.match(" ".join(cells)))

    def _time_cells(self, rows: list[Row]) -> slice:
        """Return the fewest cells that tell a row from the next: its year and month, say."""
        pairs = list(itertools.pairwise(cells for _, cells in rows[:40] if self._is_data(cells)))
        for stop in range(self.key + 1, self.key + 5):
            if sum(a[self.key : stop] != b[self.key : stop] for a, b in pairs) >= 0.9 * len(pairs):
                break
        return slice(self.key, stop)

    def _goes_on(self, body: list[Row], between: list[Row], row: Row, time: slice) -> bool:
        """Tell whether the row after a break belongs to the same table."""
        if len(body) > 1 and row[1][time] in (body[0][1][time], body[-1][1][time]):
            return False
        last, new = at(body[-1][1], self.key), at(row[1], self.key)
        if is_number(new) and is_number(last):
            before, after = (len(re.split(r"[.,]", cell)[0]) for cell in (last, new))
            if abs(before - after) > 1:
                return False  # such as years below months
        elif is_time(new) and is_time(last) and is_number(new) != is_number(last):
            return False
        if not between:
            return True
        fresh = [x for _, x in between if not self._repeats(x) and not self._has_values(x)]
        if fresh and any(self._is_header(cells) for _, cells in between):
            return False
        if any(map(self._is_heading, fresh)):
            return False
        recent = (at(cells, self.key) for _, cells in reversed(body[-SAMPLE:]))
        return _in_order(next((cell for cell in recent if cell != last), last), last, new)

    def _is_heading(self, cells: list[str]) -> bool:
        width = len(trimmed(self.header or []))
        fits = len(trimmed(cells)) == width and not (self.spaced and width < 4)
        return fits or (len(trimmed(cells)) > 1 and unit_named(at(cells, self.key)) is not None)

    def _second_table(self, line: int, body: list[Row]) -> None:
        warnings.warn(
            f"{self.source} has a second table from line {line}. Only the first is read, to line "
            f"{body[-1][0]}; for another, save it as a file of its own.",
            DataWarning,
            stacklevel=stack_level(),
        )

    def _below(self, body: list[Row], rows: list[Row]) -> None:
        """Say which rows of numbers are left out; keep one that may be data with a bad time."""
        for row in (row for row in rows if len(trimmed(row[1])) > 1 and self._has_values(row[1])):
            line, cells = row
            close = line == body[-1][0] + 1
            named = self._is_statistic(cells, re.compile(r"[^\W\d_]{2}"))
            if close and not named:
                body.append(row)
            elif close:
                total = f"{self.source}, line {line} looks like a total; it is left out."
                warnings.warn(total, DataWarning, stacklevel=stack_level())
            else:
                self.notes.append(f"The numbers below the table, from line {line}, are left out.")
                return


def _in_order(*cells: str) -> bool:
    """Tell whether three times go one way, under some reading; True if they cannot be read."""
    found = [dates.parts(cell) for cell in cells]
    readings = [rough_values(cells)]
    if None not in found:
        readings = [dates.assemble(np.array(found, float), x).to_numpy() for x in (False, True)]
    steps = [np.diff(x).astype(float) for x in readings if not np.isnan(x).any()]
    return not steps or any(a * b >= 0 for a, b in steps)

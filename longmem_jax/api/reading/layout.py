"""Where the table lies among the rows of a file, and what its columns are."""

import dataclasses
import functools
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import Codes, is_number
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.splitting import NONE, SPACE, is_datum, typical
from longmem_jax.api.reading.times import counts_time, unit_named
from longmem_jax.errors import DataError, DataWarning

_SAMPLE = 400
_TOTAL = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)
_MISTYPED = re.compile(r"([a-z.]+ |[<>~])?-?\d[\d.,]*\W*|-?(?i:inf(inity)?)|#[A-Z/0]+[!?]")
_UNIT = re.compile(r"[(\[].*[)\]]|units?:?|.{0,3}", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Table:
    """The body of a file. A column's kind is number, count, date, clock, month, text or empty."""

    rows: list[Row]
    kinds: list[str]
    header: list[str] | None

    @property
    def names(self) -> list[str]:
        """The headings; a column without one goes by its position, from 1."""
        given = self.header or [""] * len(self.kinds)
        return [name or str(i) for i, name in enumerate(given, 1)]

    def cells(self, column: int) -> list[str]:
        """Return one column."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    @functools.cached_property
    def units(self) -> list[str | None]:
        """The unit of time that each column holds; None if it holds no times."""
        found: list[str | None] = []
        for column in range(len(self.kinds)):
            unit = self._unit(column, dated=bool({"year", "date"} & set(found)))
            found.append("minute" if unit == "month" and "hour" in found else unit)  # both are mm
        return found

    def _unit(self, column: int, dated: bool) -> str | None:
        kind = self.kinds[column]
        named = unit_named(self.header[column]) if self.header else None
        sample = self._sample(column)
        if kind in ("date", "clock", "month"):
            stamp = len(set(sample)) == 1 and not named and "clock" not in self.kinds
            return None if stamp else kind  # such as the date of the download
        if named in ("year", "date") or (kind == "count" and named):
            return named if kind in ("number", "count") else None
        if kind not in ("number", "count"):
            return None
        if self._holds_years(column):
            return "year"
        # "mm" may be rain and "day" a daytime reading, unless a year comes before and values after.
        last = not {"number", "count"} & set(self.kinds[column + 1 :])
        if dated and not last and all(x.isdecimal() and int(x) <= 366 for x in sample):
            months = self.header is None and column == 1 and len(set(self._sample(0))) < len(sample)
            if named != "time" and (named or months):
                return named or "month"
        return "time" if kind == "count" and column == 0 else None

    def _sample(self, column: int) -> list[str]:
        return [_at(cells, column) for _, cells in self.rows[:: len(self.rows) // _SAMPLE + 1]]

    def _holds_years(self, column: int) -> bool:
        """Tell whether a column without a telling name counts years, perhaps each several times."""
        cells = [_at(cells, column) for _, cells in self.rows[:_SAMPLE]]
        if not all(re.fullmatch(r"(1[6-9]|20)\d\d", cell) for cell in cells):
            return False
        steps = [int(b) - int(a) for a, b in itertools.pairwise(cells)]
        if self.kinds[column] == "count" or (len(steps) > 8 and max(steps) * min(steps) > 0):
            return sum(abs(step) == 1 for step in steps) > len(steps) / 2
        return self.header is None and column == 0 and len(self.kinds) > 2 and set(steps) == {0, 1}


def _cell_kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    if dates.parts(cell):
        return "date"
    if dates.CLOCK.fullmatch(cell):
        return "clock"
    return "month" if cell.lower().rstrip(".") in dates.MONTHS else "text"


def _kind(sample: list[str], codes: Codes) -> str:
    found = Counter(_cell_kind(cell) for cell in sample if not codes.covers(cell))
    if not found:
        return "empty"
    kind = max(found, key=lambda kind: found[kind] * (1 if kind == "text" else 2))
    return "count" if kind == "number" and counts_time(sample) else kind


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def find_table(
    rows: list[Row], comments: list[Row], source: str, separator: str, codes: Codes
) -> Table:
    """Pass over titles, units, empty rows and totals, but never over a row of data."""
    filled = [row for row in rows if any(row[1]) or (separator == NONE and row[1])]
    if not filled:
        raise DataError(f"{source} is empty; give a file with a column of numbers.")
    numeric = list(itertools.islice((x for x in filled if any(map(is_datum, x[1]))), 3 * _SAMPLE))
    if not numeric:
        raise DataError(
            f"{source} has no values: line {filled[-1][0]} reads {' '.join(filled[-1][1])[:60]!r}. "
            "Give a file with a column of numbers."
        )
    sample = [cells for _, cells in typical(numeric)]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    width = max(map(len, sample)) if separator == "xlsx" else width
    kinds = [_kind([_at(cells, j) for cells in sample], codes) for j in range(width)]
    for j in (j for j, kind in enumerate(kinds) if kind == "empty"):  # it may be filled elsewhere
        kinds[j] = _kind([x for _, cells in filled if is_datum(x := _at(cells, j))], codes)
    timed = [j for j, kind in enumerate(kinds) if kind in ("date", "count", "clock")]
    valued = [j for j, kind in enumerate(kinds) if kind in ("number", "count")]
    key = (timed or valued or [0])[0]
    dated = bool(timed) and width > 1

    holds = is_number if kinds[key] in ("number", "count") else is_datum
    start = next((i for i, (_, cells) in enumerate(filled) if holds(_at(cells, key))), 0)
    while start and not dated and _starts_with_gap(filled[start - 1][1], width, codes):
        start -= 1
    start = _after_metadata(filled, start, width, key)
    stop = len(filled)
    while dated and stop > start + 1 and _is_footer(filled[stop - 1], key, source):
        stop -= 1
    header, start = _header(filled, start, comments, kinds, key, separator, source)
    kinds += ["empty"] * (len(header or ()) - width)
    body = filled[start:stop]
    _check_widths(body, len(kinds), separator, source)
    if not dated and (blank := _blank_lines(rows, body)):
        warnings.warn(
            f"{source} has {len(blank)} empty row(s), the first on line {blank[0]}, and no times "
            "to tell whether they are gaps. They are passed over; write NA for a gap.",
            DataWarning,
            stacklevel=2,
        )
    return Table(body, kinds, header)


def _starts_with_gap(cells: list[str], width: int, codes: Codes) -> bool:
    return len(cells) == width and all(codes.covers(x) or is_number(x) for x in cells)


def _after_metadata(rows: list[Row], start: int, width: int, key: int) -> int:
    """Pass over a title that is a date or a number, if a heading of the times comes below it."""
    for i in range(start, min(start + 20, len(rows) - 1)) if width > 1 else ():
        cells = rows[i][1]
        if unit_named(_at(cells, key)) and not any(map(is_datum, cells)):
            titles = all(len(_trimmed(above)) < width for _, above in rows[start:i])
            later = (j for j in range(i, len(rows)) if is_datum(_at(rows[j][1], key)))
            return next(later, start) if titles else start
    return start


def _is_footer(row: Row, key: int, source: str) -> bool:
    line, cells = row
    total = any(_TOTAL.match(cell) for cell in cells) and not is_datum(_at(cells, key))
    if total:
        warnings.warn(f"{source}, line {line} looks like a total; it is left out.", DataWarning, 2)
    return total or not (any(map(is_datum, cells)) or _at(cells, key)[:1].isdigit())


def _header(
    rows: list[Row],
    start: int,
    comments: list[Row],
    kinds: list[str],
    key: int,
    separator: str,
    source: str,
) -> tuple[list[str] | None, int]:
    """Return the headings, and where the data start: earlier, if the row above is bad data."""
    width = len(kinds)
    used = max((j + 1 for j, kind in enumerate(kinds) if kind != "empty"), default=1)
    while start and _is_bad_data(rows, start - 1, key, used):
        start -= 1
    block: list[Row] = []
    for line, cells in reversed(rows[max(start - 3, 0) : start]):
        if block and block[-1][0] - line > 1:
            break
        block.append((line, cells))
    apart = bool(block) and block[0][0] < rows[start][0] - 1
    if not block or (apart and separator == SPACE and not unit_named(_at(block[0][1], key))):
        block = [
            row for row in comments if 0 < rows[start][0] - row[0] < 3 and len(row[1]) == width
        ]
        block = [row for row in block if kinds[key] == "number" or unit_named(row[1][key])]
    # R leaves out the heading of its row names.
    offset = kinds[0] == "count" and separator != ","
    found = [[""] * (offset and len(x) == width - 1 > 0) + x for _, x in block]
    fitting = [x for x in found if len(x) >= used and (separator != SPACE or len(x) == width)]
    if not fitting:
        if separator == "," and block and len(found[0]) > 1:
            _check_widths(rows[start:], len(found[0]), separator, source)
        return None, start

    def merit(cells: list[str]) -> tuple[bool, bool, int, int]:
        named = unit_named(cells[key]) is not None and width > 1
        units = sum(bool(_UNIT.fullmatch(x)) for x in cells)
        distinct = len(set(cells) - {""})
        return (
            distinct > used / 2,
            named,
            distinct,
            -units if width > 1 or cells[0][:1] in "([" else 0,
        )

    best = max(fitting, key=merit)
    names = [" ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name).split()) for name in best]
    return names + [""] * (width - len(names)), start


def _is_bad_data(rows: list[Row], place: int, key: int, used: int) -> bool:
    """Tell a first row with a mistyped cell from a heading, by whether a heading stands above."""
    line, cells = rows[place]
    above = rows[place - 1][1] if place and rows[place - 1][0] == line - 1 else []
    headed = len(_trimmed(above)) == used and not any(map(is_datum, above))
    cell = _at(cells, key)
    if used == 1:
        return headed and _MISTYPED.fullmatch(cell) is not None
    numeric = len(_trimmed(cells)) == used and any(map(is_number, cells))
    return numeric and (cell[:1].isdigit() or (headed and not unit_named(cell)))


def _check_widths(body: list[Row], width: int, separator: str, source: str) -> None:
    for line, cells in body:
        # Between spaces, nothing says which cell of a short row is absent.
        short = len(cells) < width and separator == SPACE and width > 2
        if short or any(cells[width:]):
            raise DataError(
                f"{source}, line {line}: {len(cells)} cells where {width} were expected. Correct "
                "it: write NA for a gap, and put a number that holds the separator in quotes."
            )


def _blank_lines(rows: list[Row], body: list[Row]) -> list[int]:
    kept = {line for line, _ in body}
    return [line for line, _ in rows if body[0][0] < line < body[-1][0] and line not in kept]

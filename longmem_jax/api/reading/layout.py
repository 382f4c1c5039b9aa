"""Where the first table lies among the rows of a file."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator

from longmem_jax.api.reading.extent import Extent
from longmem_jax.api.reading.headings import find_header, wrong_width
from longmem_jax.api.reading.numbers import Codes, Notation, is_number
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.splitting import NONE, SPACE, typical
from longmem_jax.api.reading.table import NUMERIC, SAMPLE, Cells, at, kind_of, trimmed
from longmem_jax.api.reading.times import is_time
from longmem_jax.api.reading.units import counts_years, unit_named
from longmem_jax.errors import DataError, DataWarning, stack_level

_MARK = re.compile(r"[*#†‡?]|[(\[][A-Za-z]{1,2}[)\]]|[EPRepr]")


def find_table(rows: list[Row], comments: list[Row], notation: Notation) -> Cells:
    """Pass over titles, units, empty rows and statistics, but never over a row of data."""
    source, separator, codes = notation.source, notation.separator, notation.codes
    filled = [row for row in rows if any(row[1]) or (separator == NONE and row[1])]
    if not filled:
        raise DataError(f"{source} is empty; give a file with a column of numbers.")
    sample = _first_rows(filled, notation)
    width = _width(sample, notation)
    kinds = _kinds(sample, filled, width, codes)
    key, yearly = _key(sample, kinds)
    dated = key is not None and width > 1
    if key is None:
        key = next((j for j, kind in enumerate(kinds) if kind in NUMERIC), 0)

    holds = is_number if kinds[key] in NUMERIC else is_time
    start = next((i for i, (_, cells) in enumerate(filled) if holds(at(cells, key))), 0)
    if spanned := yearly and width > 2 and _is_span(filled[start : start + 2], key):
        del filled[start]
    while start and not dated and _starts_with_gap(filled[start - 1][1], width, codes):
        start -= 1
    start = _after_metadata(filled, start, width, key)
    header, start = find_header(filled, start, comments, kinds, key, separator, source)

    valued = [j for j, kind in enumerate(kinds) if kind in NUMERIC and (j != key or not dated)]
    above, spaced = filled[max(start - 20, 0) : start], separator == SPACE
    extent = Extent(source, above, header, key, valued, yearly, spaced, codes, notation.notes)
    body, gap = extent.dated(filled[start:]) if dated else (extent.undated(filled[start:]), None)
    if not dated and (blank := _blank_lines(rows, body)):
        warnings.warn(
            f"{source} has {len(blank)} empty row(s), the first on line {blank[0]}, and no times "
            "to tell whether they are gaps. They are passed over; write NA for a gap.",
            DataWarning,
            stacklevel=stack_level(),
        )
    body = _without_remarks(body, kinds + ["empty"] * (len(header or ()) - width), notation)
    kinds = _kinds(_numeric(body) or body, body, max(width, len(header or ())), codes)
    return Cells(source, body, kinds, header, gap, spanned)


def check_widths(table: Cells, separator: str, unfinished: bool) -> None:
    """Refuse rows whose cells may have slipped. The newest row may be `unfinished`."""
    width = len(table.kinds)
    ends = [table.rows[0], table.rows[-1]]
    newest = max(ends, key=lambda row: at(row[1], 0)) if unfinished else None
    for row in table.rows:
        # Between spaces, nothing says which cell of a short row is absent.
        short = len(row[1]) < width and separator == SPACE and width > 2 and row is not newest
        if short or any(row[1][width:]):
            raise wrong_width(table.source, row, width)


def _numeric(rows: list[Row]) -> list[Row]:
    return list(itertools.islice((x for x in rows if any(map(is_time, x[1]))), 3 * SAMPLE))


def _first_rows(filled: list[Row], notation: Notation) -> list[Row]:
    """Return the first unbroken rows of times and values, or else all rows with a number."""
    numeric = _numeric(filled)
    if not numeric:
        raise DataError(
            f"{notation.source} has no values: line {filled[-1][0]} reads "
            f"{' '.join(filled[-1][1])[:60]!r}. Give a file with a column of numbers."
        )
    for run in _runs(numeric):
        if 2 < len(run) < len(numeric):
            kinds = _kinds(run, run, _width(run, notation), notation.codes)
            key = _key(run, kinds)[0]
            if key is not None and {*kinds[:key], *kinds[key + 1 :]} & set(NUMERIC):
                return run
    return numeric


def _runs(rows: list[Row]) -> Iterator[list[Row]]:
    for _, pairs in itertools.groupby(enumerate(rows), lambda pair: pair[1][0] - pair[0]):
        yield [row for _, row in pairs]


def _width(rows: list[Row], notation: Notation) -> int:
    sample = [cells for _, cells in typical(rows)]
    if notation.separator == "xlsx":
        return max(map(len, sample))
    if notation.separator == SPACE:
        sample = [_before_remarks(cells, notation.codes) or cells for cells in sample]
    counts = Counter(map(len, sample))
    return max(counts, key=lambda width: (counts[width], width))


def _is_word(cell: str, codes: Codes) -> bool:
    return not (is_time(cell) or codes.covers(cell))


def _before_remarks(cells: list[str], codes: Codes) -> list[str]:
    return list(itertools.dropwhile(lambda cell: _is_word(cell, codes), cells[::-1]))[::-1]


def _kinds(rows: list[Row], everything: list[Row], width: int, codes: Codes) -> list[str]:
    sample = [cells for _, cells in typical(rows)]
    kinds = [kind_of([at(cells, j) for cells in sample], codes) for j in range(width)]
    for j in (j for j, kind in enumerate(kinds) if kind == "empty"):  # it may be filled elsewhere
        filled = (x for _, cells in everything if (x := at(cells, j)) and is_time(x))
        kinds[j] = kind_of(list(itertools.islice(filled, SAMPLE)), codes)
    return kinds


def _key(rows: list[Row], kinds: list[str]) -> tuple[int | None, bool]:
    """Return the column whose times change most slowly, if any, and whether it holds years."""
    timed = [j for j, kind in enumerate(kinds) if kind in ("date", "count", "clock")]
    columns = [[at(cells, j) for _, cells in typical(rows)] for j in range(len(kinds))]
    for j in (j for j in timed if kinds[j] == "date" and len(set(columns[j])) > 1):
        return j, False
    for j, cells in enumerate(columns):
        if counts_years(cells) and (timed or len(set(cells)) > 1):
            return j, True
    return next(iter(timed), None), False


def _is_span(rows: list[Row], key: int) -> bool:
    """Tell whether the first row gives the first and the last year of those below it."""
    cells = trimmed(rows[0][1])
    years = len(cells) == 2 == len(rows) and all(re.fullmatch(r"\d{4}", x) for x in cells)
    return years and at(rows[1][1], key) in cells


def _starts_with_gap(cells: list[str], width: int, codes: Codes) -> bool:
    rule = all(cell.startswith("----") for cell in cells)
    return len(cells) == width and not rule and all(codes.covers(x) or is_number(x) for x in cells)


def _after_metadata(rows: list[Row], start: int, width: int, key: int) -> int:
    """Pass over a title that is a date or a number, if a heading of the times comes below it."""
    for i in range(start, min(start + 20, len(rows) - 1)) if width > 1 else ():
        cells = rows[i][1]
        if unit_named(at(cells, key)) and not any(map(is_time, cells)):
            titles = all(len(trimmed(above)) < width for _, above in rows[start:i])
            titles &= all(above != cells for _, above in rows[:start])  # or it is only repeated
            later = (j for j in range(i, len(rows)) if is_time(at(rows[j][1], key)))
            return next(later, start) if titles else start
    return start


def _without_remarks(body: list[Row], kinds: list[str], notation: Notation) -> list[Row]:
    """Drop the words after the last number of a row, and marks that spaces cut off."""
    width, spaced, codes = len(kinds), notation.separator == SPACE, notation.codes
    if not any(len(cells) > width for _, cells in body) or not (spaced or kinds[-1] in NUMERIC):
        return body
    rows, words, lines = [], set(), []
    for line, cells in body:
        if spaced and len(cells) > width and any(map(is_number, cells[width:])):
            pairs = zip(["", *cells], cells, strict=False)
            kept = [x for before, x in pairs if not (_MARK.fullmatch(x) and is_number(before))]
            cells = kept if len(kept) >= width else cells
        extra = trimmed(cells[width:])
        if extra and _is_word(extra[0], codes) and not any(map(is_time, extra[:2])):
            cells = cells[:width]
            words.add(extra[0])
            lines.append(line)
        rows.append((line, cells))
    for line, cells in rows if spaced and width > 2 and kinds[-1] in NUMERIC else ():
        if cells[-1] in words:  # a remark in the place of a value, and nothing says of which
            raise wrong_width(notation.source, (line, cells[:-1]), width)
    if lines:
        notation.notes.append(
            f"Remarks at the end of {len(lines):,} row(s), from line {lines[0]}, are passed over."
        )
    return rows


def _blank_lines(rows: list[Row], body: list[Row]) -> list[int]:
    kept = {line for line, _ in body}
    return [line for line, _ in rows if body[0][0] < line < body[-1][0] and line not in kept]

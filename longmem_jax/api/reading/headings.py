"""Which of the rows above a table holds its headings."""

import re

from longmem_jax.api.reading.numbers import is_number
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.splitting import SPACE
from longmem_jax.api.reading.table import at, trimmed
from longmem_jax.api.reading.times import is_time
from longmem_jax.api.reading.units import unit_named
from longmem_jax.errors import DataError

_MISTYPED = re.compile(r"([a-z.]+ |[<>~])?-?\d[\d.,]*\W*|-?(?i:inf(inity)?)|#[A-Z/0]+[!?]")
_UNIT = re.compile(r"[(\[].*[)\]]|units?:?|.{0,3}", re.IGNORECASE)
_REMARKS = re.compile(r"(remark|note|comment|flag|status|quality)s?", re.IGNORECASE)


def find_header(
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
    # Between the headings and the data there may be units, or many facts about each column.
    reach = 12 if separator != SPACE and width > 2 else 3
    for line, cells in reversed(rows[max(start - reach, 0) : start]):
        if block and block[-1][0] - line > 1:
            break
        block.append((line, cells))
    apart = bool(block) and block[0][0] < rows[start][0] - 1
    if not block or (apart and separator == SPACE and not unit_named(at(block[0][1], key))):
        block = [
            row for row in comments if 0 < rows[start][0] - row[0] < 3 and len(row[1]) == width
        ]
        block = [row for row in block if kinds[key] == "number" or unit_named(row[1][key])]
    # R leaves out the heading of its row names.
    offset = kinds[0] == "count" and separator != ","
    found = [[""] * (offset and len(x) == width - 1 > 0) + x for _, x in block]
    if separator == SPACE:  # whose remarks are no column, since each of their words is a cell
        found = [x[:width] if len(x) > width and _REMARKS.fullmatch(x[width]) else x for x in found]
    fitting = [x for x in found if len(x) >= used and (separator != SPACE or len(x) == width)]
    if not fitting:
        if separator == "," and block and len(found[0]) > 1 and not apart:
            for row in (row for row in rows[start:] if any(row[1][len(found[0]) :])):
                raise wrong_width(source, row, len(found[0]))
        return None, start

    def merit(cells: list[str]) -> tuple[bool, bool, int, int, int]:
        named = unit_named(cells[key]) is not None and width > 1
        units = sum(bool(_UNIT.fullmatch(x)) for x in cells)
        distinct = len(set(cells) - {""})
        return (
            distinct > used / 2,
            named,
            distinct,
            len(set(cells[key + 1 :]) - {""}),
            -units if width > 1 or cells[0][:1] in "([" else 0,
        )

    best = max(fitting, key=merit)
    if separator == SPACE and all(name.endswith((",", ";")) for name in best[:-1]):
        best = [name.rstrip(",;") for name in best]  # written as a list
    names = [" ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name).split()) for name in best]
    return names + [""] * (width - len(names)), start


def _is_bad_data(rows: list[Row], place: int, key: int, used: int) -> bool:
    """Tell a first row with a mistyped cell from a heading, by whether a heading stands above."""
    line, cells = rows[place]
    above = rows[place - 1][1] if place and rows[place - 1][0] == line - 1 else []
    headed = len(trimmed(above)) == used and not any(map(is_time, above))
    cell = at(cells, key)
    if used == 1:
        return headed and _MISTYPED.fullmatch(cell) is not None
    numeric = len(trimmed(cells)) == used and any(map(is_number, cells))
    return numeric and (cell[:1].isdigit() or (headed and not unit_named(cell)))


def wrong_width(source: str, row: Row, width: int) -> DataError:
    """Return the error for a row with too many cells, or too few."""
    return DataError(
        f"{source}, line {row[0]}: {len(row[1])} cells where {width} were expected. Correct "
        "it: write NA for a gap, and put a number that holds the separator in quotes."
    )

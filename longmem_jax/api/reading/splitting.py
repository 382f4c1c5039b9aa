"""From text to rows of cells, by the separator that makes sense of the most lines."""

import csv
import itertools
import re
from collections import Counter
from typing import TypeVar

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import MISSING, unmarked
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.times import is_time
from longmem_jax.api.reading.units import counts_time, unit_named
from longmem_jax.errors import DataError, OptionError

SPACE, NONE = " ", ""
_SAMPLE = 400
_Row = TypeVar("_Row")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#+\s*$)|%|//|```)")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE, "none": NONE}


def as_separator(sep: object) -> str | None:
    """Check the separator."""
    if sep is not None and not (isinstance(sep, str) and (sep in _NAMED or len(sep) == 1)):
        raise OptionError(f"sep={sep!r} is not valid; give a character, 'tab', 'space' or 'none'.")
    return None if sep is None else _NAMED.get(sep, sep)


def _words(line: str, joining: bool) -> list[str]:
    """Split at spaces, but not inside quotes or a date such as 31 Jan 2024."""
    words = [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    if joining and any(word.lower().strip(".,") in dates.MONTHS for word in words[:2]):
        for count in (3, 2):
            date = " ".join(words[:count])
            if len(words) > count and re.search(r"\d{4}", date) and dates.parts(date):
                return [date, *words[count:]]
    return words


def split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    """Return the cells of each numbered line. A line of nothing has no cells."""
    if separator == SPACE:
        # Under the heading "year", 1999 Dec is two cells.
        starts = (line.split(None, 1)[:1] for _, line in lines[:_SAMPLE])
        joining = not any(unit_named(word) == "year" for start in starts for word in start)
        return [(number, _words(line, joining)) for number, line in lines]
    if separator == NONE:
        return [(k, [x.strip().strip('"').strip()] if x.strip() else []) for k, x in lines]
    rows, start = [], 0
    reader = csv.reader((x + "\n" for _, x in lines), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        # A cell may span lines, as a wrapped heading does, but it may not swallow data.
        inner = lines[start + 1 : reader.line_num]
        if any(line[:1].isdigit() for _, line in inner):
            raise csv.Error(f"line {lines[start][0]}: a quote is not closed")
        rows.append((lines[start][0], [cell.strip() for cell in cells]))
        start = reader.line_num
    return rows


def typical(rows: list[_Row]) -> list[_Row]:
    """Return some of the rows that hold data, from well below any titles."""
    return rows[min(len(rows) // 3, max(len(rows) - 6, 0)) :][:_SAMPLE]


def _tabs_align(lines: list[tuple[int, str]], sample: list[str]) -> bool:
    """Tell tabs that only line the columns up from those that stand around empty cells."""
    if not all("\t\t" in line for line in sample) or "\t\t" in lines[0][1]:
        return False
    widths = {len([cell for cell in line.split("\t") if cell]) for line in sample}
    tabs = {line.count("\t") for line in sample}
    headed = any(line.count("\t") in tabs and "\t\t" not in line for _, line in lines)
    return len(widths) == 1 and not headed


def _edges(line: str) -> tuple[int, ...]:
    """Return where each cell of a line ends, without marks and without a remark at its end."""
    words = list(re.finditer(r"\S+", line))
    while words and not (is_time(words[-1][0]) or words[-1][0].lower() in MISSING):
        words.pop()
    return tuple(word.start() + len(unmarked(word[0])) for word in words)


def _by_position(lines: list[tuple[int, str]], rows: list[Row]) -> list[Row]:
    """Where the columns of a table line up, put an empty cell in each blank place of a row."""
    numeric = [line for _, line in lines if line.lstrip()[:1].isdigit() and "  " in line.strip()]
    counts = Counter(map(_edges, numeric[:: len(numeric) // _SAMPLE + 1]))
    common = [edges for edges, count in counts.items() if count >= max(counts.total() / 10, 2)]
    full = max(common, key=len, default=())
    fitting = sum(count for edges, count in counts.items() if set(edges) <= set(full))
    if len(full) < 3 or fitting < 0.8 * counts.total():
        return rows
    placed = []
    for (number, cells), (_, line) in zip(rows, lines, strict=True):
        whole = len(cells) == len(full) and cells[-1][-1:].isdigit()
        if not whole and len(cells) > 1 and cells[0][:1].isdigit() and cells == line.split():
            edges = _edges(line)
            remarks = cells[len(edges) :]
            beyond = not remarks or not line[max(edges, default=0) + 1 : full[-1]].strip()
            if len(edges) > 1 and set(edges) < set(full) and beyond:
                # Fortran fills a gap with stars, which run into the number before it.
                cut = (re.sub(r"(?<=\d)\*{4,}$|(?<=\*{4})\*+", "", cell) for cell in cells)
                found = dict(zip(edges, cut, strict=False))
                cells = [found.get(edge, "") for edge in full] + remarks
        placed.append((number, cells))
    return placed


def _detect(lines: list[tuple[int, str]], decimal: str | None) -> str:
    filled = [pair for pair in lines[: 10 * _SAMPLE] if pair[1].strip()]
    sample = typical([pair for pair in filled if re.search(r"\d", pair[1])])
    if not sample:
        return NONE
    bare = [re.sub(r'"[^"]*"', "q", line.strip(" ")) for _, line in sample]
    for separator in "\t;|":
        if sum(separator in line for line in bare) > len(bare) / 2:
            return SPACE if separator == "\t" and _tabs_align(filled, bare) else separator

    def sense(separator: str) -> float:
        rows = [cells for pair in sample for _, cells in split([pair], separator)]
        good = [[is_time(x) or x.lower() in MISSING for x in cells] for cells in rows]
        return sum(sum(row) / len(row) for row in good if row)

    scores = {separator: sense(separator) for separator in (",", SPACE, NONE)}
    for separator in sorted((",", SPACE), key=lambda separator: -scores[separator]):
        rows = [cells for _, cells in split(sample, separator)]
        several = sum(len(cells) > 1 for cells in rows) > len(rows) / 2
        if not several or scores[separator] < scores[NONE]:
            continue
        if scores[separator] > scores[NONE] + len(rows) / 4:
            return separator
        # Each line may be one number or several: 11,57 or 1 157.
        above = list(itertools.takewhile(lambda pair: not is_time(pair[1].strip()), filled))
        named = bool(above) and len(split(above[-1:], separator)[0][1]) == len(rows[0])
        even = len(set(map(len, rows))) == 1 and (named or not above)
        if decimal != separator and (even or counts_time([cells[0] for cells in rows])):
            return separator
    return NONE


def text_rows(
    text: str, source: str, separator: str | None, decimal: str | None
) -> tuple[list[Row], list[Row], str]:
    """Return the rows, the comments split in the same way, and the separator."""
    lines, comments = [], []
    for number, line in enumerate(text.replace("\r\r\n", "\n").splitlines(), 1):
        if number == 1 and (told := re.fullmatch(r'"?sep=(.)"?\W*', line, re.IGNORECASE)):
            separator = told[1] if separator is None else separator
        elif mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].replace('"', "")))
        else:
            lines.append((number, line))
    try:
        separator = _detect(lines, decimal) if separator is None else separator
        rows = split(lines, separator)
        rows = _by_position(lines, rows) if separator == SPACE else rows
        return rows, split(comments, separator), separator
    except csv.Error as error:
        raise DataError(f"{source}, {error}; correct it, or save the file again as CSV.") from None

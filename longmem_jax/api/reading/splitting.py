"""From text to rows of cells, by the separator that makes sense of the most lines."""

import csv
import itertools
import re
from typing import TypeVar

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import MISSING, is_number
from longmem_jax.api.reading.sources import Row
from longmem_jax.api.reading.times import counts_time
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


def is_datum(cell: str) -> bool:
    """Tell whether a cell is a number or a time."""
    return is_number(cell) or bool(dates.parts(cell) or dates.CLOCK.fullmatch(cell))


def _words(line: str) -> list[str]:
    """Split at spaces, but not inside quotes or a date such as 31 Jan 2024."""
    words = [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    if words and any(word.lower().strip(".,") in dates.MONTHS for word in words[:2]):
        for count in (3, 2):
            date = " ".join(words[:count])
            if len(words) > count and re.search(r"\d{4}", date) and dates.parts(date):
                return [date, *words[count:]]
    return words


def split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    """Return the cells of each numbered line. A line of nothing has no cells."""
    if separator == SPACE:
        return [(number, _words(line)) for number, line in lines]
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


def _detect(lines: list[tuple[int, str]], decimal: str | None) -> str:
    filled = [pair for pair in lines[: 10 * _SAMPLE] if pair[1].strip()]
    sample = typical([pair for pair in filled if re.search(r"\d", pair[1])])
    if not sample:
        return NONE
    bare = [re.sub(r'"[^"]*"', "q", line.strip(" ")) for _, line in sample]
    for separator in "\t;|":
        if sum(separator in line for line in bare) > len(bare) / 2:
            aligned = separator == "\t" and sum("\t\t" in x for x in bare) == len(bare)
            return SPACE if aligned and "\t\t" not in filled[0][1] else separator

    def sense(separator: str) -> float:
        rows = [cells for pair in sample for _, cells in split([pair], separator)]
        good = [[is_datum(x) or x.lower() in MISSING for x in cells] for cells in rows]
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
        above = list(itertools.takewhile(lambda pair: not is_datum(pair[1].strip()), filled))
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
        return split(lines, separator), split(comments, separator), separator
    except csv.Error as error:
        raise DataError(f"{source}, {error}; correct it, or save the file again as CSV.") from None

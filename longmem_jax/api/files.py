"""Reading a series from a file, and writing files whole or not at all."""

import csv
import io
import os
import re
import sys
import uuid
from pathlib import Path

import numpy as np
import pandas as pd

from longmem_jax.errors import DataError, OptionError
from longmem_jax.options import one_of

_MISSING = {"", "na", "nan", "n/a", "."}
_TIME_NAMES = {"", "time", "date", "datetime", "year", "month", "day", "period", "t", "index"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ].+)?)?")

_Rows = list[tuple[int, list[str]]]


def read_csv(path: str | os.PathLike[str], column: str | None = None) -> pd.Series:
    """Read one series from comma-separated UTF-8; "-" is standard input.

    A first column of times (numbers or ISO dates) becomes the index. Empty cells and NA are gaps.
    """
    source = "standard input" if path == "-" else os.fspath(path)
    rows = _rows(path, source)
    first = rows[0][1]
    headed = not all(_is_value(cell) or _ISO_DATE.fullmatch(cell) for cell in first)
    headed |= first[0] == "" and len(first) > 1
    names = rows.pop(0)[1] if headed else [str(i + 1) for i in range(len(first))]
    if not rows:
        raise DataError(f"{source} has a header but no values.")
    for line, cells in rows:
        if len(cells) != len(names):
            raise DataError(
                f"{source}, line {line}: {len(cells)} cells where {len(names)} were expected. "
                "Save it with commas between cells and a point as the decimal mark."
            )
    timed = len(names) > 1 and _holds_times(names[0] if headed else None, rows)
    chosen = _choose(names, timed, column, source)
    values = [_value(cells[chosen], line, source) for line, cells in rows]
    index = _times(rows, names[0] if headed else "", source) if timed and chosen else None
    return pd.Series(values, index, name=names[chosen] if headed else None)


def _rows(path: str | os.PathLike[str], source: str) -> _Rows:
    try:
        text = (sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()).decode(
            "utf-8-sig"
        )
        reader = csv.reader(io.StringIO(text.strip(" \r\n"), newline=""))
        skipped = text[: len(text) - len(text.lstrip(" \r\n"))].count("\n")
        rows = [(reader.line_num + skipped, [cell.strip() for cell in row]) for row in reader]
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    except (UnicodeDecodeError, csv.Error):
        raise DataError(f"{source} is not CSV in UTF-8; save it as that.") from None
    if not rows:
        raise DataError(f"{source} is empty; give a file with a column of numbers.")
    if len(rows[0][1]) == 1 and (blank := [line for line, cells in rows if not cells]):
        raise DataError(f"{source}, line {blank[0]} is blank; write NA for a gap, or remove it.")
    return [(line, cells) for line, cells in rows if cells]


def _is_value(cell: str) -> bool:
    return cell.lower() in _MISSING or _NUMBER.fullmatch(cell) is not None


def _value(cell: str, line: int, source: str) -> float:
    if not _is_value(cell):
        raise DataError(
            f"{source}, line {line}: {cell!r} is not a finite number; correct it, or write NA."
        )
    return np.nan if cell.lower() in _MISSING else float(cell)


def _holds_times(name: str | None, rows: _Rows) -> bool:
    cells = [cells[0] for _, cells in rows]
    if (name is not None and name.lower() in _TIME_NAMES) or _ISO_DATE.fullmatch(cells[0]):
        return True
    whole = len(cells) > 2 and all(cell.isdecimal() for cell in cells)
    return (
        whole
        and bool(np.median(np.abs(np.diff([float(cell) for cell in cells]))) == 1)
        and len(set(cells)) == len(cells)
    )


def _choose(names: list[str], timed: bool, column: str | None, source: str) -> int:
    if column is not None:
        folded = [name for name in names if name.lower() == column.lower()]
        name = folded[0] if len(folded) == 1 else one_of("column", column, names, DataError)
        if names.count(name) > 1:
            raise DataError(f"{source} has two columns named {name!r}; rename one.")
        return names.index(name)
    if len(names) - timed > 1:
        raise DataError(
            f"{source} has several value columns ({', '.join(names[timed:])}); "
            "pick one with --column."
        )
    return int(timed)


def _times(rows: _Rows, name: str, source: str) -> pd.Index:
    cells = [cells[0] for _, cells in rows]
    numeric = _NUMBER.fullmatch(cells[0]) is not None
    index: pd.Index
    if numeric:
        index = pd.Index(pd.to_numeric(cells, errors="coerce"))
    else:
        zoned = re.search(r"[T ].*(Z|[+-]\d\d:?\d\d)$", cells[0]) is not None
        index = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=zoned)
    if index.hasnans:
        line, row = rows[int(np.argmax(index.isna()))]
        raise DataError(
            f"{source}, line {line}: the time {row[0]!r} is neither a number nor a date such as "
            "1999-12-31; write it so."
        )
    return index.rename(name or None)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` by `content`; on any failure the old file stays whole."""
    target = Path(path).resolve()
    data = content.encode() if isinstance(content, str) else content
    draft = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
            target.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()

"""`read_series`: choose the columns of a table, and put them on a regular index."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from longmem_jax.api.reading import index, sources, splitting
from longmem_jax.api.reading.layout import Table, find_table
from longmem_jax.api.reading.numbers import Notation, as_codes, as_decimal
from longmem_jax.api.reading.times import Clock, unit_named
from longmem_jax.errors import DataError, DataWarning, OptionError
from longmem_jax.options import one_of

_SHOWN = 12
_MOST_ABSENT = 0.25


def read_series(
    path: str | os.PathLike[str] | IO[Any],
    column: str | None = None,
    *,
    na_values: str | float | Iterable[str | float] = (),
    time: str | bool = True,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Read one series from CSV, TSV, a whitespace table, a column of numbers or xlsx.

    The series comes oldest first, with NaN in its gaps and at absent dates; `attrs["gaps"]` counts
    both. The options are needed only where the file is ambiguous, and the error then says so.

    Args:
        path: A path, "-" for standard input, or an open file.
        column: The heading of the series in any letter case, or its position from 1.
        na_values: More codes for a gap, such as -99.99.
        time: The heading of the times, or False to take the rows as equally spaced and in order.
        dayfirst: Whether 01/02/2024 is the first of February.
        decimal: The decimal mark, "." or ",".
        sep: The separator: a character, "tab", "space" or "none".
        encoding: The encoding of a text file, such as "cp1250".
        sheet: The sheet of a workbook.

    Warns:
        DataWarning: A value looks like a code for a gap, or a row was passed over.
    """
    options = {"dayfirst": dayfirst, "decimal": decimal, "sep": sep, "encoding": encoding}
    frame = read_frame(path, [column], na_values=na_values, time=time, sheet=sheet, **options)
    return frame.iloc[:, 0]


def read_frame(
    path: Any,
    columns: Sequence[str | None],
    *,
    na_values: Any = (),
    time: Any = True,
    dayfirst: Any = None,
    decimal: Any = None,
    sep: Any = None,
    encoding: Any = None,
    sheet: Any = None,
) -> pd.DataFrame:
    """Read the named columns. None stands for the one value column that is not named."""
    if dayfirst not in (None, True, False):
        raise OptionError(f"dayfirst={dayfirst!r} is not valid; give True or False.")
    decimal, codes, separator = (
        as_decimal(decimal),
        as_codes(na_values),
        splitting.as_separator(sep),
    )
    content, source = sources.load(path)
    comments: list[sources.Row] = []
    if sources.is_workbook(content):
        title = None if sheet is None else str(sheet)
        rows, separator = sources.workbook_rows(content, source, title), "xlsx"
    elif sheet is not None:
        raise OptionError(f"{source} is no workbook; leave out --sheet.")
    else:
        text = sources.decode(content, source, encoding)
        rows, comments, separator = splitting.text_rows(text, source, separator, decimal)
    table = find_table(rows, comments, source, separator, codes)

    named = {name: _place(table, name, source) for name in columns if name is not None}
    taken = set(named.values())
    if not isinstance(time, bool):
        place = _place(table, time, source)
        timed = {table.units[place] or "time": place}
    else:
        timed = _time_columns(table, taken)
    if time is True and not timed:
        _check_unread(table, source)
    taken |= set(timed.values())
    places = [_only_values(table, taken, source) if k is None else named[k] for k in columns]
    if columns[0] is not None and len(columns) == 1 and table.units[places[0]] in ("year", "date"):
        raise DataError(f"The column {columns[0]!r} of {source} holds times; pick one of values.")

    lines, notation = [line for line, _ in table.rows], Notation(source, separator, decimal, codes)
    values = np.column_stack([notation.column(table.cells(j), lines) for j in places])
    names = [table.header[j] or None if table.header else None for j in places]
    frame = pd.DataFrame(values, columns=pd.Index(np.array(names, object), dtype=np.dtype(object)))
    if timed and time is not False:
        frame = _on_times(frame, table, timed, Clock(source, lines, dayfirst))
    frame.attrs = {"gaps": int(frame.iloc[:, 0].isna().sum()), "absent": len(frame) - len(lines)}
    return frame


def _on_times(
    frame: pd.DataFrame, table: Table, timed: dict[str, int], clock: Clock
) -> pd.DataFrame:
    times = clock.read({unit: table.cells(j) for unit, j in timed.items()})
    heading = table.header[next(iter(timed.values()))] if table.header else ""
    times = times.rename("date" if len(timed) > 1 else heading or None)
    frame = frame.set_axis(times).iloc[clock.order(times)]
    try:
        full = frame.reindex(index.regular(frame.index))
    except DataError:
        raise DataError(
            f"The times in {clock.source} ({times[0]}, {times[1]}, ..., {times[-1]}) are not "
            "equally spaced; resample the series, or give --time none to take the rows as they "
            "stand."
        ) from None
    if (absent := len(full) - len(frame)) > max(_MOST_ABSENT * len(full), 10):
        warnings.warn(
            f"{absent:,} of the {len(full):,} times from {full.index[0]} to {full.index[-1]} are "
            f"absent from {clock.source}, and count as gaps. If the rows follow one another "
            "without a break, give --time none.",
            DataWarning,
            stacklevel=4,
        )
    return full


def _place(table: Table, name: Any, source: str) -> int:
    """Return the column with this heading, in any letter case, or else at this position."""
    names, wanted = table.names, " ".join(str(name).split())
    for same in (lambda x: x == wanted, lambda x: x.casefold() == wanted.casefold()):
        if len(found := [j for j, x in enumerate(names) if same(x)]) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{source} has several columns named {wanted!r}; give the position of one, such "
                f"as {found[0] + 1}."
            )
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return names.index(one_of("column", wanted, names, DataError))


def _time_columns(table: Table, taken: set[int]) -> dict[str, int]:
    """Return the column or columns that tell the time best, by their unit."""
    found: dict[str, int] = {}
    headed = table.header or [""] * len(table.kinds)
    for j in sorted(range(len(headed)), key=lambda j: unit_named(headed[j]) is None):
        if j not in taken and (unit := table.units[j]):
            found.setdefault(unit, j)
    if "date" in found and table.kinds[found["date"]] == "date":
        units = ["date", "clock" if "clock" in found else "hour"]
    elif "year" in found and "month" in found:
        units = ["year", "month", "day", "hour", "minute"]
    elif "year" in found and (finer := [x for x in ("quarter", "doy", "week") if x in found]):
        units = ["year", finer[0], "hour", "minute"]
    elif len(headed) == 1 and not unit_named(headed[0]) and "year" not in found:
        units = []
    else:
        units = sorted(found, key=lambda unit: (unit != "date", unit != "year", unit == "clock"))[
            :1
        ]
    return {unit: found[unit] for unit in units if unit in found}


def _check_unread(table: Table, source: str) -> None:
    """Refuse to pass over times that cannot be read, since the rows may be newest first."""
    for j, name in enumerate(table.header or ()):
        if table.kinds[j] == "text" and unit_named(name):
            line, cell = table.rows[0][0], table.cells(j)[0]
            raise DataError(
                f"{source}, line {line}: the time {cell[:40]!r} cannot be read; write times as "
                "numbers or as 1999-12-31, or give --time none if the rows are oldest first."
            )


def _only_values(table: Table, taken: set[int], source: str) -> int:
    """Return the one column of numbers that is neither a time nor taken."""
    free = [
        j for j, kind in enumerate(table.kinds) if kind in ("number", "count") and j not in taken
    ]
    values = [j for j in free if table.units[j] is None]
    # A count that is not the time, and is not named like one, may be a very smooth series.
    values = values or [j for j in free if not unit_named(table.names[j])]
    varying = [j for j in values if len(set(table.cells(j))) > 1]
    if len(values := varying or values) == 1:
        return values[0]
    if values:
        shown = ", ".join(table.names[j] for j in values[:_SHOWN]) + ", ..." * (
            len(values) > _SHOWN
        )
        commas = " If commas are decimal marks, give --decimal ," * (table.header is None)
        raise DataError(
            f"{source} has several value columns ({shown}); pick one with --column.{commas}"
        )
    words = [j for j, kind in enumerate(table.kinds) if kind == "text" and j not in taken]
    if words:
        return words[-1]  # reading it will name its first bad cell
    raise DataError(
        f"{source} has times but no column of values; add one, or name it with --column."
    )

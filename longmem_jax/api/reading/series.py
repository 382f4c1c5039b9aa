"""`read_series`: choose the columns of a table, and put them on a regular index."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.choice import Stated, as_stated, calendar_of, doubtful_times
from longmem_jax.api.reading import index, sources, splitting, wide, workbooks
from longmem_jax.api.reading.columns import (
    check_unread,
    only_values,
    place_of,
    time_columns,
    warn_of_ignored_times,
)
from longmem_jax.api.reading.layout import check_widths, find_table
from longmem_jax.api.reading.numbers import Notation, as_codes, as_decimal, rough_values
from longmem_jax.api.reading.table import Cells
from longmem_jax.api.reading.times import EXCEL_EPOCH, Clock
from longmem_jax.errors import DataError, DataWarning, OptionError, stack_level
from longmem_jax.options import one_of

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
    across: str | None = None,
    calendar: Any = None,
) -> pd.Series:
    """Read one series from CSV, TSV, a whitespace table, a column of numbers or xlsx.

    The series comes oldest first, with NaN in its gaps and at absent dates; `attrs["gaps"]` counts
    both, and `attrs["notes"]` says how a table of an unusual layout was read.
    `attrs["offsets"]` has the times of the steps that a .mom file declares. A table with a row for
    each year and a column for each month or quarter gives the monthly or quarterly series, unless
    `column` is given. The options are needed only where the file is ambiguous, and the error then
    says so.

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
        across: "months" or "quarters", if the columns after the year are those and do not say so.
        calendar: What a step is, as in `fit`, which needs to be told too.

    Warns:
        DataWarning: A value looks like a code for a gap, or a row or a table was passed over.
    """
    options = {"dayfirst": dayfirst, "decimal": decimal, "sep": sep, "encoding": encoding}
    options |= {"sheet": sheet, "across": across, "calendar": calendar}
    return read_frame(path, [column], na_values=na_values, time=time, **options).iloc[:, 0]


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
    across: Any = None,
    calendar: Any = None,
) -> pd.DataFrame:
    """Read the named columns. None stands for the one value column that is not named."""
    if dayfirst not in (None, True, False):
        raise OptionError(f"dayfirst={dayfirst!r} is not valid; give True or False.")
    alone, calendar = list(columns) == [None], as_stated(calendar)
    if across is not None and one_of("across", across, wide.ACROSS) and not alone:
        raise OptionError("--across joins the columns into one series; name no column with it.")
    decimal, codes, separator = (
        as_decimal(decimal),
        as_codes(na_values),
        splitting.as_separator(sep),
    )
    content, source = sources.load(path)
    comments: list[sources.Row] = []
    epoch: np.datetime64 = EXCEL_EPOCH
    if workbooks.is_workbook(content):
        title, separator = None if sheet is None else str(sheet), "xlsx"
        rows, epoch = workbooks.workbook_rows(content, source, title)
    elif sheet is not None:
        raise OptionError(f"{source} is no workbook; leave out --sheet.")
    else:
        text = sources.decode(content, source, encoding)
        rows, comments, separator = splitting.text_rows(text, source, separator, decimal)
    notation = Notation(source, separator, decimal, codes, [])
    table = find_table(rows, comments, notation)
    notation, clock = _with_stated_gap(notation, table), Clock(source, table.lines, dayfirst, epoch)

    layout = wide.find(table, across)
    check_widths(table, separator, unfinished=layout is not None)
    if layout is not None and alone:
        frame = wide.unfolded(table, layout, notation, clock).to_frame()
        frame.columns, in_order = pd.Index([None], dtype=object), False
        frame = frame.reset_index(drop=True) if time is False else frame
    else:
        frame, in_order = _long(table, columns, time, notation, clock)
    frame = _completed(frame, source, in_order, calendar)
    frame.attrs["notes"] = notation.notes
    return _with_offsets(frame, comments)


def _with_offsets(frame: pd.DataFrame, comments: list[sources.Row]) -> pd.DataFrame:
    """Read the header of a .mom file, whose times are modified Julian dates."""
    lines = [" ".join(cells).strip() for _, cells in comments]
    if frame.index.dtype.kind not in "iuf" or not any(
        x.startswith("sampling period") for x in lines
    ):
        return frame
    frame.index.name = frame.index.name or "mjd"
    found = (re.fullmatch(r"offset\s+(\d+\.?\d*)", line) for line in lines)
    frame.attrs["offsets"] = [float(match[1]) for match in found if match]
    return frame


def _with_stated_gap(notation: Notation, table: Cells) -> Notation:
    """Add the code for a gap that stands below the table, if the table uses it."""
    if table.gap is None or table.gap in notation.codes.values:
        return notation
    if not any(table.gap in rough_values(cells) for _, cells in table.rows):
        return notation
    warnings.warn(
        f"{table.source} has {table.gap:g} alone below its table, which is taken for its code for "
        f"a gap; give --na-values {table.gap:.10g} to say so, or delete that line.",
        DataWarning,
        stacklevel=stack_level(),
    )
    codes = notation.codes._replace(values=(*notation.codes.values, table.gap))
    return notation._replace(codes=codes)


def _long(
    table: Cells, columns: Sequence[str | None], time: Any, notation: Notation, clock: Clock
) -> tuple[pd.DataFrame, bool]:
    """Read a table with a row for each time; tell too whether the file has the oldest first."""
    named = {name: place_of(table, name) for name in columns if name is not None}
    taken = set(named.values())
    if not isinstance(time, bool):
        place = place_of(table, time)
        timed = {table.units[place] or "time": place}
    else:
        timed = time_columns(table, taken)
    if time is True and not timed:
        check_unread(table)
    taken |= set(timed.values())
    places = [only_values(table, taken) if k is None else named[k] for k in columns]
    if time is True and not timed:
        warn_of_ignored_times(table, places)
    if columns[0] is not None and len(columns) == 1 and table.units[places[0]] in ("year", "date"):
        raise DataError(
            f"The column {columns[0]!r} of {table.source} holds times; pick one of values."
        )

    lines = table.lines
    values = np.column_stack([notation.column(table.cells(j), lines) for j in places])
    names = [table.header[j] or None if table.header else None for j in places]
    frame = pd.DataFrame(values, columns=pd.Index(np.array(names, object), dtype=np.dtype(object)))
    cells = {unit: table.cells(j) for unit, j in timed.items()}
    if timed and time is False:
        _warn_of_order(cells, clock)
    if not timed or time is False:
        return frame, True
    heading = table.header[next(iter(timed.values()))] if table.header else ""
    times = clock.under(heading).read(cells).rename("date" if len(timed) > 1 else heading or None)
    if len(timed) > 1 and table.header is None:
        parts = ", ".join(f"{j + 1} ({unit})" for unit, j in timed.items())
        notation.notes.append(f"The times in {table.source} are read from the columns {parts}.")
    order = clock.order(times)
    return frame.set_axis(times).iloc[order], order.step > 0


def _warn_of_order(cells: dict[str, list[str]], clock: Clock) -> None:
    """Warn if the times that the user has set aside show the rows to be no series in order."""
    try:
        times = clock.read(cells)
    except DataError:
        return
    if (times.is_monotonic_decreasing and times.nunique() > 2) or index.runs_backwards(times):
        fault = "run newest first, so the series is backwards; leave it out, or sort the file"
    elif not times.is_monotonic_increasing and times.duplicated().sum() > 2:
        fault = "start again, so several series may be joined; keep the rows of one"
    else:
        return
    warnings.warn(
        f"--time none takes the rows of {clock.source} as they stand, but its times {fault}.",
        DataWarning,
        stacklevel=stack_level(),
    )


def _completed(frame: pd.DataFrame, source: str, in_order: bool, stated: Stated) -> pd.DataFrame:
    """Put back the absent steps, and drop the blank rows of closed days.

    Only rows that are `in_order` could do without their times.
    """
    times, seen = frame.index, frame.iloc[:, 0].notna().to_numpy()
    first = "" if in_order else "sort them oldest first and "
    advice = (
        f"If the rows follow one another at equal steps, {first}give --time none; or give "
        "--calendar rows, which keeps their times."
    )
    try:
        calendar = calendar_of(times, seen, stated)
    except DataError:
        if stated is not None:
            raise
        raise DataError(
            f"The times in {source} ({times[0]}, {times[1]}, ..., {times[-1]}) are not equally "
            f"spaced; give --times to take them as they are, or resample the series. {advice}"
        ) from None
    steps, places = layout = calendar.lay_out(times, seen)
    absent = len(steps) - int(np.sum(places >= 0))
    if stated is None and absent > max(_MOST_ABSENT * len(steps), 10):
        warnings.warn(
            f"{absent:,} of the {len(steps):,} times from {steps[0]} to {steps[-1]} are "
            f"absent from {source}, and count as gaps. {advice}",
            DataWarning,
            stacklevel=stack_level(),
        )
    # Blank rows that may be meant as gaps stay, and so do those that hold future regressors.
    kept = times if calendar.skips == "rows" else doubtful_times(calendar, layout, times, seen)
    full = frame.reindex(steps.union(kept) if len(kept) else steps)
    full.attrs = {"gaps": len(steps) - int(seen.sum()), "absent": absent}
    return full

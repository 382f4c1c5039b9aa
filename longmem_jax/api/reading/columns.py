"""Which columns of a table are the times, and which the series."""

import numpy as np

from longmem_jax.api.reading.numbers import rough_values
from longmem_jax.api.reading.table import NUMERIC, Cells
from longmem_jax.api.reading.units import best_units, counts_years, unit_named
from longmem_jax.errors import DataError, DataWarning, warn
from longmem_jax.options import one_of

_SHOWN = 12


def place_of(table: Cells, name: object) -> int:
    """Return the column with this heading, in any letter case, or else at this position."""
    names, wanted = table.names, " ".join(str(name).split())
    for same in (lambda x: x == wanted, lambda x: x.casefold() == wanted.casefold()):
        if len(found := [j for j, x in enumerate(names) if same(x)]) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{table.source} has several columns named {wanted!r}; give the position of one, "
                f"such as {found[0] + 1}."
            )
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return names.index(one_of("column", wanted, names, DataError))


def time_columns(table: Cells, taken: set[int]) -> dict[str, int]:
    """Return the column or columns that tell the time best, by their unit."""
    found: dict[str, int] = {}
    headed = table.header or [""] * len(table.kinds)
    for j in sorted(range(len(headed)), key=lambda j: unit_named(headed[j]) is None):
        if j not in taken and (unit := table.units[j]):
            found.setdefault(unit, j)
    if len(headed) == 1 and not unit_named(headed[0]) and "year" not in found:
        return {}
    if "day" in found and "month" not in found:
        found.setdefault("doy", found["day"])
    written = "date" in found and table.kinds[found["date"]] == "date"
    if written and "clock" in found:
        days, clocks = table.cells(found["date"]), table.cells(found["clock"])
        if "" in clocks and len(set(days)) == len(days):  # such as the time of a day's peak
            del found["clock"]
    return {unit: found[unit] for unit in best_units(found, written)}


def check_unread(table: Cells) -> None:
    """Refuse to pass over times that cannot be read, since the rows may be newest first."""
    for j, name in enumerate(table.header or ()):
        if table.kinds[j] == "text" and unit_named(name):
            line, cell = table.rows[0][0], table.cells(j)[0]
            raise DataError(
                f"{table.source}, line {line}: the time {cell[:40]!r} cannot be read; write times "
                "as numbers or as 1999-12-31, or give --time none if the rows are oldest first."
            )


def warn_of_ignored_times(table: Cells, read: list[int]) -> None:
    """Name a column that looks like time, in a table that is read without times."""
    for j, kind in enumerate(table.kinds):
        if j in read or kind not in NUMERIC or len(set(cells := table.cells(j))) < 3:
            continue
        steps = np.diff(rough_values(cells))
        only_numbers_the_rows = steps[0] > 0 and np.allclose(steps, steps[0], 0.01)
        named = unit_named(table.names[j]) not in (None, "month", "day")  # "mm" may be rain
        if (named or kind == "count" or counts_years(cells)) and not only_numbers_the_rows:
            message = (
                f"The column {table.names[j]} of {table.source} looks like time, but is not read "
                "as such, so the rows are taken to be equally spaced and oldest first. Name the "
                "times with --time, or give --time none to say so."
            )
            warn([DataWarning(message)])
            return


def only_values(table: Cells, taken: set[int]) -> int:
    """Return the one column of numbers that is neither a time nor taken."""
    free = [j for j, kind in enumerate(table.kinds) if kind in NUMERIC and j not in taken]
    values = [j for j in free if table.units[j] is None]
    # A count that is not the time, and is not named like one, may be a very smooth series.
    values = values or [j for j in free if not unit_named(table.names[j])]
    varying = [j for j in values if len(set(table.cells(j))) > 1]
    if len(values := varying or values) == 1:
        return values[0]
    if values:
        shown = ", ".join(
            [table.names[j] for j in values][:_SHOWN] + ["..."] * (len(values) > _SHOWN)
        )
        hint = ""
        if set(table.units) == {"year", None} and len(values) >= 4:
            hint = " If they are the parts of a year, give --across months or --across quarters."
        elif table.header is None:
            hint = " If commas are decimal marks, give --decimal ,"
        raise DataError(
            f"{table.source} has several value columns ({shown}); pick one with --column.{hint}"
        )
    words = [j for j, kind in enumerate(table.kinds) if kind == "text" and j not in taken]
    if words:
        return words[-1]  # reading it will name its first bad cell
    raise DataError(
        f"{table.source} has times but no column of values; add one, or name it with --column."
    )

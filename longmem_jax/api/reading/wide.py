"""Tables with a row for each year and a column for each month or quarter."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.reading import dates
from longmem_jax.api.reading.numbers import Notation, looks_like_code, rough_values
from longmem_jax.api.reading.splitting import SPACE
from longmem_jax.api.reading.table import NUMERIC, SAMPLE, Cells, at
from longmem_jax.api.reading.times import Clock
from longmem_jax.errors import DataError, DataWarning, stack_level

ACROSS = {"months": 12, "quarters": 4}
"""How many columns make a year."""

_SEQUENCES = (
    "j f m a m j j a s o n d",
    " ".join(dates.SEASONS),
    "1 2 3 4 5 6 7 8 9 10 11 12",
    "i ii iii iv v vi vii viii ix x xi xii",
    "1 2 3 4",
    "i ii iii iv",
    "jan-mar apr-jun jul-sep oct-dec",
)
_NUMBERED = re.compile(r"(?:m|month|q|qtr|quarter)?[ _.]?0?(\d\d?)(?:q|月|(?:st|nd|rd|th) q\w*)?")
_SEASON = re.compile(r"\d{4}[/-](\d\d|\d{4})")
# How far the columns may differ in spread, and in level over their spread, to pass for one series.
_ALIKE = {12: (30, 100), 4: (3, 5)}


class Wide(NamedTuple):
    """Where the years are, and the columns of the periods in their order."""

    year: int
    places: list[int]
    first_month: int = 1
    doubtful: bool = False

    @property
    def unit(self) -> str:
        """What the columns are."""
        return "months" if len(self.places) == 12 else "quarters"


def find(table: Cells, across: str | None) -> Wide | None:
    """Return the layout if the table is one of years by periods, or is said to be."""
    year = next((j for j in range(len(table.kinds)) if _holds_years(table, j)), None)
    found = None if year is None else _by_heading(table, year)
    if across is None:
        bare = year is not None and table.header is None
        return _by_shape(table, year or 0) if bare else found
    if found is not None and found.unit == across:
        return found
    if year is None or len(places := _after(table, year)) < ACROSS[across]:
        raise DataError(
            f"{table.source} has no column of years followed by {ACROSS[across]} of {across}; "
            "leave out --across."
        )
    return Wide(year, places[: ACROSS[across]])


def _holds_years(table: Cells, column: int) -> bool:
    cells = table.cells(column)
    if table.units[column] == "year":
        return len(set(cells)) > len(cells) / 2 or table.header is not None
    years = sum(bool(re.fullmatch(r"[12]\d{3}", x) or _SEASON.fullmatch(x)) for x in cells[:SAMPLE])
    return column == 0 and years > 0.9 * len(cells[:SAMPLE]) and table.kinds[0] != "number"


def _after(table: Cells, year: int) -> list[int]:
    return [j for j in range(year + 1, len(table.kinds)) if table.kinds[j] in (*NUMERIC, "empty")]


def _by_heading(table: Cells, year: int) -> Wide | None:
    names = [name.casefold().rstrip(".") for name in table.header or ()]
    months = {j: dates.MONTHS[name] for j, name in enumerate(names) if name in dates.MONTHS}
    if sorted(months.values()) == list(range(1, 13)):
        steps = np.diff(list(months.values())) % 12
        if np.all(steps == 1):
            return Wide(year, list(months), next(iter(months.values())))
        return Wide(year, sorted(months, key=lambda j: months[j]))
    plain = [found[1] if (found := _NUMBERED.fullmatch(name)) else name for name in names]
    for sequence in map(str.split, _SEQUENCES):
        for j in range(year + 1, len(names)):
            places = list(range(j, j + len(sequence)))
            longer = at(plain, places[-1] + 1) in ("5", "v") or "14" in plain
            # Four columns that are only numbered may as well be four stations.
            vague = len(sequence) == 4 and at(names, j).isdecimal()
            if plain[j : j + len(sequence)] == sequence and not longer:
                return _by_shape(table, year) if vague else Wide(year, places)
    return None


def _by_shape(table: Cells, year: int) -> Wide | None:
    """Take 12 or 4 like columns for periods, and more only if the next one sums them up."""
    places = _after(table, year)
    while places and table.kinds[places[-1]] == "empty":
        places.pop()
    if len(places) < 4 or any(table.units[j] not in (None, "year") for j in places):
        return None
    rows = [[at(cells, j) for j in places] for _, cells in table.rows[:SAMPLE]]
    values = rough_values([cell for row in rows for cell in row]).reshape(len(rows), -1)
    values[np.vectorize(looks_like_code)(values)] = np.nan
    for count in ACROSS.values():
        found, periods = Wide(year, places[:count]), values[:, :count]
        if any(_sums_up(periods, column) for column in values.T[count:]):
            return found
        if len(places) == count and (table.spanned or _alike(periods)):
            return found._replace(doubtful=count == 4 and not table.spanned)
    return None


def _sums_up(periods: np.ndarray, summary: np.ndarray) -> bool:
    """Tell whether `summary` is the mean or the sum of each full row, up to rounding."""
    full = ~np.isnan(periods).any(axis=1) & ~np.isnan(summary)
    periods, summary = periods[full], summary[full]
    return bool(full.any()) and any(
        np.all(np.abs(summary / count - periods.mean(axis=1)) <= 0.03 * periods.std())
        for count in (1, periods.shape[1])
    )


def _alike(periods: np.ndarray) -> bool:
    table = pd.DataFrame(periods)
    spreads, (wider, apart) = table.std().dropna(), _ALIKE[periods.shape[1]]
    slack = 1 + 20 / len(table)  # few years show a spread only roughly
    return bool(
        spreads.max() <= wider * slack * spreads.median()
        and table.mean().max() - table.mean().min() <= apart * spreads.median()
    )


def unfolded(table: Cells, wide: Wide, notation: Notation, clock: Clock) -> pd.Series:
    """Return the values in time order, to the last that is there."""
    if wide.doubtful:
        warnings.warn(
            f"{table.source} does not name its four columns, which are taken for the quarters of "
            "each year. If they are, give --across quarters; if they are four series, pick one "
            "with --column.",
            DataWarning,
            stacklevel=stack_level(),
        )
    labels = table.cells(wide.year)
    spans = all(map(_SEASON.fullmatch, labels))
    years = clock.read({"year": [x[:4] for x in labels] if spans else labels})
    if years.dtype.kind != "i" or not 100 < years.min() <= years.max() < 10**4:
        raise DataError(
            f"{table.source} has a column for each of the {wide.unit}, but its years read "
            f"{labels[0]!r}; write them in full, or pick one column with --column."
        )
    order, count = clock.order(years), len(wide.places)
    rows = table.rows[order]
    cells = [at(cells, j) for _, cells in rows for j in wide.places]
    values = notation.column(cells, [line for line, _ in rows for _ in wide.places])
    if notation.separator == SPACE:
        _check_short_row(table, wide, rows[-1], values[-count:])
    starts = years.to_numpy()[order] - _years_back(table, wide, spans)
    months = (12 * starts[:, None] + wide.first_month - 1 + 12 // count * np.arange(count)).ravel()
    times = dates.of_parts(months // 12, months % 12 + 1, 1).rename("date")
    end = len(values) - int(np.argmax(~np.isnan(values[::-1])))
    rest = [table.names[j] for j in _after(table, wide.year) if j not in wide.places]
    notation.notes.append(
        f"{table.source} is read as a row for each year and a column for each {wide.unit[:-1]}, "
        f"from {times[0]:%Y-%m} to {times[end - 1]:%Y-%m}"
        + (f", without the column(s) {', '.join(rest)}" if rest else "")
        + "; --column picks one column instead."
    )
    return pd.Series(values[:end], times[:end])


def _years_back(table: Cells, wide: Wide, spans: bool) -> int:
    """Return 1 if a row starts in the year before the one that names it, as a water year does."""
    if wide.first_month == 1 or spans:
        return 0
    water = wide.first_month == 10 or re.search(r"^wy|water", table.names[wide.year], re.I)
    back = int(bool(water) or wide.first_month == 12)
    warnings.warn(
        f"The rows of {table.source} start with {table.names[wide.places[0]]}, and each is taken "
        f"to be named for the year in which it {'ends' if back else 'starts'}. If not, the "
        "dates are a year off and the values are right; years such as 1990/91 settle it.",
        DataWarning,
        stacklevel=stack_level(),
    )
    return back


def _check_short_row(
    table: Cells, wide: Wide, row: tuple[int, list[str]], last: np.ndarray
) -> None:
    """Refuse an unfinished year in which a summary may have slipped into the place of a period."""
    (line, cells), seen = row, last[~np.isnan(last)]
    summaries = len(table.kinds) - wide.places[-1] - 1
    if not summaries or len(cells) >= len(table.kinds) or len(seen) < 3:
        return
    sums = [seen[:-1].mean(), seen[:-1].sum()]
    if summaries > 1 or np.isclose(seen[-1], sums, 0, 0.01 * seen[:-1].std()).any():
        raise DataError(
            f"{table.source}, line {line}: the last number may be the year's mean or another "
            "summary; write NA for each cell without a value."
        )

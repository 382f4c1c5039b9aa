"""A random series, in a random layout or index, comes back as it was or gets one of our errors."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data

MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
SEEDS = range(150)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw(rng, n):
    y = np.round(pick(rng, 0, 15, 300) + pick(rng, 1, 20) * rng.normal(size=n), pick(rng, 1, 2))
    y[1:-1][rng.random(n - 2) < pick(rng, 0, 0.05)] = np.nan
    return y


def wide(rng, cell):
    count, years = pick(rng, 12, 12, 4), rng.integers(3, 30)
    y, first = draw(rng, count * years), rng.integers(1850, 1990)
    y[len(y) - rng.integers(count) :] = np.nan
    table, summary = y.reshape(years, count), pick(rng, [], ["Annual"], ["Annual", "Most"])
    names = pick(rng, MONTHS, [x.upper() for x in MONTHS], [f"M{i:02d}" for i in range(1, 13)])
    header = ["Year", *(names if count == 12 else ["Q1", "Q2", "Q3", "Q4"]), *summary]
    rows = [
        [str(first + i), *map(cell, [*row, *[round(row.mean(), 2), row.max()][: len(summary)]])]
        for i, row in enumerate(table)
    ]
    times = pd.date_range(str(first), periods=len(y), freq=f"{12 // count}MS")
    return pd.Series(y, times), header, rows, None


def long(rng, cell):
    freq, names, form = pick(
        rng,
        ("MS", ["Year", "Mo"], "%Y|%m"),
        ("MS", ["year", "month"], "%Y|%b"),
        ("MS", ["Date"], "%Y%m"),
        ("MS", ["Date"], "%Y-%m"),
        ("QS", ["Date"], "%Y-%m-%d"),
        ("D", ["yyyy", "mm", "dd"], "%Y|%m|%d"),
        ("D", ["Date"], "%d.%m.%Y"),
        ("D", ["Date"], "%m/%d/%Y"),
        ("D", ["Date"], "%Y%m%d"),
    )
    times = pd.date_range(f"{rng.integers(1900, 2010)}-{rng.integers(1, 13)}", None, 90, freq)
    times = times[: rng.integers(35, 90)]
    y, other = draw(rng, len(times)), draw(rng, len(times))
    rows = [
        [*time.strftime(form).split("|"), cell(a), cell(b)]
        for time, a, b in zip(times, y, other, strict=True)
        if not np.isnan(a) or rng.random() < 0.5
    ]
    return pd.Series(y, times), [*names, "North", "South"], rows, len(names) + 1


def published(seed):
    """Return a series, the text of a file that holds it, and the column to ask for."""
    rng = np.random.default_rng(seed)
    separator = pick(rng, ",", ";", "\t", " ", "aligned")
    gap = pick(rng, "NA", "***", "---", "NaN", "." if separator == " " else "")
    mark = pick(rng, "", "*", "#")

    def cell(x):
        return gap if np.isnan(x) else f"{x:g}" + mark * (rng.random() < 0.1)

    def line(cells):
        if separator == "aligned":
            return "".join(
                f"{x:>12}" if x[-1:] in "*#" and x[:1] != "*" else f"{x:>11} " for x in cells
            )
        return separator.join(cells)

    y, header, rows, column = pick(rng, wide, long)(rng, cell)
    head = [line(header)] * pick(rng, 1, 1, 0)
    if "month" in header:  # without headings, 1999 Dec between spaces would be one column
        head = [line(header)]
    body = [line(row) for row in rows[:: pick(rng, 1, -1)]]
    if separator in (" ", "aligned") and rng.random() < 0.3:
        body[-2:] = [f"{x}  Provisional" for x in body[-2:]]
    if rng.random() < 0.4:
        for place in range(len(body) - 1, 1, -int(rng.integers(5, 25))):
            body[place:place] = pick(rng, [""], []) + head
    values = len(header) - 1 if column is None else 2
    label = ["Mean", *[""] * (len(header) - values - 1)]
    second = [line([*row[:-1], "1.5"]) for row in rows[: rng.integers(3, len(rows) + 1)]]
    below = pick(
        rng,
        [],
        ["", "Source: made up in 2020"],
        [line([*label, *["1.25"] * values])],
        [*head, "", line([*label, *["1.25"] * values])],
        ["", "Second station", *head, *second],
        ["", *head, *second],
    )
    above = pick(rng, [], ["Made-up values", ""], ["# a comment"], ["Station 12, 40 m", ""])
    return y, "\n".join([*above, *head, *body, *below]) + "\n", column


def comes_back(seed):
    y, text, column = published(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=lm.DataWarning):
            found = lm.read_series(io.StringIO(text), column)
    except lm.DataError:
        return False
    y, found = y.loc[: y.last_valid_index()], found.loc[: found.last_valid_index()]
    assert list(found.index) == list(y.index), (seed, text)
    assert np.array_equal(found, y, equal_nan=True), (seed, text)
    return True


def test_any_layout_gives_the_series_or_an_error():
    assert np.mean([comes_back(seed) for seed in SEEDS]) > 0.9


def quarters(t, form):
    return [form.format(x.year, x.quarter) for x in t]


DATED = {
    "dates": lambda t: t,
    "objects": lambda t: pd.Index(list(t), dtype=object),
    "categories": pd.CategoricalIndex,
    "Arrow": lambda t: pd.Index(pd.array(t, pd.ArrowDtype(pa.timestamp("us", t.tz)))),
    "with a constant level": lambda t: pd.MultiIndex.from_product([["Oslo"], t]),
}
DAILY = {
    "ISO text": lambda t: t.strftime("%Y-%m-%d"),
    "Arrow text": lambda t: t.strftime("%d %b %Y").astype(pd.ArrowDtype(pa.string())),
    "day first": lambda t: t.strftime("%d/%m/%Y"),
    "date objects": lambda t: pd.Index(t.date),
    "Arrow dates": lambda t: pd.Index(pd.array(t.date, pd.ArrowDtype(pa.date32()))),
    "yyyymmdd": lambda t: t.strftime("%Y%m%d").astype("Int64"),
    "three levels": lambda t: pd.MultiIndex.from_arrays([t.year, t.month, t.day]),
}
MONTHLY = {
    "yyyymm": lambda t: t.strftime("%Y%m").astype(int),
    "Arrow yyyymm": lambda t: t.strftime("%Y%m").astype(int).astype("int64[pyarrow]"),
    "yyyy.mm": lambda t: t.strftime("%Y.%m").astype(float),
    "yyyy.m text": lambda t: pd.Index([f"{x.year}.{x.month}" for x in t]),
    "period objects": lambda t: t.to_period("M").astype(object),
    "two levels": lambda t: pd.MultiIndex.from_arrays([t.year, t.month]),
    "month names": lambda t: pd.MultiIndex.from_arrays([t.year, t.strftime("%b")]),
}
QUARTERLY = {
    "yyyyq": lambda t: pd.Index(quarters(t, "{}{}")).astype(int),
    "yyyy.q": lambda t: pd.Index(quarters(t, "{}.{}")).astype(float),
    "yyyyQq": lambda t: pd.Index(quarters(t, "{}Q{}")),
    "year and quarter": lambda t: pd.MultiIndex.from_arrays([t.year, t.quarter]),
    "quarter objects": lambda t: t.to_period("Q").astype(object),
}
ZONES = ("America/Santiago", "America/Sao_Paulo", "America/Havana", "Europe/Paris", "Asia/Tokyo")


def labelled(seed):
    """Return the times of a series with three more at each end, and a way to label them."""
    rng = np.random.default_rng(seed)
    freq, ways = pick(
        rng,
        ("D", DATED | DAILY),
        ("MS", DATED | DAILY | MONTHLY),
        ("QS", DATED | QUARTERLY),
        (pick(rng, "D", "7D", "MS", "h", "6h"), DATED),
    )
    start = pick(rng, "2018-03-01", "2018-08-01", "2018-10-01") if ways is DATED else None
    start = start or f"{rng.integers(1950, 2010)}-01-01"
    times = pd.date_range(start, periods=rng.integers(200, 900) if "h" in freq else 66, freq=freq)
    if ways is DATED:
        zone, first = pick(rng, *ZONES), np.ones(len(times), bool)
        by_clock = times.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
        times = times.tz_localize("UTC").tz_convert(zone) if "h" in freq else by_clock
    return rng, times, ways[pick(rng, *ways)]


def check_index(seed):
    rng, times, label = labelled(seed)
    y = draw(rng, len(times) - 6)
    kept = ~np.isnan(y)
    series = pd.Series(y[kept], label(times[3:-3][kept]))
    if rng.random() < 0.2:
        with pytest.raises(lm.DataError, match="newest first"):
            as_data(series.iloc[::-1])
    data = as_data(series)
    assert np.array_equal(data.y, y, equal_nan=True), seed
    calendar, index = data.calendar, data.index
    found = calendar.before(index, 3).append([index, calendar.after(index, 3)])
    assert list(found.to_timestamp() if isinstance(found, pd.PeriodIndex) else found) == list(
        times
    ), seed


def test_any_index_gives_the_series_and_its_neighbouring_times():
    for seed in SEEDS:
        check_index(seed)

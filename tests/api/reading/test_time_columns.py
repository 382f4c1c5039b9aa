"""Times and headings that public files write in ways of their own."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.calendars import TRADING, Y, on
from tests.conftest import SHARED

CASES = SHARED.parent / "cases"
DAYS = pd.date_range("2014-03-20", periods=60)


def read(heading, *columns, sep=" ", **options):
    rows = (sep.join(map(str, row)) for row in zip(*columns, strict=False))
    return lm.read_series(io.StringIO("\n".join([heading, *rows]).strip()), **options)


@pytest.mark.parametrize(
    ("heading", "form", "count"),
    [
        ("YYMMMDD", "%y%b%d", 5),
        ("yy/mm/dd", "%y/%m/%d", 5),
        ("day", "%y%b%d", 60),
        ("day", "%d%b%y", 60),
    ],
)
def test_the_order_of_a_date_comes_from_its_heading_or_its_regularity(heading, form, count):
    found = read(f"{heading} up", DAYS[:count].strftime(form).str.upper(), Y.round(3))
    assert found.index.equals(DAYS[:count])


def test_headings_written_as_a_list():
    found = read("% Year, Month,  Level, Err.", [2001] * 12, range(1, 13), Y, Y[::-1], column=3)
    assert found.name == "Level" and found.index.equals(
        pd.date_range("2001", periods=12, freq="MS")
    )


def test_parts_of_a_date_with_decimals():
    days = pd.date_range("2000", periods=260).delete([40, 41])
    found = read("", days.year, (f"{k:.6f}" for k in days.day_of_year), Y, Y[::-1], column=3)
    assert found.dropna().index.equals(days[:250]) and found.attrs["gaps"] == 2


@pytest.mark.parametrize("times", [np.arange(40)[::-1], np.delete(np.arange(42), [7, 8])])
def test_a_column_that_looks_like_time_is_not_ignored_in_silence(times):
    with pytest.warns(lm.DataWarning, match="column epoch of .* looks like time"):
        read("y epoch", Y, times, column="y")
    assert len(read("y epoch", Y, times, column="y", time=False)) == 40
    assert len(read("y epoch", Y, range(40), column="y")) == 40


def test_a_dot_on_each_closed_day_under_many_facts():
    y = on(TRADING).round(4).asfreq("D")
    facts = '"";RATE.X;RATE.X_FLAGS\n"";A rate;\nDezimalen;vier;\nEinheit;Taler;\nStand;heute;'
    values, flags = y.astype(object).fillna("."), np.where(y.isna(), "leer", "")
    found = read(facts, y.index.date, values, flags, sep=";")
    assert found.name == "RATE.X" and found.index.equals(TRADING) and found.attrs["gaps"] == 0
    assert len(read(facts, y.index.date, values, flags, sep=";", calendar="D")) == len(y)


@pytest.mark.skipif(not CASES.exists(), reason="the reference files are not here")
def test_the_reference_files():
    for name in ("trading_days.csv", "weekend_rows.csv"):
        assert_allclose(lm.fit(CASES / name).params["d"], 0.1631, atol=5e-5)
    mondays = lm.fit(CASES / "monday_pattern.csv", period=5, harmonics=2)
    assert_allclose(mondays.params["d"], 0.166, atol=5e-4)
    assert lm.read_series(CASES / "weekend_rows.csv").name == "RATE.X"
    assert str(lm.fit(CASES / "hourly_bars.csv").forecast().index[0]) == "2031-01-20 09:30:00"
    assert lm.read_series(CASES / "gnss_dates.txt").index[0] == DAYS[0]
    assert lm.read_series(CASES / "comma_headings.txt", "Level").name == "Level"
    assert lm.read_series(SHARED / "gnss_canp_east.txt", 3).attrs["gaps"] == 75

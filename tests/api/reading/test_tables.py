"""Tables as their publishers lay them out."""

import datetime
import io
import json
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH

import longmem_jax as lm
from longmem_jax.cli.main import main

CASES = Path(__file__).parents[4] / "shared" / "cases"
NAN = np.nan
NAMES = list(pd.date_range("2000", periods=12, freq="MS").strftime("%b"))
GRID = np.round(np.random.default_rng(0).normal(20, 2, (4, 12)), 1)
MONTHS = pd.date_range("1990", periods=48, freq="MS")


def read(text, *args, **options):
    return lm.read_series(io.StringIO(text), *args, **options)


def table(rows, separator=",", width=0):
    return "".join(separator.join(f"{x:>{width}}" for x in row) + "\n" for row in rows)


def by_year(grid=GRID):
    return [[1990 + i, *row] for i, row in enumerate(grid.tolist())]


def monthly(form):
    return "".join(form.format(t, x) + "\n" for t, x in zip(MONTHS, GRID.flat, strict=True))


def check(series, values=GRID, times=MONTHS):
    assert_array_equal(series, np.ravel(values))
    assert list(series.index) == list(times[: len(series)])


def test_the_reference_cases():
    if not CASES.exists():
        pytest.skip("the reference files are not here")
    for name, case in json.loads((CASES / "expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore", category=lm.DataWarning):
            series = lm.read_series(CASES / name, **case["arguments"])
        assert series.index[0] == pd.Timestamp(case["first"])
        assert_array_equal(series, np.array(case["values"], float))


def test_years_by_months_with_summaries_and_an_unfinished_year():
    rows = [[*row, 20.5, row[0]] for row in by_year()]
    rows[-1][10:14] = ["***"] * 4
    header = ["Year", *NAMES, "J-D", "Year"]
    text = "Anomalies\n" + table([header, *rows[:2], [], header, *rows[2:]], " ", 6)
    series = read(text + "\nDivide by 100\n")
    check(series, GRID.ravel()[:-3])
    assert "a column for each month, from 1990-01 to 1993-09" in series.attrs["notes"][0]
    assert read(text, "jan").to_dict() == dict(enumerate(GRID[:, 0], 1990))


@pytest.mark.parametrize(
    "header",
    [
        ["Year", *range(1, 13)],
        ["", *"JFMAMJJASOND"],
        ["Jahr", *"Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez".split()],  # noqa: SIM905
    ],
)
def test_other_headings_of_months_and_the_newest_year_first(header):
    check(read(table([header, *by_year()[::-1]], ";")))


def test_years_by_months_as_r_prints_them():
    rows = by_year()
    rows[0][1:3], rows[-1] = ["", ""], rows[-1][:6]
    check(read(table([["", *NAMES], *rows], " ", 5)), [NAN, NAN, *GRID.ravel()[2:41]])


def test_a_bare_table_with_its_span_and_its_code():
    rows = by_year()
    rows[1][5] = -99.99
    text = " 1990 1993\n" + table(rows, " ", 7) + " -99.99\n Sea temperature\n 1981-2010 base\n"
    wanted = np.where(np.arange(48) == 16, NAN, GRID.ravel())
    check(read(text, na_values=-99.99), wanted)
    with pytest.warns(lm.DataWarning, match="-99.99 alone below its table"):
        check(read(text), wanted)


def test_bare_columns_are_joined_only_if_they_look_like_one_series():
    quarters, starts = GRID[:, :4], MONTHS[::3]
    summed = np.column_stack([quarters, quarters.sum(axis=1).round(1)])
    check(read(table(by_year(summed))), quarters, starts)
    with pytest.warns(lm.DataWarning, match="taken for the quarters"):
        check(read(table(by_year(quarters))), quarters, starts)
    unlike = quarters * [1, 1000, 1, 1]
    with pytest.raises(lm.DataError, match=r"--column.*--across quarters"):
        read(table(by_year(unlike)))
    check(read(table(by_year(unlike)), across="quarters"), unlike, starts)
    with pytest.raises(lm.DataError, match="leave out --across"):
        read(table(by_year(unlike)), across="months")


def test_a_year_that_starts_in_another_month():
    names = NAMES[9:] + NAMES[:9]
    with pytest.warns(lm.DataWarning, match="year in which it ends"):
        check(read(table([["WY", *names], *by_year()])), times=MONTHS.shift(-3))
    rows = [[f"{year}/{year - 1899}", *rest] for year, *rest in by_year()]
    check(read(table([["Season", *names], *rows])), times=MONTHS.shift(9))


def test_stars_that_run_into_each_other():
    rows = table(
        [["Year", *NAMES, "J-D", "DJF"], *([*row, 20, 21] for row in by_year()[:3])], "", 6
    )
    last = table([by_year()[3][:7]], "", 6).rstrip() + "*" * 42 + "  19.5\n"
    check(read(rows + last), GRID.ravel()[:42])
    with pytest.raises(lm.DataError, match="another summary"):
        read(rows + " ".join(last.split()))


def test_a_column_of_seasons_or_of_days_of_the_year():
    seasons = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split() * 4  # noqa: SIM905
    check(
        read(table([["SEAS", "YR", "x"], *zip(seasons, MONTHS.year, GRID.flat, strict=True)], " "))
    )
    days = pd.date_range("1979-12-01", periods=48)
    rows = zip(days.year, days.day_of_year, GRID.flat, strict=True)
    check(read(table([["Year", "#day", "x"], *rows], " ")), times=days)


def test_a_short_row_that_may_end_in_its_mean_is_refused():
    rows = [*([*row, 20] for row in by_year()), [1994, 10, 20, 33, 21]]
    with pytest.raises(lm.DataError, match="line 6: the last number may be the year's mean"):
        read(table([["Year", *NAMES, "Annual"], *rows], " "))


def test_marks_dashes_and_remarks():
    lines = ("yyyy mm tmax rain\n  degC mm\n" + monthly("{0:%Y %m} {1} 7.5")).splitlines()
    lines[3] = lines[3].replace(" 7.5", "* 7.5#")
    lines[4] = lines[4].replace(" 7.5", " * 7.5")
    lines[5] = "1990 04 --- 7.5  Change of site"
    lines[-1] += "  Provisional"
    series = read("\n".join(lines), "tmax")
    check(series, np.where(np.arange(48) == 3, NAN, GRID.ravel()))
    assert ["Remarks" in x or "mark" in x for x in series.attrs["notes"]] == [True, True]
    with pytest.raises(lm.DataError, match="line 51: 3 cells"):
        read("\n".join([*lines, "1994 01 7.5  Provisional"]), "tmax")
    with pytest.raises(lm.DataError, match="'5k' is not"):
        read("t,x\n1,7\n2,5k\n3,1\n4,9\n")


@pytest.mark.parametrize("below", ["Year Mo x\n\nTrend 0.15\n", "\n1961-1990 mean 3.5\nMax 9\n"])
def test_statistics_below_are_left_out(below):
    series = read("Year Mo x\n" + monthly("{0:%Y %m} {1}") + below)
    check(series)
    assert "below the table" in series.attrs["notes"][0]


@pytest.mark.parametrize("options", [{}, {"time": False}])
@pytest.mark.parametrize(
    "second",
    [
        "\nYearly\n,x\n1990,1\n1991,2\n1992,5\n",
        "\n1990,1\n1991,2\n1992,5\n",
        "\n199001,1\n199002,2\n199003,5\n",
        ",x\n199101,1\n199102,2\n199103,5\n",
        "\nProjections\n,x\n199401,1\n199402,2\n199403,5\n",
        ",z\n199401,1\n199402,2\n199403,5\n",
    ],
)
def test_a_second_table_is_never_joined_to_the_first(second, options):
    with pytest.warns(lm.DataWarning, match="second table.*first is read, to line 49"):
        series = read(",x\n" + monthly("{0:%Y%m},{1}") + second, **options)
    assert_array_equal(series, GRID.ravel())


def test_footnotes_that_start_with_a_number():
    check(read("date,x\n" + monthly("{0:%Y-%m},{1}") + "1 Estimated\n2020 is left out\n"))


def test_a_gap_beside_a_month_name_is_no_sentence():
    text = "01-Dec-1999 5\n02-Dec-1999 1\n03-Dec-1999 7\n04-Dec-1999 NaN\n"
    assert_array_equal(read(text), [5, 1, 7, NAN])


def test_a_second_table_without_times():
    with pytest.warns(lm.DataWarning, match="second table"):
        assert read("x\n5\n1\n7\nx\n2\n9\n").tolist() == [5, 1, 7]


@pytest.mark.parametrize(
    "times", [[1901, 1902, 1903] * 2, [1901, 1901, 1902, 1902], [1904, 1903, 1903, 1901]]
)
def test_no_advice_splices_series_or_turns_one_round(times):
    with pytest.raises(lm.DataError, match="comes twice") as error:
        read(table([["year", "x"], *zip(times, GRID.flat, strict=False)]))
    assert "--time none" not in str(error.value)


def test_rows_taken_as_they_stand_warn_if_their_times_say_otherwise():
    with pytest.warns(lm.DataWarning, match="several series"):
        assert len(read("date,x\n" + 2 * monthly("{0:%Y-%m},{1}"), time=False)) == 96
    with pytest.warns(lm.DataWarning, match="backwards"):
        assert read("year,x\n1903,5\n1902,1\n1901,7\n", time=False).tolist() == [5, 1, 7]


@pytest.mark.parametrize(
    ("form", "freq"),
    [("%Y;%m;%d", "D"), ("%Y;%j", "D"), ("%Y;%m;%d;%H", "h"), ("%Y;%m", "MS"), ("%Y;%m", "QS")],
)
def test_parts_of_dates_without_headings(form, freq):
    times = pd.date_range("1901-02-01", periods=48, freq=freq)
    check(read(table(zip(times.strftime(form), GRID.flat, strict=True), ";")), times=times)


def test_a_repeated_code_among_counts_warns():
    counts = [71, 0, -1, 58, 3, -1, 20]
    with pytest.warns(lm.DataWarning, match=r"-1 2 time.*--na-values -1"):
        read(table([[x] for x in counts]))
    assert read(table([[x] for x in counts]), na_values=-1).isna().sum() == 2
    assert read(table([[x] for x in [*counts, -2]])).min() == -2


@pytest.mark.parametrize("form", ["{0:%Y-%m-%d}\t{2}\t{1}\t\t", "{0:%Y-%m-%d} {2}\t\t{1}\t\tA"])
def test_tabs_with_empty_cells_and_a_time_on_some_rows(form):
    days = pd.date_range("2001", periods=48)
    rows = [form.format(t, GRID.flat[i], "12:00" * (i % 5 == 0)) for i, t in enumerate(days)]
    header = ["# gauge", "day\tpeak_at\tflow\tcode\tremark", "10d\t6s\t8n\t4s\t20s"]
    check(read("\n".join(header + rows), "flow"), times=days)


def test_the_command_says_how_it_read_the_file(tmp_path, capsys):
    (tmp_path / "t.csv").write_text(table([["Year", *NAMES], *by_year()]))
    assert main(["estimate-d", str(tmp_path / "t.csv"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["nobs"] == 48 and "a row for each year" in err


def workbook(rows, epoch=None, edit=lambda text: text):
    book, saved, copy = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)))
    return io.BytesIO(copy.getvalue())


def test_a_strict_workbook():
    def strict(text):
        for part in (b"spreadsheetml", b"officeDocument"):
            usual = b"http://schemas.openxmlformats.org/%s/2006/" % part
            text = text.replace(usual, b"http://purl.oclc.org/ooxml/%s/" % part)
        return text

    rows = [["date", "x"], *zip(MONTHS, GRID.flat, strict=True)]
    check(lm.read_series(workbook(rows, edit=strict)))


def test_times_that_drift_as_they_are_filled_down():
    hours = pd.date_range("2020", periods=48, freq="h")
    drifting = hours - pd.to_timedelta(np.arange(48) ** 2 // 100, "ms")
    rows = [["time", "x"], *zip(drifting, GRID.flat, strict=True)]
    check(lm.read_series(workbook(rows)), times=hours)


def test_formulas_without_a_stored_value_are_named():
    rows = [["year", "x", "twice"], [1901, 5, "=2*B2"], [1902, 1, "=2*B3"], [1903, 7, 14]]
    assert lm.read_series(workbook(rows), "x").tolist() == [5, 1, 7]
    with pytest.raises(lm.DataError, match="line 2: a formula has no stored value"):
        lm.read_series(workbook(rows), "twice")
    with pytest.raises(lm.DataError, match="line 5: a formula has no stored value"):
        lm.read_series(workbook([*rows, ["=A4+1", 3]]), "x")
    # A formula that gives empty text is a gap.
    text = workbook(rows, edit=lambda x: x.replace(b"><f>", b' t="str"><f>'))
    assert_array_equal(lm.read_series(text, "twice"), [NAN, NAN, 14])


def test_serial_numbers_count_from_the_workbooks_own_day():
    serials = (MONTHS - datetime.datetime(1904, 1, 1)).days
    rows = [["date", "x"], *zip(serials, GRID.flat, strict=True)]
    check(lm.read_series(workbook(rows, MAC_EPOCH)))


def test_ten_times_the_rows_take_about_ten_times_as_long():
    def seconds(n):
        days = pd.date_range("1800", periods=n).strftime("%Y %m %d")
        rows = [f"{x} {i % 97}.5*" + "\nyear mm dd x" * (i % 20 == 0) for i, x in enumerate(days)]
        text, start = "\n".join(["year mm dd x", *rows]), time.process_time()
        assert len(read(text)) == n
        return time.process_time() - start

    assert seconds(20_000) < 20 * seconds(2_000)

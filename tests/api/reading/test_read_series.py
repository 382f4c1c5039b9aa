import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data

NAN = np.nan
YEARS = [1901, 1902, 1903, 1904]
VALUES = [1157.5, 984.25, 1088.0, -3.5]


def read(content, *args, **options):
    return lm.read_series(
        io.BytesIO(content.encode() if isinstance(content, str) else content), *args, **options
    )


def lines(form, times=YEARS, values=VALUES):
    return "".join(form.format(t, x) + "\n" for t, x in zip(times, values, strict=True))


CLEAN = "year,level\n" + lines("{},{}")
GERMAN = ["1.157,5", "984,25", "1.088", "-3,5"]
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Pegel Köln\n" + CLEAN).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "Jahr;level\n" + lines("{};{}", values=GERMAN),
    "quoted decimal commas": "year,level\n" + lines('{},"{}"', values=GERMAN),
    "spaces and decimal commas": lines("{}  {}", values=GERMAN),
    "thousands": "year,level\n" + lines('{},"{:,}"'),
    "hard spaces": "année;level\n"
    + lines("{};{}", values=["1\xa0157,5", "984,25", "1 088", "\u22123,5"]),
    "Swiss": "year;level\n" + lines("{};{}", values=["1'157.5", 984.25, "1\u2019088", -3.5]),
    "quotes and spaces": ' "YEAR" , "Level" \n' + lines('"{}", "{}" '),
    "title": "Nile minima, Roda\n1925\n\n" + CLEAN,
    "metadata": "Station,1234\nExported,2024-01-31\n\n" + CLEAN,
    "comments": "# from 622\n% more\n" + CLEAN.replace("1903", "# revised\n1903"),
    "units": CLEAN.replace("level\n", "level\n,(cm)\n"),
    "empty rows": CLEAN.replace("1903", "\n,\n  \n1903") + ",\n\n",
    "source line": CLEAN + "\nSource: Toussoun\n",
    "no header": lines("{},{}"),
    "newest first": "year,level\n" + lines("{},{}", YEARS[::-1], VALUES[::-1]),
    "years last": "level,year\n" + lines("{1},{0}"),
    "a column of remarks": "year,level,note\n" + lines("{},{},ok"),
    "trailing separators": "year,level,\n" + lines("{},{},"),
    "Excel's hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned": "  year    level\n" + lines("{:6d} {:8}"),
    "NumPy": "# year level\n" + lines("{:e} {:e}"),
    "R": '"year" "level"\n' + "".join(f'"{i + 1}" {YEARS[i]} {VALUES[i]}\n' for i in range(4)),
    "pandas": ",year,level\n" + "".join(f"{i},{YEARS[i]},{VALUES[i]}\n" for i in range(4)),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name):
    series = read(SAVED[name])
    assert series.to_dict() == dict(zip(YEARS, VALUES, strict=True))
    assert series.index.is_monotonic_increasing and series.attrs["gaps"] == 0
    assert (
        series.name is None
        if "no header" in name or "spaces and d" in name
        else series.name.lower() == "level"
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1\n2.5\nNA\n4e1\n.\n", [1, 2.5, NAN, 40, NAN]),
        ("March 2024\n\nx\n7\n2\n9\n", [7, 2, 9]),
        ('A title\n""\nx\n7\n2\n9\n', [7, 2, 9]),
        ("NA\n7\n2\n", [NAN, 7, 2]),
        ('x\n1\n""\n5\n#N/A\n', [1, NAN, 5, NAN]),
        ("level\n11,57\n10,88\n19,5\n", [11.57, 10.88, 19.5]),
        ("11,57\n10\n19,5\n", [11.57, 10, 19.5]),
        ("1,157\n984\n1,088\n", [1157, 984, 1088]),
        ("t;x\n1;1.157\n2;984\n3;1.088\n4;990\n", [1157, 984, 1088, 990]),
        ("t,x\n1,1.234\n2,2.517\n3,480\n", [1.234, 2.517, 480]),
        ("1.234\n2.517\n48\n", [1.234, 2.517, 48]),
        ("t,x\n1,$5.5\n2,:\n3,$2\n", [5.5, NAN, 2]),
        ("t,x\n1,5.5%\n2,1%\n3,2%\n", [5.5, 1, 2]),
        ("x\n101.0\n102.1\n103.0\n104.0\n", [101, 102.1, 103, 104]),
        ("year,mm\n1901,3\n1902,12\n1903,1\n", [3, 12, 1]),
        ("year,mm/year\n1901,3\n1902,12\n1903,1\n", [3, 12, 1]),
        (",WY,x\n1,1905,7\n2,1903,1\n3,1902,9\n4,1901,5\n", [5, 9, 1, NAN, 7]),
        (",saison,x\n1,1903,1\n2,1902,9\n3,1901,5\n", [5, 9, 1]),
        ("saved,year,x\n2024-03-21,1901,5\n2024-03-21,1902,1\n2024-03-21,1903,2\n", [5, 1, 2]),
        ("season,x\n1999/00,5\n2000/01,1\n2001/02,2\n", [5, 1, 2]),
        ("1.157\n2\n1.088\n", [1.157, 2, 1.088]),
        ("1.157\n2.001\n1.088\n", [1.157, 2.001, 1.088]),
        ("level\n1 157\n1 088\n1 169\n", [1157, 1088, 1169]),
        ("1\n2\n3\n4\n", [1, 2, 3, 4]),
        ("T,year\n3.5,1901\n1.5,1902\n2,1903\n", [3.5, 1.5, 2]),
        ("year,mm\n1901,350\n1902,15\n1903,200\n", [350, 15, 200]),
        ("t,x\n1,10\n2,20\n3,30\n", [10, 20, 30]),
        ("year level\n1901 5\n1902\n1903 7\n", [5, NAN, 7]),
        ("year,x\n1901,5\n1902,4\n1903,9\n1905,7\n", [5, 4, 9, NAN, 7]),
        (",0\n0,5.5\n1,4\n2,9\n", [5.5, 4, 9]),
    ],
)
def test_values_and_gaps(text, values):
    series = read(text)
    assert_array_equal(series, values)
    assert series.attrs["gaps"] == np.isnan(values).sum()


MONTHS = pd.date_range("1999-09-01", periods=20, freq="MS")
DAYS = pd.date_range("1999-12-01", periods=50)
HOURS = pd.date_range("1999-12-31", periods=30, freq="h")


@pytest.mark.parametrize(
    ("times", "form"),
    [
        *((MONTHS, x) for x in ("%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b-%y", "%B %Y")),
        *((MONTHS, x) for x in ("%YM%m", "%Y%m", "%m/%Y", "%Y %b", "%Y-%m-%dT00:00:00")),
        *((DAYS, x) for x in ("%Y/%m/%d", "%d.%m.%Y", "%m/%d/%y", "%d-%m-%Y", "%Y%m%d")),
        *((DAYS, x) for x in ("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y")),
        *((MONTHS, x) for x in ("%Y.%m", "%Y年%m月")),
        *((DAYS, x) for x in ("%Y%j", "%Y-%m-%d 00:00+09:00")),
        *((HOURS, x) for x in ("%Y%m%d%H", "%Y%m%d%H%M")),
        *((HOURS, x) for x in ("%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p")),
    ],
)
def test_spellings_of_dates(times, form):
    values = np.cos(np.arange(len(times)))
    series = read("when,x\n" + lines('"{}",{}', times.strftime(form), values))
    assert list(series.index) == list(times)
    assert_array_equal(series, values)


def test_times_in_other_forms():
    y = np.cos(np.arange(20))
    serials = (MONTHS - pd.Timestamp("1899-12-30")).days
    for header, times in [
        ("year,month,", MONTHS.strftime("%Y,%m")),
        ("Year,Month,", MONTHS.strftime("%Y,%b")),
        ("time,", serials),
        ("Datum,", MONTHS.strftime("%m.%Y")),
    ]:
        assert list(read(header + "x\n" + lines("{},{}", times, y)).index) == list(MONTHS)
    assert list(read(lines("{} {}", MONTHS.strftime("%Y %m"), y)).index) == list(MONTHS)
    assert list(
        read("year,doy,x\n" + lines("{},{}", DAYS[20:40].strftime("%Y,%j"), y)).index
    ) == list(DAYS[20:40])
    for form in ("{}{}", "{}.{}", "{}:{}"):
        codes = [form.format(1980 + i // 4, 1 + i % 4) for i in range(20)]
        found = read("date,x\n" + lines("{},{}", codes, y)).index
        assert list(found) == list(pd.date_range("1980", periods=20, freq="QS"))
    mondays = pd.date_range("2020-10-05", periods=20, freq="7D")
    assert list(read("date,x\n" + lines("{},{}", mondays.strftime("%G%V"), y)).index) == list(
        mondays
    )
    spaced = read(lines("{} {}", HOURS.strftime("%d %b %Y %H:%M")[:20], y))
    assert list(spaced.index) == list(HOURS[:20])
    quarters = read("q,x\n1999Q4,1\n2000Q1,5\n2000Q3,2\n2000Q4,2\n")
    assert list(quarters.index) == list(pd.date_range("1999-10-01", periods=5, freq="QS"))
    zoned = read("t,x\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,5\n2024-03-31T02:00Z,2\n")
    assert list(zoned.index) == list(pd.date_range("2024-03-31", periods=3, freq="h", tz="UTC"))
    decimal = read(lines("{:.3f} {}", 1958 + np.delete(np.arange(21), 7) / 12, y))
    assert np.flatnonzero(decimal.isna()).tolist() == [7]


def test_trading_days_have_no_gaps():
    days = pd.bdate_range("2023-12-01", "2024-01-31").drop(["2023-12-25", "2024-01-01"])
    series = read("Date,Close\n" + lines("{},{}", days.strftime("%m/%d/%Y"), np.cos(np.arange(42))))
    assert list(series.index) == list(days) and series.attrs["gaps"] == 0


def test_other_trading_weeks():
    y = np.cos(np.arange(100))
    sundays = pd.bdate_range("2020-01-05", periods=101, freq="C", weekmask="Sun Mon Tue Wed Thu")
    series = read("Date,x\n" + lines("{},{}", sundays[:100].date, y))
    assert list(series.index) == list(sundays[:100])
    assert as_data(series).calendar.after(series.index, 1)[0] == sundays[100]
    extra = pd.bdate_range("2020-01-06", periods=99).union(pd.to_datetime(["2020-02-01"]))
    assert list(read("Date,x\n" + lines("{},{}", extra.date, y)).index) == list(extra)


def test_many_absent_times_warn():
    summers = [day for day in pd.date_range("2000", "2003") if day.month == 7]
    with pytest.warns(lm.DataWarning, match="668 of the 761 times"):
        read("date,x\n" + lines("{},{}", summers, np.cos(np.arange(93))))


def test_options_settle_what_is_ambiguous():
    text = "d,x\n01/01/2000,5\n01/02/2000,3\n01/03/2000,9\n"
    assert read(text, dayfirst=True).index[1] == pd.Timestamp("2000-02-01")
    assert read(text, dayfirst=False).index[1] == pd.Timestamp("2000-01-02")
    assert read("1,157\n1,088\n2,000\n", decimal=",").tolist() == [1.157, 1.088, 2]
    assert read("x\n1,157\n1,088\n2,000\n", decimal=".").tolist() == [1157, 1088, 2000]
    assert read("a,B\n1.5,2\n7,3\n2,9\n", "b").tolist() == [2, 3, 9]
    assert read("1.5,2\n7,3\n2,9\n", "2").tolist() == [2, 3, 9]
    assert read("year,x\n1901,2\n1901,3\n1777,9\n", time=False).tolist() == [2, 3, 9]
    russian = "год;уровень воды\n1901;5\n1902;3\n1903;9\n".encode("cp1251")
    assert read(russian, encoding="cp1251").name == "уровень воды"
    assert read(russian).tolist() == [5, 3, 9]


def test_codes_for_gaps():
    text = "year,x\n" + lines("{},{}", range(1901, 1907), [3.5, -99.99, 2, "M", 4, 1])
    assert_array_equal(read(text, na_values=["\u221299.990", "m"]), [3.5, NAN, 2, NAN, 4, 1])
    with pytest.warns(lm.DataWarning, match="line 3.*--na-values -99.99"):
        assert read(text, na_values="M").iloc[1] == -99.99
    assert read("x\n90\n50\n99\n10\n20\n").max() == 99


@pytest.mark.parametrize(
    ("text", "message", "values"),
    [
        ("1.157\n984\n1.088\n", "read as 1157", [1157, 984, 1088]),
        ("x\n500\n-99\n3000\n5\n", "--na-values -99", [500, -99, 3000, 5]),
        ("x\n1.234\n-999\n2.517\n3.001\n", "--na-values -999", [1.234, -999, 2.517, 3.001]),
        ("x\n1\n\n7\n2\n", "empty row.*line 3", [1, 7, 2]),
        (CLEAN + "Total,3226.25\n", "line 6 looks like a total", VALUES),
        ('t,x\n1,"1,157"\n2,"1,088"\n3,"2,000"\n', "read as 1157", [1157, 1088, 2000]),
    ],
)
def test_a_doubtful_reading_warns(text, message, values):
    with pytest.warns(lm.DataWarning, match=message):
        assert read(text).tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("year,level\n", "no values"),
        (b"\x00\x01\x02\xff" * 9, "not text"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"PK\x03\x04 and so on", "no readable xlsx"),
        (CLEAN.replace("984.25", "approx 984"), "line 3: 'approx 984'"),
        (CLEAN.replace("1157.5", "#DIV/0!"), "line 2: '#DIV/0!'"),
        (CLEAN.replace("984.25", "inf"), "line 3: 'inf'"),
        (CLEAN.replace("984.25", "1e999"), "line 3: '1e999'"),
        (CLEAN.replace("984.25", '"984,25"'), "line 3.*--decimal"),
        (CLEAN.replace("984.25", "984,25"), "line 3: 3 cells"),
        (CLEAN.replace("984.25", '"984.25'), "line 3: a quote"),
        (CLEAN.replace(".", ","), "line 2: 3 cells"),
        (CLEAN.replace("1901", "19o1"), "line 2: the time '19o1'"),
        (CLEAN.replace("1901", "NA"), "line 2: the time 'NA'"),
        ("x\ninf\n1\n7\n2\n", "line 2: 'inf'"),
        (CLEAN.replace("1904", "19o4"), "line 5: the time '19o4'"),
        (CLEAN.replace("1903", "1902"), "line 4: the time 1902 comes twice"),
        (CLEAN.replace("1903", "1893"), "line 4: the time 1893 is out of order"),
        ("x\nabout 3.5\n1\n7\n2\n", "line 2: 'about 3.5'"),
        ("x\n1\n7\n#VALUE!\n2\n", "line 4: '#VALUE!'"),
        ("d,x\n30.01.2001,1\n31.01.2001,5\n32.01.2001,2\n", "line 4: the time"),
        ("year,x\n1901,1\n1903,5\n1906,2\n1911,2\n", "--time none"),
        ("d,x\n01/01/2000,5\n01/02/2000,3\n01/03/2000,9\n", "--day-first or --month-first"),
        ("year,a,b\n1901,5,1\n1902,3,8\n1903,9,2\n", r"\(a, b\); pick one with --column"),
        ("11,57\n10,88\n19,50\n", "--decimal"),
        ("Year,x\nFY2020,1\nFY2019,5\nFY2018,2\n", "line 2: the time 'FY2020'"),
        ("t,x\n1,5%\n2,0.01\n3,2%\n", "line 2: '5%'"),
        ("x\n1,157\n1,088\n2,000\n", "--decimal"),
        ("year\n1901\n1902\n1903\n", "no column of values"),
        ("1901\n1902\n1903\n", "no column of values"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(lm.DataError, match=message):
        read(content)


def test_a_year_column_and_a_huge_file_are_refused(tmp_path):
    with pytest.raises(lm.DataError, match="holds times"):
        read(CLEAN, "year")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(lm.DataError, match="limit of 512 MiB"):
        lm.read_series(tmp_path / "huge.csv")


def test_workbooks(tmp_path):
    book, values = openpyxl.Workbook(), [1.157, 984, None, 2.001]
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    for row in [["Monthly levels"], [], ["date", "level"], *zip(MONTHS[:4], values, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "y.xlsx")
    series = lm.read_series(tmp_path / "y.xlsx")
    assert_array_equal(series, np.array(values, float))
    assert (series.name, list(series.index)) == ("level", list(MONTHS[:4]))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "y.xlsx")
    with pytest.raises(lm.DataError, match="--sheet"):
        lm.read_series(tmp_path / "y.xlsx")
    assert lm.read_series(tmp_path / "y.xlsx", sheet="data").equals(series)


@settings(max_examples=150)
@given(
    values=st.lists(st.integers(-(10**9), 10**9) | st.none(), min_size=6, max_size=30).filter(
        lambda values: sum(x is not None for x in values) > 3
    ),
    separator=st.sampled_from([",", ";", "\t", "   "]),
    marks=st.sampled_from([",.", ".,", "'.", "\xa0,"]),
    grouped=st.booleans(),
    gap=st.sampled_from(["NA", "NaN", "."]),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%Y"]),
    above=st.sampled_from(["", "# a comment\n", "A title\n\n"]),
    headed=st.booleans(),
    step=st.sampled_from([1, -1]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
@pytest.mark.filterwarnings("ignore:.*stands for a gap")
def test_any_way_of_saving_gives_the_same_series(
    values, separator, marks, grouped, gap, form, above, headed, step, end, encoding
):
    def cell(cents):
        text = gap if cents is None else f"{cents / 100:{',' * grouped}.2f}"
        text = text if cents is None else text.translate(str.maketrans(",.", marks))
        return f'"{text}"' if separator in text else text

    times = DAYS[: len(values)]
    rows = [t + separator + cell(x) for t, x in zip(times.strftime(form), values, strict=True)]
    text = above + "\n".join([f"Date{separator}Höhe"] * headed + rows[::step])
    series = read(text.replace("\n", end).encode(encoding))
    assert_array_equal(series, np.array(values, float) / 100)
    assert (series.name, list(series.index)) == ("Höhe" if headed else None, list(times))


PIECES = [
    *'0129,;\t ."-/:#e\n\n\n\n',
    "NA",
    "year",
    "month",
    "Jan",
    "2000-01-0",
    "1901",
    "Q1",
    "W53",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(max_size=30))
@pytest.mark.filterwarnings("ignore::longmem_jax.DataWarning")
def test_any_content_gives_a_series_or_a_clear_error(content):
    try:
        series = read(content)
    except lm.DataError as error:
        assert "the file" in str(error)
    else:
        assert series.dtype == float and not np.isinf(series).any()
        assert series.index.is_unique and series.index.is_monotonic_increasing

"""The arguments that name a series, and reading it."""

import argparse
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import longmem_jax as lm
from longmem_jax.errors import DataError, OptionError

if TYPE_CHECKING:
    import pandas as pd

_AS_GIVEN = ("dayfirst", "decimal", "sep", "encoding", "sheet", "across", "calendar")
_OF_A_FILE = ("column", "na_values", "time", *_AS_GIVEN)
_CODE = re.compile(r"[-\u2212+]?[\d.,]+([eE][+-]?\d+)?(,.*)?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name a series."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a text table or xlsx, or - for standard input (default: the bundled Nile minima)",
    )
    group = parser.add_argument_group("reading the file")
    add, order = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--column", metavar="NAME", help="the heading of the series, or its position from 1")
    add("--log", action="store_const", const=True, help="take natural logarithms")
    add("--na-values", action="append", metavar="CODE", help="codes for a gap, such as -99.99")
    add("--time", metavar="NAME", help="the heading of the times, or none to ignore them")
    order("--day-first", dest="dayfirst", action="store_const", const=True, help="31/01/2024")
    order("--month-first", dest="dayfirst", action="store_const", const=False, help="01/31/2024")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--sep", metavar="CHAR", help="the separator: a character, tab, space or none")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--across", metavar="UNIT", help="months or quarters, if those follow the year in each row")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--calendar",
        metavar="C",
        help="what a step is: rows, noleap, 360_day, or a frequency such as D, B or h "
        "(default: what the dates show)",
    )


def with_codes_attached(argv: Sequence[str]) -> list[str]:
    """Let --na-values take several numbers, negative ones too, which argparse takes for flags."""
    found: list[str] = []
    for word in argv:
        if found[-1:] == ["--na-values"] and not word.startswith("--"):
            found[-1] += f"={word}"
        elif found and found[-1].startswith("--na-values=") and _CODE.fullmatch(word):
            found.append(f"--na-values={word}")
        else:
            found.append(word)
    return found


def _listed(flags: list[str] | None) -> list[str]:
    """Split lists such as a,b, but not a number with a decimal comma."""
    return [
        piece
        for flag in flags or []
        for piece in ([flag] if re.fullmatch(r"-?\d+,\d{1,2}", flag) else flag.split(","))
    ]


def columns(args: argparse.Namespace, path: str, names: Sequence[str | None]) -> "pd.DataFrame":
    """Return the named columns of a file, read as the arguments say."""
    from longmem_jax.api.reading.series import read_frame

    options: dict[str, Any] = {name: getattr(args, name) for name in _AS_GIVEN}
    time = True if args.time is None else args.time.lower() != "none" and args.time
    uneven = getattr(args, "times", None)
    time = time if uneven in (None, "index") else uneven
    if path != args.file or uneven:  # future regressors need not be evenly spaced either
        options["calendar"] = "rows"
    frame = read_frame(path, names, na_values=_listed(args.na_values), time=time, **options)
    args.notes += frame.attrs["notes"]
    return frame


def observations(args: argparse.Namespace) -> tuple["pd.Series", dict[str, Any], Any]:
    """Return the series, the arguments of a fit that go with its rows, and future regressors."""
    yerr: Any = args.yerr
    is_column = yerr is not None and not re.fullmatch(r"-?\d*\.\d+([eE][+-]?\d+)?", yerr)
    y, exog = table(args, [yerr] * is_column)
    if is_column and exog is not None:
        yerr, exog = exog.iloc[:, -1], exog.iloc[:, :-1] if exog.shape[1] > 1 else None
    y, exog, future = _known_and_future(y, exog)
    if yerr is not None:
        yerr = yerr.iloc[: len(y)] if is_column else float(yerr)
    events = [_event(text) for text in args.event or ()]
    return (
        y,
        {"exog": exog, "times": args.times and "index", "yerr": yerr, "events": events},
        future,
    )


def _event(text: str) -> Any:
    from longmem_jax.api.inputs.event_terms import KINDS

    try:
        kind, time, *tau = (word.strip() for word in text.split(","))
        return KINDS[kind.lower()](time, *map(float, tau))
    except (KeyError, TypeError, ValueError):
        raise OptionError(
            f"--event {text} is not valid; write it like step,2010-03-30 or log,2004-09-28,10."
        ) from None


def table(
    args: argparse.Namespace, more: Sequence[str] = ()
) -> tuple["pd.Series", "pd.DataFrame | None"]:
    """Return the series that the arguments name, and its regressors and `more`; note any gaps."""
    regressors = [*_listed(getattr(args, "exog", None)), *more]
    if args.file is None:
        if regressors or any(getattr(args, name) is not None for name in _OF_A_FILE):
            raise OptionError(
                "--column and the other flags that read a file need a FILE; give one, or leave "
                "them out for the Nile minima."
            )
        y, exog = lm.datasets.nile(), None
    else:
        frame = columns(args, args.file, [args.column, *regressors])
        y, exog = frame.iloc[:, 0], frame.iloc[:, 1:] if regressors else None
        if exog is not None and y.name in exog:
            raise OptionError(
                f"{y.name!r} is the series itself; leave it out of --exog and --yerr."
            )
        if gaps := frame.attrs["gaps"]:
            absent = frame.attrs["absent"]
            dates = f", {absent:,} of them absent times" if absent else ""
            args.notes.append(f"{gaps:,} of {len(y):,} values are missing{dates}.")
    if args.log and args.command != "forecast":
        args.notes.append("--log: all results are of the natural logarithms of the series.")
    return _logarithms(y) if args.log else y, exog


def on_its_steps(args: argparse.Namespace) -> tuple["pd.Series", Any]:
    """Return the series with a row for each step, and its calendar, for a method without gaps."""
    from longmem_jax.api.calendars.choice import as_stated
    from longmem_jax.api.inputs.data import as_data

    data = as_data(table(args)[0], None, as_stated(args.calendar), takes_gaps=False)
    return data.wrap(data.y, data.labels, data.name), data.calendar


def _logarithms(y: "pd.Series") -> "pd.Series":
    if len(bad := y[y <= 0]):
        raise DataError(
            f"--log needs positive values, but the series is {bad.iloc[0]:g} at {bad.index[0]}; "
            "leave it out, or mark codes for gaps with --na-values."
        )
    return y.transform(np.log).rename(f"log {y.name or 'y'}")


def _known_and_future(
    y: "pd.Series", exog: "pd.DataFrame | None"
) -> tuple["pd.Series", "pd.DataFrame | None", "pd.DataFrame | None"]:
    """Set apart the rows after the last value of the series: they hold future regressors."""
    if exog is None:
        return y, None, None
    end = len(y) - int(np.argmax(y.notna().to_numpy()[::-1]))
    return y.iloc[:end], exog.iloc[:end], exog.iloc[end:] if end < len(y) else None


def times_to_predict(args: argparse.Namespace) -> list[Any] | None:
    """Return the numbers or the dates that --at lists."""
    if args.at is None:
        return None
    if args.steps is not None:
        raise OptionError("--at and --steps both say what to predict; use one of them.")
    words = [word.strip() for word in args.at.split(",")]
    try:
        return [float(word) for word in words]
    except ValueError:
        return words


def first_rows(future: "pd.DataFrame", steps: int) -> "pd.DataFrame":
    """Cut regressors without times to `steps` rows; those with times are matched by them."""
    from longmem_jax.api.inputs.alignment import numbers_rows

    return future.iloc[:steps] if numbers_rows(future.index) else future

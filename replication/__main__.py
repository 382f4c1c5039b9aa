"""Recompute the papers' tables, and print ours beside theirs in Markdown."""

import argparse
import itertools
import sys
import time
from pathlib import Path

from replication import applications, state_space, survey
from replication.cells import HEADER, Runner

TABLES = {
    f"{year}-{name.removeprefix('table_')}": table
    for year, module in ((2006, survey), (1998, state_space))
    for name, table in vars(module).items()
    if name.startswith("table_")
}
APPLICATIONS = {
    "2006-2": applications.survey_table_2,
    "lopes-6.1": applications.lopes_table_6_1,
    "lopes-6.2": applications.lopes_table_6_2,
}
EVERY = TABLES | APPLICATIONS


def main(argv: list[str] | None = None) -> None:
    """Print the named tables, or all of them."""
    parser = argparse.ArgumentParser(prog="python -m replication", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(EVERY))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the replications")
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER", help="resume from here")
    parser.add_argument("--data", type=Path, default=Path(), metavar="FOLDER", help="real series")
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(EVERY):
        parser.error(f"unknown table {unknown.pop()!r}; choose from {', '.join(EVERY)}")
    if args.checkpoints is not None:
        args.checkpoints.mkdir(parents=True, exist_ok=True)
    for name in args.names or EVERY:
        began, (year, number) = time.perf_counter(), name.split("-")
        try:
            lines = EVERY[name](Runner(args.scale, args.checkpoints, args.data))
        except FileNotFoundError as error:
            print(f"{name} was left out: {error}.", file=sys.stderr)
            continue
        print(f"\n### {year.title()}, Table {number}\n\n{EVERY[name].__doc__}\n")
        for line in itertools.chain([HEADER] * (name in TABLES), lines):
            print(line, flush=True)
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()

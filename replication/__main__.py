"""Recompute the papers' simulation tables, and print ours beside theirs in Markdown."""

import argparse
import sys
import time
from pathlib import Path

from replication import state_space, survey
from replication.cells import HEADER, Runner

TABLES = {
    f"{year}-{name.removeprefix('table_')}": table
    for year, module in ((2006, survey), (1998, state_space))
    for name, table in vars(module).items()
    if name.startswith("table_")
}


def main(argv: list[str] | None = None) -> None:
    """Print the named tables, or all of them."""
    parser = argparse.ArgumentParser(prog="python -m replication", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the replications")
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER", help="resume from here")
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(TABLES):
        parser.error(f"unknown table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    if args.checkpoints is not None:
        args.checkpoints.mkdir(parents=True, exist_ok=True)
    for name in args.names or TABLES:
        began, (year, number) = time.perf_counter(), name.split("-")
        print(f"\n### {year}, Table {number}\n\n{TABLES[name].__doc__}\n\n{HEADER}")
        for line in TABLES[name](Runner(args.scale, args.checkpoints)):
            print(line, flush=True)
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()

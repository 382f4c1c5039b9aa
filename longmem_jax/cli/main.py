"""Parse the arguments, run a command, and turn errors and warnings into single lines."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from longmem_jax import __version__
from longmem_jax.cli import (
    backtest,
    bayes,
    diagnose,
    estimate_d,
    fit,
    forecast,
    inputs,
    monte_carlo,
    output,
    simulate,
    trend,
)
from longmem_jax.errors import LongmemError

_COMMANDS = {
    "fit": fit,
    "forecast": forecast,
    "backtest": backtest,
    "trend": trend,
    "simulate": simulate,
    "estimate-d": estimate_d,
    "diagnose": diagnose,
    "bayes": bayes,
    "monte-carlo": monte_carlo,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"longmem: error: {message} (see '{self.prog} --help')\n")


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a flag added later must not change what an old command line means.
    parser = _Parser(
        prog="longmem", description="Exact, fast long-memory time series.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"longmem {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _show_warning(message: object, *details: Any, **more: Any) -> None:
    output.say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return 0, or 2 for bad input."""
    args = _parser().parse_args(inputs.with_codes_attached(sys.argv[1:] if argv is None else argv))
    args.notes = []  # said only on success, so that an error stays the one line
    try:
        output.check_paths(args)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            text = _COMMANDS[args.command].run(args)
        for note in args.notes:
            output.say("note", note)
        print(text, flush=True)
    except LongmemError as error:
        output.say("error", error)
        return 2
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


def run() -> NoReturn:
    """Run as a process of its own, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a column's name may not fit the terminal
        sys.stdout.reconfigure(errors="replace")
    status = main()
    gc.freeze()  # or the exit would search all that JAX has made for cycles
    sys.exit(status)

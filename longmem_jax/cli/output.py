"""What the commands print and write."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from longmem_jax.cli.advice import in_flags
from longmem_jax.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

_PICTURES = (".png", ".pdf", ".svg")
_READ = ("file", "result", "future")
_WRITTEN = ("save", "estimates", "checkpoint", "plot")


def say(kind: str, message: object) -> None:
    """Print one line to standard error."""
    print(f"longmem: {kind}: {in_flags(' '.join(str(message).split()))}", file=sys.stderr)


def as_json(content: dict[str, Any]) -> str:
    """Return strict JSON, with null for NaN."""
    from longmem_jax.api.results.storage import plain

    return json.dumps(plain(content), allow_nan=False)


def json_times(times: "pd.Index | pd.Series") -> list[Any]:
    """Return times that are numbers as they are, and any others as text."""
    return (times if times.dtype.kind in "iuf" else times.astype(str)).tolist()


def _as_text(name: object) -> str:
    """Return a heading that no spreadsheet takes for a formula."""
    return "'" * str(name).startswith(("=", "+", "-", "@")) + str(name)


def as_csv(table: "pd.DataFrame") -> str:
    """Return a table as CSV, without the last line end."""
    label = _as_text(table.index.name or "time")
    text = table.rename(columns=_as_text).to_csv(index_label=label, lineterminator="\n")
    return text.rstrip("\n")


def add_plot_argument(parser: argparse.ArgumentParser, what: str) -> None:
    """Add the argument that asks for a picture."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {what}, to a .png, .pdf or .svg")


def check_paths(args: argparse.Namespace) -> None:
    """Refuse, before any work, an output path that has no folder or that is another file's."""
    taken = {Path(path).resolve() for name in _READ if (path := getattr(args, name, None))}
    for name in _WRITTEN:
        if (path := getattr(args, name, None)) is None:
            continue
        target = Path(path).resolve()
        if target.is_dir() or not target.parent.is_dir():
            raise OptionError(
                f"Cannot write {path}: it is a folder, or lies in none. Choose another."
            )
        if target in taken:
            raise OptionError(f"{path} is the input file, or is given twice; choose another name.")
        if name == "plot" and Path(path).suffix.lower() not in _PICTURES:
            raise OptionError(f"--plot {path} is no picture; end it with .png, .pdf or .svg.")
        taken.add(target)


def save_plot(path: str | None, draw: Callable[[Any], object], tall: bool = False) -> None:
    """Write what `draw` puts on a figure to `path`, if there is one."""
    if path is not None:
        from longmem_jax.api.plots import drawing

        drawing.save(path, draw, drawing.TALL if tall else drawing.SIZE)

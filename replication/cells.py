"""One study against the figures that a paper prints for it."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import longmem_jax as lm

HEADER = (
    "| Case | Of | Mean, paper | Mean, ours | sd, paper | sd, ours | Failed |\n"
    "| --- | --- | --- | --- | --- | --- | --- |"
)


class Runner(NamedTuple):
    """How to run studies: with `scale` times the usual replications, and where to keep them."""

    scale: float = 1.0
    folder: Path | None = None
    data: Path = Path()

    def series(self, name: str) -> Any:
        """Read a real series from the folder of data."""
        if not (self.data / name).exists():
            raise FileNotFoundError(f"it needs {name}; give the folder that holds it as --data")
        return lm.read_series(self.data / name)

    def study(self, process: Any, n: int, reps: int, **options: Any) -> lm.Study:
        """Run a study. Its seed follows from the process and n, so cells are independent."""
        seed = int(hashlib.sha256(repr((process, n)).encode()).hexdigest()[:8], 16)
        name = hashlib.sha256(repr((process, n, options)).encode()).hexdigest()[:16]
        path = None if self.folder is None else self.folder / f"{name}.npz"
        count = max(round(reps * self.scale), 2)
        return lm.monte_carlo(process, n, count, seed=seed, checkpoint=path, **options)


def table(header: list[str], rows: list[list[str]]) -> Iterator[str]:
    """Yield the lines of a table with columns of its own."""
    for cells in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(cells)} |"


def row(
    case: str, study: lm.Study, method: str, label: str, paper: tuple[float, float], reps: int
) -> str:
    """Return a line of a table. Ours is bold where it lies three joint errors from the paper's.

    A label that ends in "sigma" stands for the root of its variance.
    """
    fits = study.estimates.query("method == @method and converged")
    x = np.sqrt(fits[label + "2"]) if label.endswith("sigma") else fits[label]
    sd, kurtosis = x.std(), x.kurt() + 3
    shown = []
    for ours, theirs, unit in zip(
        (x.mean(), sd), paper, (sd, sd * np.sqrt(max(kurtosis - 1, 0)) / 2), strict=True
    ):
        error, joint = unit / np.sqrt(len(x)), unit * np.sqrt(1 / len(x) + 1 / reps)
        rounding = 10.0 ** -len(f"{theirs:.3f}".rstrip("0").split(".")[1].ljust(2)) / 2
        mark = "**" * bool(abs(ours - theirs) > 3 * joint + rounding)
        shown += [f"{theirs:.3f}", f"{mark}{ours:.3f}{mark} ({error:.4f})"]
    return f"| {case} | {label} | {' | '.join(shown)} | {study.reps - len(x)} |"

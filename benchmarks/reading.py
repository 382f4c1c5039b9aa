"""How the time to read a file grows with its rows, and what gaps at the ends of a series cost."""

import io
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import longmem_jax as lm
from benchmarks.harness import Row, compare, side_by_side

_HEADER = "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def _values(n: int) -> list[float]:
    return np.random.default_rng(0).normal(15, 3, n).round(2).tolist()


def _hours(form: str, header: str) -> Callable[[int], str]:
    def text(n: int) -> str:
        times = pd.date_range("2000", periods=n, freq="h").strftime(form)
        return "\n".join([header, *map("{}{}".format, times, _values(n))])

    return text


def _years(n: int) -> str:
    rows = np.reshape(_values(12 * n), (n, 12))
    lines = (f"{1000 + i}" + "".join(f"{x:7.2f}" for x in row) for i, row in enumerate(rows))
    return "\n".join(f"{_HEADER}\n" * (i % 20 == 0) + line for i, line in enumerate(lines))


_LAYOUTS = {
    "ISO times": (_hours("%Y-%m-%d %H:%M,", "time,x"), 20_000),
    "times written day first": (_hours("%d/%m/%Y %H:%M,", "time,x"), 20_000),
    "parts of dates without headings": (_hours("%Y %m %d %H  ", ""), 20_000),
    "years by months": (_years, 190),
}


def run() -> Iterator[Row]:
    """Yield the rows."""
    for name, (write, n) in _LAYOUTS.items():
        calls = [lambda x=x: lm.read_series(io.StringIO(x)) for x in (write(10 * n), write(n))]
        what = f"reading {10 * n:,} rows against {n:,}: {name}"
        yield compare(what, *side_by_side(*calls, rounds=2, warm=False), "times", 12)
    y = lm.datasets.nile().to_numpy()[:240]
    padded = np.pad(y, (1600, 0), constant_values=np.nan)
    took = side_by_side(lambda: lm.fit(padded), lambda: lm.fit(y))
    yield compare("a fit of 240 values after 1,600 gaps", *took, "fits of the values alone", 1.2)

"""DFA beside a loop over nolds, and the first and later calls of the tests of spurious memory."""

import importlib.util
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, python, seconds, side_by_side

CALLS = (
    'estimate_d(y, "dfa")',
    'estimate_d(y, "wavelet")',
    'estimate_d(y, "hou-perron")',
    "qu_test(y)",
    "rolling_d(y, 200)",
    "rolling_d(y, 200, band=True)",
    "break_test(y)",
    "diagnose(y)",
)
TWICE = """
import time, longmem_jax as lm
y = lm.datasets.nile()
for _ in range(2):
    began = time.perf_counter()
    lm.{call}
    print(time.perf_counter() - began)
"""


def beside_nolds() -> Iterator[Row]:
    """Time `estimate_d`, checks included, against a loop that must give the same slopes."""
    if (spec := importlib.util.find_spec("nolds")) is None:
        yield Row("DFA against nolds", "not run", detail="install nolds")
        return
    # Importing the package loads its data sets, which fails on some versions of Python.
    dfa = runpy.run_path(str(Path(spec.origin).with_name("measures.py")))["dfa"]
    for n in (500, 2000):
        ys = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(d=0.3), n, shape=(1000,)))

        def ours(ys: np.ndarray = ys) -> lm.DEstimate:
            return lm.estimate_d(ys, "dfa")

        (first,), found = side_by_side(ours, rounds=1, warm=False), ours()
        scales = found.fluctuations.index.tolist()

        def theirs(ys: np.ndarray = ys, scales: list[int] = scales) -> list[float]:
            return [dfa(y, scales, overlap=False, fit_exp="poly") for y in ys]

        np.testing.assert_allclose((found.hurst + found.bias)[:5], theirs(ys[:5]), atol=1e-9)
        warm, loop = side_by_side(ours, theirs, rounds=1, warm=False)
        what = f"DFA against nolds, 1,000 series of {n:,}"
        yield compare(what, warm, loop, "times", 1 / 10)
        yield compare(f"{what}, first call", first, loop, "times")


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield from beside_nolds()
    for call in CALLS:
        with tempfile.TemporaryDirectory() as empty:
            times = python("-c", TWICE.format(call=call), LONGMEM_CACHE_DIR=empty).split()
        first, later = (seconds(float(x)) for x in times)
        yield Row(f"`{call}` on the Nile", f"{first} at first, then {later}")

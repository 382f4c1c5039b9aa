"""The exact 2-GEXP(4) likelihood in solves, its memory, and the whole Mauna Loa fit."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
import statsmodels.datasets.co2

import longmem_jax as lm
from benchmarks.harness import (
    STATSMODELS_SCRIPT,
    Row,
    compare,
    peak_memory,
    python,
    side_by_side,
    solve,
)

PROCESS = lm.GEXP(c=[0.4, 0.3], omega=[0.52, 1.05], g=[0.75, -0.3, 0.1, 0.05])
LONG = f"""
y = np.random.default_rng(0).normal(size=250_000)
assert np.isfinite(jax.jit(jax.value_and_grad(lm.loglik))(lm.{PROCESS!r}, y)[0])
"""


def run() -> Iterator[Row]:
    """Yield the rows."""
    gradient, process = jax.jit(jax.value_and_grad(lm.loglik)), jax.device_put(PROCESS)
    for n, limit in ((2000, 2), (32000, 1 / 10)):
        y = jax.device_put(np.random.default_rng(0).normal(size=n))
        times = side_by_side(lambda y=y: gradient(process, y), solve(n))
        yield compare(f"2-GEXP(4) value and gradient, n = {n:,}", *times, "solves", limit)
    yield peak_memory("the same at n = 250,000", LONG, 2)
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "co2.csv")
        weekly = statsmodels.datasets.co2.load_pandas().data["co2"]
        weekly.resample("MS").mean().interpolate().iloc[:382].to_csv(file)
        command = ("-m", "longmem_jax", "fit", file, "--model", "GEXP(2,4)", "--diff", "2")
        times = side_by_side(
            lambda: python(*command, LONGMEM_CACHE_DIR=""),
            lambda: python("-c", STATSMODELS_SCRIPT, file),
            rounds=2,
            warm=False,
        )
    yield compare("Mauna Loa, `GEXP(2,4)`, with compilation", *times, "scripts", 15)

"""The rate of a study against R's fracdiff, over devices, and its memory. It runs on any device."""

import shutil
import subprocess
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import (
    Row,
    compare,
    first_call,
    peak_memory,
    python,
    seconds,
    side_by_side,
    solve,
)

REPS = 4096
FRACDIFF = """
library(fracdiff)
ys <- lapply(1:2000, function(i) fracdiff.sim(250, d = 0.3)$series)
cat(min(replicate(3, system.time(suppressWarnings(for (y in ys) fracdiff(y)))[["elapsed"]])) / 2000)
"""
STUDY = "lm.monte_carlo(lm.ARFIMA(0.3), 250, {})"
TIMED = f"""
import timeit, longmem_jax as lm
print(min(timeit.repeat(lambda: {STUDY.format(REPS)}, number=1, repeat=3)) / {REPS})
"""


def fracdiff() -> tuple[str, float]:
    """Return the time of R's fit; without R, a seventh of a solve of size 2,000 stands for it."""
    if shutil.which("Rscript"):
        done = subprocess.run(["Rscript", "-e", FRACDIFF], capture_output=True, text=True)
        if not done.returncode:
            return "R fracdiff", float(done.stdout)
    return "1/7 solve", side_by_side(solve(2000))[0] / 7


def rates() -> Iterator[Row]:
    """Yield the time of a replication. The three take turns, so that all meet the same machine."""
    counts = ("1", "2") if jax.default_backend() == "cpu" else ("1",)
    rounds = []
    for _ in range(2):
        peer, took = fracdiff()
        rounds.append([took, *(float(python("-c", TIMED, JAX_NUM_CPU_DEVICES=k)) for k in counts)])
    theirs, one, *more = np.min(rounds, axis=0).tolist()
    what = "An exact fit at n = 250, with its draw and standard errors"
    yield compare(what, one, theirs, f"of {peer}", 0.5)
    for two in more:
        yield compare("The same on two CPU devices", two, theirs, f"of {peer}", 0.5)
        yield compare("Two CPU devices", two, one, "of one", 1 / 1.5)


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield from rates()
    for reps in (10_000, 100_000):
        yield peak_memory(f"Memory for {reps:,} replications", STUDY.format(reps), 1)

    draws = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.3), 500, shape=200))
    ys = [y[: 300 + i] for i, y in enumerate(draws)]
    first = first_call(lambda: lm.fit_many(ys))
    times = side_by_side(lambda: lm.fit_many(ys), lambda: [lm.fit(y).llf for y in ys], rounds=2)
    row = compare("`fit_many`, 200 series of 300 to 499 values", *times, "of a loop of `fit`", 1)
    yield row._replace(detail=f"{row.detail}; the first call {seconds(first)}")
    times = side_by_side(lambda: lm.fit_many(ys[:3]), lambda: [lm.fit(y).llf for y in ys[:3]])
    yield compare("Three of them", *times, "of a loop of `fit`", 1)

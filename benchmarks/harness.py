"""Timing, memory and the yardsticks that the benchmarks share."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.linalg

import longmem_jax as lm

STATSMODELS_SCRIPT = """
import sys
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA
print(ARIMA(pd.read_csv(sys.argv[1]).iloc[:, -1], order=(1, 0, 1)).fit().summary())
"""


class Row(NamedTuple):
    """One line of a benchmark's table."""

    what: str
    measured: str
    target: str = ""
    detail: str = ""


def side_by_side(*calls: Callable[[], Any], rounds: int = 5, warm: bool = True) -> list[float]:
    """Return the least time of each call. They take turns, so that all meet the same machine."""
    best = [np.inf] * len(calls)
    for call in calls if warm else ():
        jax.block_until_ready(call())
    for _ in range(rounds):
        for i, call in enumerate(calls):
            spent = 0.0
            while spent < 0.1:
                start = time.perf_counter()
                jax.block_until_ready(call())
                took = time.perf_counter() - start
                best[i], spent = min(best[i], took), spent + took
    return best


def solve(n: int) -> Callable[[], Any]:
    """Return the yardstick "one solve": SciPy's compiled O(n^2) Levinson pass of size n."""
    acvf = np.array(lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2]).acvf(n))
    y = np.random.default_rng(0).normal(size=n)
    return lambda: scipy.linalg.solve_toeplitz(acvf, y)


def seconds(value: float) -> str:
    """Format a time."""
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def ratio(value: float) -> str:
    """Format a ratio, as a fraction if it is small."""
    if value >= 10:
        return f"{value:.0f}"
    return f"{value:.2g}" if value > 0.4 else f"1/{1 / value:.3g}"


def compare(what: str, ours: float, theirs: float, unit: str, limit: float | None = None) -> Row:
    """Return the row for a ratio of two times, which should be at most `limit`."""
    target = (
        "" if limit is None else f"≤ {ratio(limit)}" + " (missed)" * bool(ours > limit * theirs)
    )
    return Row(
        what, f"{ratio(ours / theirs)} {unit}", target, f"{seconds(ours)} / {seconds(theirs)}"
    )


def python(*arguments: str, **environment: str) -> str:
    """Run a new interpreter and return its output."""
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def peak_memory(what: str, code: str, limit: float) -> Row:
    """Return the row for the peak resident memory, in GB, of a new process that runs `code`.

    The code finds `jax`, `np` and `lm` imported, and float64 switched on. It needs Linux.
    """
    script = (
        "import time, jax, numpy as np, longmem_jax as lm\n"
        "jax.config.update('jax_enable_x64', True)\n"
        f"began = time.perf_counter()\n{code}\n"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "print(int(peak) * 1024e-9, time.perf_counter() - began)"
    )
    peak, took = map(float, python("-c", script).split()[-2:])
    target = f"≤ {limit:g} GB" + " (missed)" * (peak > limit)
    return Row(what, f"{peak:.2f} GB", target, f"{seconds(took)}, compilation included")


def in_r(setup: str, call: str, y: np.ndarray) -> float | None:
    """Return the least time of an R expression in the series `y`, or None if it cannot run."""
    script = f"""
    y <- scan(commandArgs(TRUE)[1], quiet = TRUE)
    {setup}
    best <- Inf; spent <- 0
    while (spent < 2) {{
      start <- Sys.time()
      suppressWarnings({call})
      took <- as.numeric(Sys.time() - start, units = "secs")
      best <- min(best, took); spent <- spent + took
    }}
    cat(best)
    """
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        program, data = Path(folder) / "peer.R", Path(folder) / "y.txt"
        program.write_text(script)
        np.savetxt(data, y)
        done = subprocess.run(["Rscript", program, data], capture_output=True)
    return None if done.returncode else float(done.stdout)


def first_call(call: Callable[[], Any]) -> float:
    """Return the time of one call, with whatever it has to compile."""
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start

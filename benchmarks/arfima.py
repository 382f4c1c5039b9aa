"""Exact ARFIMA after compilation, in solves, and beside R's fracdiff where that is installed."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, peak_memory, side_by_side, solve

TRUTH = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2])
NEUTRAL = lm.ARFIMA(d=0.0, ar=[0.0], ma=[0.0])
LIMITS = {2000: (1 / 5, 4, 30), 32000: (1 / 60, 1 / 4, 2)}
FRACDIFF = """
y <- scan(commandArgs(TRUE)[1], quiet = TRUE)
once <- function() {
  start <- Sys.time()
  suppressWarnings(fracdiff::fracdiff(y, nar = 1, nma = 1))
  as.numeric(Sys.time() - start, units = "secs")
}
cat(min(replicate(20, once())))
"""
MILLION = """
y = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.3, [0.5], [0.2]), 1_000_000))
assert lm.fit(y, "ARFIMA(1,d,1)").converged
"""


def fracdiff_time(y: np.ndarray) -> float | None:
    """Return the time of R fracdiff's approximate fit, or None without it."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.NamedTemporaryFile("w") as file:
        np.savetxt(file.name, y)
        done = subprocess.run(["Rscript", "-e", FRACDIFF, file.name], capture_output=True)
    return None if done.returncode else float(done.stdout)


def fits(n: int) -> Iterator[Row]:
    """Time one likelihood with its gradient, one `mle` and one `fit`."""
    y = lm.simulate(jax.random.key(0), TRUTH, n)
    process, start, values = jax.device_put(TRUTH), jax.device_put(NEUTRAL), np.asarray(y)
    gradient, mle = jax.jit(jax.value_and_grad(lm.loglik)), jax.jit(lm.mle)
    unit, *times = side_by_side(
        solve(n),
        lambda: gradient(process, y),
        lambda: mle(start, y),
        lambda: lm.fit(values, "ARFIMA(1,d,1)"),
    )
    names = ("exact value and gradient", "`mle` with standard errors", "`fit`, all starts")
    for name, took, limit in zip(names, times, LIMITS[n], strict=True):
        yield compare(f"{name}, n = {n:,}", took, unit, "solves", limit)
    if (theirs := fracdiff_time(values)) is not None:
        yield compare(f"`mle` against R fracdiff, n = {n:,}", times[1], theirs, "times")


def run() -> Iterator[Row]:
    """Yield the rows."""
    for n in LIMITS:
        yield from fits(n)
    y = lm.simulate(jax.random.key(0), TRUTH, 8000)

    def levinson(process: lm.Process) -> jax.Array:
        return lm.loglik(process, y, "durbin-levinson")

    value, both = jax.jit(levinson), jax.jit(jax.value_and_grad(levinson))
    times = side_by_side(lambda: both(TRUTH), lambda: value(TRUTH))
    yield compare("`durbin-levinson` value and gradient, n = 8,000", *times, "values", 2)
    yield peak_memory("`fit` of a million points", MILLION, 3)

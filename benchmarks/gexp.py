"""The exact 2-GEXP(4) likelihood in solves, its memory, and the whole Mauna Loa fit."""

import functools
import tempfile
import warnings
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
    first_call,
    in_r,
    peak_memory,
    python,
    seconds,
    side_by_side,
    solve,
)
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.schur import schur

PROCESS = lm.GEXP(c=[0.4, 0.3], omega=[0.52, 1.05], g=[0.75, -0.3, 0.1, 0.05])
STUDIED = lm.GEXP(c=[0.4, 0.3], omega=[0.52, 1.05], g=[0.75])
LONG = f"""
y = np.random.default_rng(0).normal(size=250_000)
assert np.isfinite(jax.jit(jax.value_and_grad(lm.loglik))(lm.{PROCESS!r}, y)[0])
"""


def given(acvf: jax.Array, y: jax.Array) -> jax.Array:
    """Return the likelihood, but for constants, from the autocovariances, as SuperGauss does."""
    inverse = toeplitz.invert(acvf, len(y), schur)
    return inverse.logdet + inverse.gram(y[None])[0, 0]


def by_supergauss(acvf: jax.Array, y: jax.Array) -> float | None:
    """Return the time of the same in R's SuperGauss, which keeps its work until the acf changes."""
    setup = "n <- length(y) / 2; acf <- y[1:n]; z <- y[-(1:n)]\n"
    setup += "law <- SuperGauss::NormalToeplitz$new(n)"
    call = "law$grad_full(z, acf <- acf * 1.000001)"
    return in_r(setup, call, np.concatenate([acvf, y]))


def gradients(n: int, limit: float) -> Iterator[Row]:
    """Time a value with its gradient, with and without the autocovariances."""
    whole, part = (jax.jit(jax.value_and_grad(f)) for f in (lm.loglik, given))
    process, y = jax.device_put((PROCESS, np.random.default_rng(0).normal(size=n)))
    acvf = process.acvf(n)
    unit, *times = side_by_side(solve(n), lambda: whole(process, y), lambda: part(acvf, y))
    yield compare(f"2-GEXP(4) value and gradient, n = {n:,}", times[0], unit, "solves", limit)
    yield compare("the same, given the autocovariances", times[1], unit, "solves")
    if (theirs := by_supergauss(acvf, y)) is not None:
        yield compare("the same, against R's SuperGauss", times[1], theirs, "times")


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield from gradients(2000, 2)
    yield from gradients(32000, 1 / 10)
    yield peak_memory("2-GEXP(4) value and gradient, n = 250,000", LONG, 2)
    study = functools.partial(lm.monte_carlo, STUDIED, 500, 128)
    with warnings.catch_warnings(action="ignore"):
        first, again = first_call(study), first_call(study)
    rate = f"{128 / again:.0f} fits a second"
    yield Row("A 2-GEXP(1) study, n = 500", rate, "≥ 32", f"the first call {seconds(first)}")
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

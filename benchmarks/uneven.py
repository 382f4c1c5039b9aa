"""The estimate of H at uneven times, beside that from the series interpolated to a grid."""

import time
import warnings
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

import longmem_jax as lm
from benchmarks.harness import Row, seconds

N, REPS = 300, 1000


def described(table: pd.DataFrame, hurst: float) -> str:
    """Return the bias with its Monte Carlo error, and the coverage. A failed fit is a miss."""
    errors = table["H"] - hurst
    covers = (errors.abs() < 1.96 * table["se.H"]).mean()
    return f"bias {errors.mean():+.4f} ± {errors.sem():.4f}, covers {covers:.1%}"


def studied(
    what: str, process: lm.Process, model: str, times: np.ndarray, yerr: float | None
) -> Row:
    """Fit the same series at their times, and on a grid of as many points."""
    series = np.asarray(
        lm.simulate(jax.random.key(0), process, N, shape=REPS, times=times, yerr=yerr)
    )
    began = time.perf_counter()
    exact = lm.fit_many(series, model, times=times, yerr=yerr, reml=True)
    took = seconds((time.perf_counter() - began) / REPS)
    grid, hurst = np.linspace(times[0], times[-1], N), process.params_by_label()["H"]
    filled = lm.fit_many([np.interp(grid, times, y) for y in series], model, reml=True)
    detail = f"interpolated: {described(filled, hurst)}; {took} a fit"
    return Row(what, described(exact, hurst), "no bias, 93% to 97%", detail)


def run() -> Iterator[Row]:
    """Yield the rows."""
    rng = np.random.default_rng(0)
    random = np.cumsum(rng.exponential(size=N))
    clustered = np.cumsum(rng.lognormal(0, 1.5, N))
    with warnings.catch_warnings(action="ignore"):
        for hurst in (0.2, 0.7):
            yield studied(f"FBM, H = {hurst}, random times", lm.FBM(hurst), "FBM", random, None)
        yield studied("FBM, H = 0.4, clustered times", lm.FBM(0.4), "FBM", clustered, None)
        yield studied("The same with errors of 0.5", lm.FBM(0.4), "FBM", clustered, 0.5)

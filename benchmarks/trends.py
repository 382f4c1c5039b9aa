"""The coverage of integrated and profile intervals."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
import xarray as xr

import longmem_jax as lm
from benchmarks.harness import Row

REPS, REPS_WITH_AR, REPS_WITH_NOISE, PROFILES = 2000, 1000, 400, 400


def draws(process: lm.Process, n: int, count: int, seed: int) -> np.ndarray:
    """Return series with no trend, summed if their memory is 1/2 or more."""
    return np.asarray(lm.simulate(jax.random.key(seed), process, n, shape=count, kind="I"))


def slope(process: lm.Process, model: str, n: int, reps: int, target: str, seed: int) -> Row:
    """Return the coverage of the slope. A fit that failed counts as a miss."""
    field = xr.DataArray(draws(process, n, reps, seed), dims=["rep", "time"])
    maps = lm.fit_many(field, model, dim="time", trend=1, reml=True)
    covers = float(((maps["lower.slope"] < 0) & (maps["upper.slope"] > 0)).mean())
    normal = float((abs(maps["slope"]) < 1.96 * maps["se.slope"]).mean())
    detail = f"normal interval {normal:.1%}; {int((~maps['converged']).sum())} of {reps:,} failed"
    return Row(f"A slope in {process!r}, n = {n}", f"covers {covers:.1%}", target, detail)


def memory(process: lm.ARFIMA, n: int, seed: int) -> Row:
    """Return the coverage of the profile interval for d."""
    fits = [lm.fit(y, "ARFIMA(1,d,0)", reml=True) for y in draws(process, n, PROFILES, seed)]
    profile, normal = (
        np.mean([low < process.d < high for low, high in ends])
        for ends in (
            [res.profile_interval("d") for res in fits],
            [res.conf_int().loc["d"] for res in fits],
        )
    )
    what = f"The profile of d in {process!r}, n = {n}"
    return Row(what, f"covers {profile:.1%}", "≥ 93%", f"normal interval {normal:.1%}")


def run() -> Iterator[Row]:
    """Yield the rows. Each has series of its own."""
    seeds = iter(range(1000))
    with warnings.catch_warnings(action="ignore"):
        for n in (100, 250):
            for d in (0.0, 0.3, 0.45, 0.7, 1.0):
                yield slope(lm.ARFIMA(d), "ARFIMA(0,d,0)", n, REPS, "93.5% to 96.5%", next(seeds))
            for d in (0.3, 0.7):
                for process, model, reps in (
                    (lm.ARFIMA(d, [0.5]), "ARFIMA(1,d,0)", REPS_WITH_AR),
                    (lm.ARFIMA(d) + lm.WhiteNoise(1.0), "ARFIMA(0,d,0)+noise", REPS_WITH_NOISE),
                ):
                    yield slope(process, model, n, reps, "≥ 93%", next(seeds))
        for n in (100, 250):
            yield memory(lm.ARFIMA(0.3, [0.5]), n, next(seeds))

"""How often the 95% intervals of the frequencies of a 2-GEXP hold the truth, at n = 500."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS = 500, 100
PROCESS = lm.GEXP(c=[0.2, 0.35], omega=[0.56, 1.5])
LABELS = ["omega.1", "omega.2"]


def trials() -> Iterator[np.ndarray]:
    """Yield whether the profile's interval covers, whether the normal one does, and the error."""
    for y in np.asarray(lm.simulate(jax.random.key(0), PROCESS, N, shape=REPS)):
        with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
            res = lm.fit(y, "GEXP(2,0)")
        low, high = res.conf_int().loc[LABELS].to_numpy().T
        error = abs(res.params[LABELS] - PROCESS.omega)
        covers = (low <= PROCESS.omega) & (high >= PROCESS.omega)
        yield np.array([covers, error <= 1.96 * res.bse[LABELS], error], float)


def run() -> Iterator[Row]:
    """Yield the coverage over all fits, and over those that found the right two cycles."""
    found = np.array(list(trials()))
    for which, rows in (("all", found), ("right", found[found[:, 2].max(axis=1) < 0.4])):
        for label, (profile, normal, _) in zip(LABELS, rows.mean(axis=0).T, strict=True):
            yield Row(
                f"`{label}`, {which} {len(rows)} fits",
                f"{profile:.0%}",
                f"95% ± {2 * np.sqrt(0.95 * 0.05 / len(rows)):.0%}",
                f"the normal interval covers {normal:.0%}",
            )

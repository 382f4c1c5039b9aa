"""How often the 95% intervals of the frequencies of a 2-GEXP hold the truth, at n = 500."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS = 500, 150
PROCESS = lm.GEXP(c=[0.2, 0.35], omega=[0.56, 1.5])
LABELS = ["omega.1", "omega.2"]


def run() -> Iterator[Row]:
    """Yield the coverage of the profile's interval, beside that of 1.96 standard errors."""
    profile, normal, widths = [], [], []
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        for y in np.asarray(lm.simulate(jax.random.key(0), PROCESS, N, shape=REPS)):
            res = lm.fit(y, "GEXP(2,0)")
            low, high = res.conf_int().loc[LABELS].to_numpy().T
            profile.append((low <= PROCESS.omega) & (high >= PROCESS.omega))
            normal.append(abs(res.params[LABELS] - PROCESS.omega) <= 1.96 * res.bse[LABELS])
            widths.append((high - low) / (3.92 * res.bse[LABELS]))
    error = 2 * np.sqrt(0.95 * 0.05 / REPS)
    for i, label in enumerate(LABELS):
        yield Row(
            f"`{label}`, with c = {PROCESS.c[i]}",
            f"{np.mean(profile, axis=0)[i]:.1%}",
            f"95% ± {error:.1%}",
            f"the normal interval covers {np.mean(normal, axis=0)[i]:.1%}; the median ratio of "
            f"their widths is {np.nanmedian(widths, axis=0)[i]:.1f}",
        )

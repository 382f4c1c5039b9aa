"""The false alarms and the power of `find_steps`, under flicker and white noise."""

import time
import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, seconds

N, NULL_REPS, REPS, ALPHA = 500, 1000, 100, 0.05
NOISE = lm.Flicker(1.0) + lm.WhiteNoise(1.0)


def searched(size: float, count: int) -> tuple[list[lm.StepSearch], str]:
    """Search series that have a trend, and a step of this size in their middle."""
    series = np.asarray(lm.simulate(jax.random.key(round(size)), NOISE, N, shape=count))
    mean, began = 0.01 * np.arange(N) + size * (np.arange(N) >= N // 2), time.perf_counter()
    found = [
        lm.find_steps(y + mean, "flicker+noise", alpha=ALPHA, trend=1, seed=seed)
        for seed, y in enumerate(series)
    ]
    return found, f"{seconds((time.perf_counter() - began) / count)} a search"


def run() -> Iterator[Row]:
    """Yield the rows."""
    with warnings.catch_warnings(action="ignore"):
        found, took = searched(0, NULL_REPS)
        least = np.array([np.min(x.steps["pvalue"].to_numpy(), initial=1) for x in found])
        for alpha in (ALPHA, 0.01):
            yield Row(f"False alarms at {alpha:.0%}", f"{np.mean(least <= alpha):.1%}", "", took)
        for size in (2, 3, 4, 5, 6):
            found, took = searched(size, REPS)
            hits = np.mean([(abs(x.steps["time"] - N // 2) <= 5).any() for x in found])
            yield Row(f"A step of {size}, found within 5 values", f"{hits:.0%}", "", took)

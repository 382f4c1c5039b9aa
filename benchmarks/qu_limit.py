"""The table behind the p-value of Qu's test, against draws from the limit of the statistic."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row
from longmem_jax.semiparametric.qu_statistic import LIMIT_LAW

STEPS, DRAWS = 4000, 100_000


def run() -> Iterator[Row]:
    """The limit is the weighted partial sum of white noise, less its regression on 1 and log r."""
    rng, nu = np.random.default_rng(0), np.log(np.arange(1, STEPS + 1))
    nu = (nu - nu.mean()) / (nu.std() * np.sqrt(STEPS))
    suprema = []
    for _ in range(DRAWS // 1000):
        z = rng.standard_normal((1000, STEPS))
        z -= z.mean(axis=1, keepdims=True) + np.outer(z @ nu, nu)
        sums = np.abs(np.cumsum(z * nu, axis=1))
        suprema.append([sums[:, round(trim * STEPS) - 1 :].max(axis=1) for trim in (0.02, 0.05)])
    # A random walk falls short of the supremum of its limit by 0.5826 of a step (Siegmund).
    suprema = np.concatenate(suprema, axis=1) + 0.5826 / np.sqrt(STEPS)
    for tail, *table in LIMIT_LAW[1:]:
        found = np.quantile(suprema, 1 - tail, axis=1)
        texts = (", ".join(f"{x:.3f}" for x in pair) for pair in (found, table))
        yield Row(f"exceeded with probability {tail:g}, at trim 0.02 and 0.05", *texts)

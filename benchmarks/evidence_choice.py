"""How often `compare_posteriors` finds the true number of cycles, and the check passes that model.

Each series is a k-GEXP(1) with k = 0, 1 or 2, whose frequencies are drawn at random.
"""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS, MEMORY = 300, 30, 0.35
SIZES = {"chains": 2, "warmup": 200, "draws": 400}


def run() -> Iterator[Row]:
    """Yield the rows."""
    rng, right, failed = np.random.default_rng(0), 0, 0
    for rep in range(REPS):
        k, omega = rep % 3, rng.uniform([0.4, 1.8], [1.3, 2.7])
        truth = lm.GEXP([MEMORY] * k, np.sort(rng.permutation(omega)[:k]), [0.5])
        y = np.asarray(lm.simulate(jax.random.key(rep), truth, N))
        with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
            posts = [lm.sample_posterior(y, f"GEXP({j},1)", **SIZES) for j in range(3)]
            table = lm.compare_posteriors(posts)
        right += table["probability"].argmax() == k
        failed += posts[k].predictive_check()["pvalue"].min() < 0.01
        shares = ", ".join(f"{x:.2f}" for x in table["probability"])
        yield Row(f"Series {rep + 1}, k = {k}", shares, "", f"largest se {table['se'].max():.3f}")
    yield Row(
        "The true k is the most probable",
        f"{right} of {REPS}",
        "9 in 10" + " (missed)" * bool(right < 0.9 * REPS),
        f"n = {N}, c = {MEMORY}, default priors",
    )
    yield Row("The true model fails the predictive check", f"{failed} of {REPS}")

"""How often 95% intervals hold the truth, and how often a 5% score test rejects it, at n = 500."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS = 500, 1000
TAPERED = lm.likelihoods.Whittle(taper="cosine-bell")


def draws(process: lm.Process, seed: int, **options: Any) -> np.ndarray:
    """Return the replications."""
    return np.asarray(lm.simulate(jax.random.key(seed), process, N, shape=(REPS,), **options))


def share(what: str, hits: Any, target: float) -> Row:
    """Return a row that says whether a share is within two Monte Carlo errors of its target."""
    error = np.sqrt(target * (1 - target) / REPS)
    verdict = "" if abs(np.mean(hits) - target) <= 2 * error else " (missed)"
    return Row(what, f"{np.mean(hits):.1%}", f"{target:.0%} ± {2 * error:.1%}{verdict}")


def coverage(
    what: str, ys: np.ndarray, truth: dict[str, float], fit: Callable[[np.ndarray], lm.FitResult]
) -> Iterator[Row]:
    """Yield the coverage of each parameter of `truth`. An interval of NaN counts as a miss."""
    hits = []
    for y in ys:
        res = fit(y)
        gap, bse = res.params, res.bse
        gap["d"] = res.total_d
        hits.append([abs(gap[k] - value) <= 1.959964 * bse[k] for k, value in truth.items()])
    for label, column in zip(truth, np.transpose(hits), strict=True):
        yield share(f"{what}: `{label}`", column, 0.95)


def run() -> Iterator[Row]:
    """Yield the rows."""
    noise, walk = draws(lm.ARFIMA(0.3), 0), draws(lm.ARFIMA(0.8), 1, kind="I")
    heavy = draws(lm.ARFIMA(0.3), 2, innovations=lm.student_t(6))
    sloped, memory = noise + 0.01 * np.arange(1, N + 1), {"d": 0.3, "sigma2": 1.0}
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        yield from coverage(
            "d = 0.3 with a trend",
            sloped,
            {"trend.1": 0.01, "d": 0.3},
            lambda y: lm.fit(y, trend=1),
        )
        for name, options in (
            ("`diff=1`", {"diff": 1}),
            ("`css`", {"method": "css"}),
            ("tapered Whittle", {"method": TAPERED}),
        ):
            yield from coverage(
                f"d = 0.8 by {name}",
                walk,
                {"d": 0.8},
                lambda y, options=options: lm.fit(y, **options),
            )
        for name, options in (
            ("`hessian`", {}),
            ("`robust`", {"cov_type": "robust"}),
            ('`dist="t"`', {"dist": "t"}),
        ):
            yield from coverage(
                f"t(6) innovations, {name}",
                heavy,
                memory,
                lambda y, options=options: lm.fit(y, **options),
            )
        for d, ys in ((0.3, noise), (0.8, walk)):
            yield share(
                f"size of the score test, d = {d}",
                [lm.score_test(y, d).pvalue < 0.05 for y in ys],
                0.05,
            )

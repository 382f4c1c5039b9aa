"""The bias, spread and coverage of each estimator of d, on clean and contaminated series."""

import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS, PERIOD = 2000, 400, 12
REGRESSIONS = ("gph", "bartlett", "robinson", "gpht", "rs", "lo")
ESTIMATORS: list[tuple[str, dict[str, Any]]] = [
    ("local-whittle", {}),
    ("exact-local-whittle", {}),
    *((method, {"regression": name}) for method in REGRESSIONS for name in ("ols", "lts", "mm")),
    ("gph", {"regression": "lts", "keep": 0.75}),
    *(("gph", {"regression": name, "m": 139}) for name in ("ols", "lts", "mm")),
]


def draw(seed: int, process: lm.Process, n: int = N, reps: int = REPS) -> np.ndarray:
    """Return independent Gaussian series, one in each row."""
    return np.asarray(lm.simulate(jax.random.key(seed), process, n, shape=(reps,)))


def designs() -> Iterator[tuple[str, float, np.ndarray, int | None]]:
    """Yield the name, the true memory, the series and the period of each design."""
    rng = np.random.default_rng(0)
    noise, clean = draw(0, lm.ARFIMA(d=0.0)), draw(1, lm.ARFIMA(d=0.3))
    angles = 2 * np.pi * np.outer([2, 3, 5], np.arange(N)) / N
    waves = 3 * np.cos(angles + rng.uniform(0, 2 * np.pi, (REPS, 3, 1))).sum(axis=1)
    spikes = rng.choice([-10, 0, 10], clean.shape, p=[0.01, 0.98, 0.01])
    # Seasonal fractional noise is one independent fractional noise for each season.
    seasons = draw(3, lm.ARFIMA(d=0.3), N // PERIOD + 1, REPS * PERIOD).reshape(REPS, PERIOD, -1)
    yield "white noise", 0.0, noise, None
    yield "d = 0.3", 0.3, clean, None
    yield "with AR(1)", 0.3, draw(2, lm.ARFIMA(d=0.3, ar=[0.6])), None
    yield "with sinusoids", 0.3, clean + waves, None
    yield "with spikes", 0.3, clean + spikes, None
    yield "random walk", 1.0, noise.cumsum(axis=1), None
    yield "over-differenced", -1.0, np.diff(noise, prepend=rng.normal(size=(REPS, 1))), None
    yield "seasonal", 0.3, seasons.transpose(0, 2, 1).reshape(REPS, -1)[:, :N], PERIOD


def run() -> Iterator[Row]:
    """Yield a row for each design and estimator, and one for Lo's test."""
    for design, truth, ys, period in designs():
        for method, options in ESTIMATORS:
            if abs(truth) == 1 and options not in ({}, {"regression": "ols"}):
                continue
            with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
                found = lm.estimate_d(ys, method, period=period, **options)
            lower, upper = found.conf_int().T
            covered = f"covers {np.mean((lower < truth) & (truth < upper)):.0%}"
            yield Row(
                f"{design}: {', '.join([method, *(f'{k}={v}' for k, v in options.items())])}",
                f"bias {found.d.mean() - truth:+.3f}, sd {found.d.std(ddof=1):.3f}",
                detail="no interval" if np.isnan(lower).all() else covered,
            )
        if period is None and abs(truth) < 1:
            yield Row(
                f"{design}: Lo's test", f"rejects {np.mean(lm.lo_test(ys).pvalue < 0.05):.0%}"
            )

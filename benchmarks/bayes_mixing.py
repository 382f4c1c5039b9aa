"""R-hat and divergences of `sample_posterior` at its default settings, with unknown frequencies."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import statsmodels.datasets.co2

import longmem_jax as lm
from benchmarks.harness import Row, seconds

PROCESS = lm.GEXP(c=[0.3, 0.35], omega=[0.7, 2.0], g=[0.5])


def mixing(what: str, y: Any, model: str, **options: Any) -> Row:
    """Return the row for one run."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=lm.BoundaryWarning):
        post = lm.sample_posterior(y, model, **options)
    took, table = time.perf_counter() - began, post.summary()
    r_hat, share = table["r_hat"].max(), post.divergences / post.samples["sigma2"].size
    return Row(
        f"{what}, `{model}`",
        f"R-hat {r_hat:.4f}, {share:.2%} divergent",
        "< 1.01, < 1%" + " (missed)" * bool(r_hat >= 1.01 or share >= 0.01),
        f"least bulk ESS {table['ess_bulk'].min():,.0f}; {seconds(took)}, compilation included",
    )


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield mixing("The Nile minima", lm.datasets.nile(), "ARFIMA(0,d,0)")
    yield mixing("The Nile minima", lm.datasets.nile(), "ARFIMA(1,d,1)")
    y = np.asarray(lm.simulate(jax.random.key(0), PROCESS, 500))
    yield mixing("Simulated, n = 500", y, "GEXP(2,1)")
    weekly = statsmodels.datasets.co2.load_pandas().data["co2"]
    co2 = weekly.resample("MS").mean().interpolate().iloc[:382]
    yield mixing("Mauna Loa", co2, "GEXP(2,4)", diff=2)

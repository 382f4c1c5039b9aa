"""Reported over true standard error, for every method and `cov_type`, at n = 500.

The true one is the spread of the estimates, and the reported one is the median over fits. "hessian"
and "fisher" are tried on Gaussian series, and "robust" on series with Laplace innovations.
`python -m benchmarks.standard_errors NAME...` runs only the named methods and models.
"""

import functools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

import longmem_jax as lm
from benchmarks.harness import Row
from longmem_jax.likelihoods.registry import METHODS as NAMED
from longmem_jax.likelihoods.tapers import TAPERS

N, REPS, TOLERANCE = 500, 300, 0.15
FEW = 40  # enough for the median of a standard error, where another row gives the spread
METHODS = {name: kind() for name, kind in NAMED.items()}
METHODS["ma-differenced"] = lm.likelihoods.TruncatedMA(differenced=True)
METHODS["whittle-normalized"] = lm.likelihoods.Whittle(normalized=True)
METHODS |= {taper: lm.likelihoods.Whittle(taper=taper) for taper in TAPERS}
# 500 values hardly tell fractional noise from added white noise, so the sum has an AR(1) instead.
MODELS = {
    "plain": ("ARFIMA(0,d,0)", [lm.ARFIMA(0.2)]),
    "seasonal": ("SARFIMA(0,d,0)(0,D,0)[4]", [lm.SARFIMA(0.05, 0.2, 4)]),
    "sum": ("ARFIMA(1,0,0)+noise", [lm.ARFIMA(0.0, [0.8]), lm.WhiteNoise(2.0)]),
    "regression": ("ARFIMA(0,d,0)", [lm.ARFIMA(0.2)]),
}


def laplace(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Draw innovations with an excess kurtosis of 3."""
    return jax.random.laplace(key, shape) / 2**0.5


def draws(parts: list[lm.Process], heavy: bool) -> np.ndarray:
    """Return the replications. In a sum only the last part has heavy tails."""
    laws = [None] * (len(parts) - 1) + [laplace if heavy else None]
    return sum(
        np.asarray(lm.simulate(jax.random.key(i), part, N, shape=REPS, innovations=law))
        for i, (part, law) in enumerate(zip(parts, laws, strict=True))
    )


@functools.cache
def fits(model: str, method: str, cov_type: str, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the estimates and the standard errors of the fits that gave no warning."""
    text, parts = MODELS[model]
    options: dict[str, Any] = {"method": METHODS[method], "cov_type": cov_type}
    if model == "regression":  # a taper of higher order removes the trend
        options["exog"] = np.asarray(lm.simulate(jax.random.key(9), lm.ARFIMA(0.3), N))
        options["trend"] = int(not method.startswith("kolmogorov"))
    found = [lm.fit(y, text, **options) for y in draws(parts, cov_type == "robust")[:count]]
    found = [res for res in found if res.converged and not res.at_boundary]
    free = [label for label in found[0].params.index if label not in found[0].fixed]
    return tuple(pd.DataFrame([getattr(res, k) for res in found])[free] for k in ("params", "bse"))


def row(model: str, method: str, cov_type: str) -> Row:
    """Return the ratio for each parameter. All the exact engines share one spread."""
    what = f"{model}, `{method}`, `{cov_type}`"
    source = "exact" if METHODS[method].is_exact else method, cov_type.replace("fisher", "hessian")
    try:
        estimates = fits(model, *source, REPS)[0]
        errors = fits(model, method, cov_type, REPS if source == (method, cov_type) else FEW)[1]
    except lm.LongmemError as error:
        return Row(what, "refused", "", str(error))
    ratios = errors.median() / estimates.std()
    shown = ", ".join(f"{label} {ratio:.2f}" for label, ratio in ratios.items())
    verdict = "" if np.all(abs(ratios - 1) <= TOLERANCE) else " (missed)"
    return Row(what, shown, f"1 ± {TOLERANCE}{verdict}", f"{len(estimates)} fits")


def run(*names: str) -> Iterator[Row]:
    """Yield the rows."""
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        for method in [name for name in names if name in METHODS] or METHODS:
            for model in [name for name in names if name in MODELS] or MODELS:
                for cov_type in ("hessian", "fisher", "robust"):
                    yield row(model, method, cov_type)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for found in run(*sys.argv[1:]):
        print(f"| {' | '.join(found)} |", flush=True)

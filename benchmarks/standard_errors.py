"""Reported over true standard error, for every method and `cov_type`, at n = 500.

The true one is the spread of the estimates, and the reported one is the median over fits. "hessian"
and "fisher" are tried on Gaussian series, and "robust" on series with Laplace innovations.
`python -m benchmarks.standard_errors NAME...` runs only the named methods and models.
"""

import functools
import operator
import sys
import warnings
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

import longmem_jax as lm
from benchmarks.harness import Row
from longmem_jax.likelihoods.engines.tapers import TAPERS
from longmem_jax.likelihoods.registry import METHODS as NAMED

N, TOLERANCE = 500, 0.15
REPS = 1000  # series for a spread, which is then known to about 2.5%
SLOW = dict.fromkeys(["ma", "ma-differenced", "pcg"], 400)  # and 4% for these
FITS = 50  # series for the median of a standard error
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


@functools.cache
def draws(model: str, heavy: bool) -> np.ndarray:
    """Return the replications. In a sum only the last part has heavy tails."""
    parts = MODELS[model][1]
    laws = [None] * (len(parts) - 1) + [laplace if heavy else None]
    return sum(
        np.asarray(lm.simulate(jax.random.key(i), part, N, shape=REPS, innovations=law))
        for i, (part, law) in enumerate(zip(parts, laws, strict=True))
    )


def regressors(model: str, method: str) -> pd.DataFrame | None:
    """Return a regressor with long memory, and a trend unless the taper removes that."""
    if model != "regression":
        return None
    x = pd.DataFrame({"x": np.asarray(lm.simulate(jax.random.key(9), lm.ARFIMA(0.3), N))})
    return x if method.startswith("kolmogorov") else x.assign(trend=np.arange(1.0, N + 1))


@functools.cache
def spreads(model: str, method: str) -> list[np.ndarray]:
    """Return the sd of each estimate: for the Gaussian series, and then for the others."""
    start, exog = functools.reduce(operator.add, MODELS[model][1]), regressors(model, method)
    options = {"exog": None if exog is None else exog.to_numpy(), "fixed": ["d"] * (model == "sum")}
    fit = jax.jit(lambda y: lm.mle(start, y, METHODS[method], **options))
    found = []
    for heavy in (False, True):
        each = [jax.device_get(fit(y)) for y in draws(model, heavy)[: SLOW.get(method)]]
        kept = [np.r_[x.beta, x.process.params] for x in each if x.converged]
        found.append(np.std(kept, axis=0))
    return found


def row(model: str, method: str, cov_type: str) -> Row:
    """Return the ratio for each parameter. All the exact engines share one spread."""
    what, heavy = f"{model}, `{method}`, `{cov_type}`", cov_type == "robust"
    options = {"method": METHODS[method], "cov_type": cov_type, "exog": regressors(model, method)}
    try:
        fits = [lm.fit(y, MODELS[model][0], **options) for y in draws(model, heavy)[:FITS]]
    except lm.LongmemError as error:
        return Row(what, "refused", "", str(error))
    errors = pd.DataFrame([res.bse for res in fits]).median()
    ratios = errors / spreads(model, "exact" if METHODS[method].is_exact else method)[heavy]
    ratios = ratios.drop(list(fits[0].fixed))
    shown = ", ".join(f"{label} {ratio:.2f}" for label, ratio in ratios.items())
    verdict = "" if np.all(abs(ratios - 1) <= TOLERANCE) else " (missed)"
    return Row(what, shown, f"1 ± {TOLERANCE}{verdict}")


def run(*names: str) -> Iterator[Row]:
    """Yield the rows."""
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        for method in [name for name in names if name in METHODS] or METHODS:
            for model in [name for name in names if name in MODELS] or MODELS:
                for cov_type in ("hessian", "fisher", "robust"):
                    yield row(model, method, cov_type)
            jax.clear_caches()


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for found in run(*sys.argv[1:]):
        print(f"| {' | '.join(found)} |", flush=True)

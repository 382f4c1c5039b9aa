"""FIGARCH beside the arch package, and its growth without truncation."""

from collections.abc import Iterator

import jax
import numpy as np
from arch import arch_model
from arch.data import sp500

import longmem_jax as lm
from benchmarks.harness import Row, compare, first_call, peak_memory, seconds, side_by_side

MILLION = """
model = lm.FIGARCH(0.05, 0.2, 0.45, 0.5, truncation=None)
y = np.asarray(lm.simulate(jax.random.key(0), model, 1_000_000))
found = lm.fit(y, "FIGARCH(1,d,1)[inf]")
assert found.converged and abs(found.params["d"] - 0.45) < 5 * found.bse["d"]
"""


def run() -> Iterator[Row]:
    """Yield the rows."""
    returns = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    for ours, theirs, limit in (
        ("FIGARCH(1,d,1)", "FIGARCH", 1 / 6),
        ("GARCH(1,1)", "GARCH", None),
    ):
        first = first_call(lambda model=ours: lm.fit(returns, model).llf)
        times = side_by_side(
            lambda model=ours: lm.fit(returns, model).bse,
            lambda model=theirs: arch_model(returns, vol=model).fit(disp="off").std_err,
        )
        row = compare(f"`fit` of {ours} with standard errors, S&P 500", *times, "of arch", limit)
        yield row._replace(detail=f"{row.detail}; the first call {seconds(first)}")

    model, sizes = lm.FIGARCH(0.05, 0.2, 0.45, 0.5, truncation=None), (2**14, 2**17, 2**20)
    y = lm.simulate(jax.random.key(0), model, sizes[-1])
    both = jax.jit(jax.value_and_grad(lm.loglik))
    times = side_by_side(*(lambda x=y[:n]: both(model, x) for n in sizes), rounds=3)
    for n, took in zip(sizes[1:], times[1:], strict=True):
        growth = took / times[0] * sizes[0] * np.log(sizes[0]) / (n * np.log(n))
        yield Row(
            f"Value and gradient without truncation, n = {n:,} against {sizes[0]:,}",
            f"{growth:.2g} times n log n",
            "",
            f"{seconds(took)} / {seconds(times[0])}",
        )
    yield peak_memory("`fit` of a million returns without truncation", MILLION, 2)

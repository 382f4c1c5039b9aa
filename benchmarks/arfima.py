"""Exact ARFIMA after compilation, in solves."""

from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, side_by_side, solve

TRUTH = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2])
NEUTRAL = lm.ARFIMA(d=0.0, ar=[0.0], ma=[0.0])
LIMITS = {2000: (1 / 5, 4, 30), 32000: (1 / 60, 1 / 4, 2)}


def fits(n: int) -> Iterator[Row]:
    """Time one likelihood with its gradient, one `mle` and one `fit`."""
    y = lm.simulate(jax.random.key(0), TRUTH, n)
    process, start, values = jax.device_put(TRUTH), jax.device_put(NEUTRAL), np.asarray(y)
    gradient, mle = jax.jit(jax.value_and_grad(lm.loglik)), jax.jit(lm.mle)
    unit, *times = side_by_side(
        solve(n),
        lambda: gradient(process, y),
        lambda: mle(start, y),
        lambda: lm.fit(values, "ARFIMA(1,d,1)"),
    )
    names = ("exact value and gradient", "`mle` with standard errors", "`fit`, all starts")
    for name, took, limit in zip(names, times, LIMITS[n], strict=True):
        yield compare(f"{name}, n = {n:,}", took, unit, "solves", limit)


def run() -> Iterator[Row]:
    """Yield the rows."""
    for n in LIMITS:
        yield from fits(n)
    y = lm.simulate(jax.random.key(0), TRUTH, 8000)

    def levinson(process: lm.Process) -> jax.Array:
        return lm.loglik(process, y, "durbin-levinson")

    value, both = jax.jit(levinson), jax.jit(jax.value_and_grad(levinson))
    times = side_by_side(lambda: both(TRUTH), lambda: value(TRUTH))
    yield compare("`durbin-levinson` value and gradient, n = 8,000", *times, "values", 2)

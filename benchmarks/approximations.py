"""The speed and memory of the Kalman filters, the approximations, and the exact route with gaps."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX

import longmem_jax as lm
from benchmarks.harness import Row, compare, peak_memory, side_by_side, solve

PROCESS = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2])
GRADIENT = """
y, observed = np.random.default_rng(0).normal(size={n}), np.arange({n}) % 50 > 0
value = lambda p: lm.loglik(p, y, {method!r}, observed=observed)
assert np.isfinite(jax.grad(value)(lm.ARFIMA(0.3, [0.5], [0.2])).d)
"""


def call(method: str, n: int, gradient: bool, observed: Any = None) -> Callable[[], Any]:
    """Return one evaluation."""

    def value(process: lm.Process, y: jax.Array) -> jax.Array:
        return lm.loglik(process, y, method, observed=observed)

    arguments = jax.device_put((PROCESS, np.random.default_rng(0).normal(size=n)))
    compiled = jax.jit(jax.value_and_grad(value) if gradient else value)
    return lambda: compiled(*arguments)


def run() -> Iterator[Row]:
    """Yield the rows."""
    for method in ("ma", "ar", "haslett-raftery"):
        times = side_by_side(call(method, 100_000, False), call(method, 10_000, False))
        yield compare(f"`{method}`, n = 100,000 against 10,000", *times, "times")

    model = SARIMAX(np.random.default_rng(0).normal(size=10_000), order=(0, 0, 40))
    params = np.append(PROCESS.ma_weights(41)[1:], 1.0)
    theirs, value, both = side_by_side(
        lambda: model.loglike(params), call("ma", 10_000, False), call("ma", 10_000, True)
    )
    yield compare("`ma` against statsmodels' MA(40), n = 10,000", value, theirs, "times", 1 / 4)
    yield compare("the same with our gradient", both, theirs, "times", 1)

    observed = np.random.default_rng(0).permutation(20_000) >= 200
    times = side_by_side(call("exact", 20_000, True, observed), solve(20_000))
    yield compare("`exact` value and gradient, 1% of 20,000 missing", *times, "solves", 1 / 2)
    for method, n in (("kalman", 1000), ("ma", 100_000), ("ar", 100_000)):
        code = GRADIENT.format(method=method, n=n)
        yield peak_memory(f"`{method}` gradient with gaps, n = {n:,}", code, 2)

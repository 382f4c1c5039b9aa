"""How often the tests of a backtest reject a true null at the 5% level, and a false one."""

from collections.abc import Iterator

import jax
import numpy as np
from scipy.signal import lfilter

import longmem_jax as lm
from benchmarks.harness import Row
from longmem_jax.api.backtests.comparison import equal_accuracy
from longmem_jax.api.backtests.exceedances import coverage_tests

REPS, LEVEL, LENGTHS = 4000, 0.05, (250, 1000)


def differences(n: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield differences in loss that have the mean zero, with a row for each replication."""
    rng = np.random.default_rng(n)

    def noise(d: float) -> np.ndarray:
        key = jax.random.key(rng.integers(2**31))
        return np.asarray(lm.simulate(key, lm.ARFIMA(d), n, shape=REPS))

    for d in (0.0, 0.1, 0.2, 0.3, 0.4):
        yield f"d = {d}", noise(d)
    yield "AR(1), 0.5", lfilter([1], [1, -0.5], noise(0.0))
    yield "five steps that overlap", lfilter(np.ones(5), [1], noise(0.0))
    yield "d = 0.3 under white noise", noise(0.3) + noise(0.0)
    yield "squares of errors with d = 0.4", noise(0.4) ** 2 - noise(0.4) ** 2
    yield "t(3)", rng.standard_t(3, (REPS, n))


def size(what: str, pvalues: list[float], detail: str = "") -> Row:
    """Return the row of one test."""
    rate = np.mean(np.less(pvalues, LEVEL))
    return Row(what, f"{rate:.1%}", "3% to 8%" + " (missed)" * (not 0.03 <= rate <= 0.08), detail)


def run() -> Iterator[Row]:
    """Yield the rows."""
    for n in LENGTHS:
        for name, z in differences(n):
            means = z.mean(axis=1)
            plain = np.mean(abs(means) > 1.96 * z.std(axis=1) / n**0.5)
            power = np.mean([equal_accuracy(x + 4 * means.std()).pvalue < LEVEL for x in z])
            detail = f"a plain t test {plain:.1%}; power at 4 standard errors {power:.0%}"
            yield size(f"compare, n = {n}, {name}", [equal_accuracy(x).pvalue for x in z], detail)
    for n, alpha in [(250, 0.01), (250, 0.05), (1000, 0.01), (1000, 0.05), (2500, 0.01)]:
        hits = np.random.default_rng(n).uniform(size=(REPS, n)) < alpha
        found = [coverage_tests(x, alpha) for x in hits]
        for test in ("kupiec", "independence", "christoffersen"):
            yield size(f"{test}, n = {n}, at {alpha:.0%}", [x[f"pvalue.{test}"] for x in found])

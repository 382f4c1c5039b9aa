"""Long series with many gaps, and the number of gaps from which the Kalman filter wins."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, first_call, peak_memory, seconds, side_by_side, solve
from longmem_jax.likelihoods.engines.markov import MarkovSample
from longmem_jax.likelihoods.inputs import sample_for, with_constant
from longmem_jax.likelihoods.methods.restricted import restricted

N = 15_000
PROCESS = lm.ARFIMA(0.55) + lm.WhiteNoise(1.0)


def station(n: int, missing: float, seed: int = 0) -> np.ndarray:
    """Return a trend in power-law and white noise, with values missing at random."""
    y = np.asarray(lm.simulate(jax.random.key(seed), PROCESS, n, kind="I")) + 0.002 * np.arange(n)
    return np.where(np.random.default_rng(seed).random(n) < missing, np.nan, y)


def fitted(y: np.ndarray) -> Any:
    """Fit it as a geodesist would."""
    return lm.fit(y, "ARFIMA(0,d,0)+noise", trend=1, reml=True)


def filter_over_toeplitz(n: int, gaps: int, reml: bool) -> Row:
    """Time a gradient by each engine."""
    process, rng = lm.ARFIMA(0.3) + lm.WhiteNoise(1.0), np.random.default_rng(0)
    method = restricted(lm.likelihoods.Exact(), process, reml, True)
    sample, method = sample_for(process, rng.normal(size=n), rng.permutation(n) >= gaps, method)
    sample, markov = with_constant(sample), method.with_unrestricted(lm.likelihoods.Markov())
    calls = (
        functools.partial(jax.jit(jax.grad(how.gaussian_loglik)), process, data)
        for how, data in ((markov, MarkovSample.of(sample, 0.0)), (method, sample))
    )
    what = f"A gradient by the filter: n = {n:,}, {gaps:,} gaps, reml={reml}"
    return compare(what, *side_by_side(*calls, rounds=2), "of the Toeplitz engine's")


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield Row("The first fit of 15,000 days", seconds(first_call(lambda: fitted(station(N, 0.1)))))
    for missing in (0.1, 0.4):
        short, long = (functools.partial(fitted, station(n, missing)) for n in (N, 10 * N))
        ours, longer, yardstick = side_by_side(short, long, solve(N), rounds=1)
        yield compare(f"15,000 days, {missing:.0%} missing", ours, yardstick, "solves", 15)
        yield compare("Ten times the length", longer, ours, "times as long", 12)
    code = "from benchmarks.gaps import fitted, station; fitted(station(15_000, 0.4)).impute()"
    yield peak_memory("15,000 days, 40% missing, fitted and filled", code, 1)
    for n, gaps, reml in (
        (4096, 512, False),
        (16_384, 512, False),
        (1024, 128, True),
        (16_384, 128, True),
    ):
        yield filter_over_toeplitz(n, gaps, reml)

"""How far each likelihood's estimate of d lies from the exact one, and what an evaluation costs."""

from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, seconds, side_by_side
from longmem_jax.likelihoods import TruncatedMA, Whittle

TRUTH, N, SERIES, TIMED = lm.ARFIMA(d=0.35), 500, 100, 4000
EXACT = ["exact", "superfast", "durbin-levinson", "kalman"]
APPROXIMATE = [
    "haslett-raftery",
    "pcg",
    "css",
    "whittle-exact",
    "whittle-debiased",
    "whittle",
    Whittle(normalized=True),
    Whittle(taper="cosine-bell"),
    "ma",
    TruncatedMA(differenced=True),
    "ar",
]


def run() -> Iterator[Row]:
    """Yield, for each method, the mean and the root mean square of its d less the exact d."""
    ys = lm.simulate(jax.random.key(0), TRUTH, N, shape=(SERIES,))
    process, y = jax.device_put((TRUTH, lm.simulate(jax.random.key(1), TRUTH, TIMED)))
    exact = np.array([lm.mle(TRUTH, series).process.d for series in ys])
    yield Row("exact d less the true d", f"{exact.mean() - TRUTH.d:+.4f}, sd {exact.std():.4f}")
    for method in EXACT + APPROXIMATE:
        both = jax.jit(jax.value_and_grad(lambda p, y, method=method: lm.loglik(p, y, method)))
        (took,) = side_by_side(lambda both=both: both(process, y), rounds=3)
        error = "exact"
        if method not in EXACT:
            apart = np.array([lm.mle(TRUTH, series, method).process.d for series in ys]) - exact
            error = f"{apart.mean():+.4f}, rms {np.sqrt(np.mean(apart**2)):.4f}"
        yield Row(f"`{method}`", error, "", seconds(took))

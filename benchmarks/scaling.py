"""Work that could be quadratic or cubic in the length, beside work that is not."""

import functools
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, side_by_side

PLAIN, CYCLE = lm.ARFIMA(0.3, [0.5], [0.2]), lm.GEXP(c=[0.4], omega=[0.52], g=[0.5])


def run() -> Iterator[Row]:
    """Yield the rows."""
    draws = (functools.partial(lm.simulate, jax.random.key(0), x, 25_000) for x in (CYCLE, PLAIN))
    yield compare(
        "A cyclical draw against a plain one, n = 25,000", *side_by_side(*draws), "times", 25
    )

    y = np.random.default_rng(0).normal(size=250_000)
    res = lm.fit(y[:1000], CYCLE, fixed={"omega.1": 0.52})
    long, short = (res.append(y[1000:n]).record for n in (250_000, 25_000))
    times = side_by_side(lambda: lm.FitResult(long).resid, lambda: lm.FitResult(short).resid)
    yield compare("Residuals of a GEXP, n = 250,000 against 25,000", *times, "times", 25)

    ys, masks = y[:8000].reshape(4, 2000), np.arange(2000) < np.c_[[2000, 1800, 1500, 900]]
    masked = jax.jit(jax.vmap(lambda p, y, mask: lm.loglik(p, y, observed=mask), (None, 0, 0)))
    whole = jax.jit(jax.vmap(lm.loglik, (None, 0)))
    times = side_by_side(lambda: masked(PLAIN, ys, masks), lambda: whole(PLAIN, ys))
    yield compare(
        "`vmap` over 4 series of up to 2,000 values, by a mask", *times, "times whole ones"
    )

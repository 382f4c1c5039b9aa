"""How often a restricted fit with an AR or MA term is a whole unit out in d, and says so."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

FITS, SEED = 400, 2003
OUT = 0.6
MA, AR = "ARFIMA(0,d,1)", "ARFIMA(1,d,0)"
CASES = [
    (lm.ARFIMA(0.3), MA, 500, "out ≤ 3%, none in silence"),
    (lm.ARFIMA(0.3), MA, 100, ""),
    (lm.ARFIMA(1.2), MA, 500, "out ≤ 3%"),
    (lm.ARFIMA(1.2, ma=[-0.8]), MA, 500, ""),
    (lm.ARFIMA(1.2, ma=[-0.8]), MA, 100, ""),
    (lm.ARFIMA(1.0, ma=[-0.95]), MA, 500, ""),
    (lm.ARFIMA(1.2), AR, 500, ""),
    (lm.ARFIMA(0.7), AR, 250, ""),
    (lm.ARFIMA(0.3, [0.5]), AR, 250, ""),
    (lm.ARFIMA(0.0, [0.9]), AR, 250, ""),
    (lm.ARFIMA(0.0, [0.9]), AR, 100, ""),
]


def outcome(y: np.ndarray, model: str, d: float) -> list[bool]:
    """Tell if the fit is out, if it warns, if it covers d, and if its highest maximum is out."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        res = lm.fit(y, model, reml=True)
    error, highest = abs(res.params["d"] - d), res.modes["d"][res.modes["llf"].idxmax()]
    return [error > OUT, bool(caught), error < 1.96 * res.bse["d"], abs(highest - d) > OUT]


def run() -> Iterator[Row]:
    """Yield the rows."""
    for process, model, n, target in CASES:
        ys = np.asarray(lm.simulate(jax.random.key(SEED), process, n, shape=FITS, kind="I"))
        out, warns, covers, highest_out = np.array([outcome(y, model, process.d) for y in ys]).T
        yield Row(
            f"{process!r} as {model}, n = {n}",
            f"out {out.mean():.1%}, in silence {np.mean(out & ~warns):.1%}, "
            f"warns {warns.mean():.1%}, covers {covers.mean():.1%}",
            target,
            f"the highest maximum is out in {highest_out.mean():.1%}",
        )

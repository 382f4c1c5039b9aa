"""The local Whittle estimators beside pyelw, and the robust regressions on a million points."""

from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, first_call, peak_memory, seconds, side_by_side
from longmem_jax.compilation import programs

MILLION = """
y = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.3), 1_000_000))
assert lm.estimate_d(y, "gph", m={m}, regression="{regression}").converged
"""


def beside_pyelw() -> Iterator[Row]:
    """Time `estimate_d`, checks included, against a loop that must give the same estimates."""
    try:
        import pyelw
    except ImportError:
        yield Row("the Whittle estimators against pyelw", "not run", detail="install pyelw")
        return
    ys = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(d=0.3), 2000, shape=(1000,)))
    for method, name, peer, limit in [
        ("local-whittle", "LW", pyelw.LW(), 1 / 15),
        ("exact-local-whittle", "ELW", pyelw.ELW(mean_est="mean"), 1 / 2),
        ("exact-local-whittle", "TwoStepELW", pyelw.TwoStepELW(), 1 / 2),
    ]:

        def ours(method: str = method) -> np.ndarray:
            return lm.estimate_d(ys, method).d

        def theirs(rows: np.ndarray = ys, peer: object = peer) -> list[float]:
            return [peer.fit(y).d_hat_ for y in rows]

        programs.forget()  # or one row would compile for the next
        first = first_call(ours)
        np.testing.assert_allclose(ours()[:20], theirs(ys[:20]), atol=1e-6)
        times = side_by_side(ours, theirs, rounds=2, warm=False)
        what = f"`{method}` against pyelw's `{name}`, 1,000 series of 2,000"
        row = compare(what, *times, "times", limit)
        yield row._replace(detail=f"{row.detail}; first call {seconds(first)}")


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield from beside_pyelw()
    for regression in ("lts", "mm"):
        for m in (1000, 499_999):
            code = MILLION.format(m=m, regression=regression)
            yield peak_memory(f"`gph` by `{regression}`, a million points, m = {m:,}", code, 2)

"""Exact ARFIMA(1,d,1) at any length, beside the approximate fit of R's fracdiff and statsmodels.

It also draws build/time-against-length.png, of which the manual has a copy.
"""

import functools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from statsmodels.tsa.arima.model import ARIMA

import longmem_jax as lm
from benchmarks.harness import Row, compare, first_call, in_r, peak_memory, seconds, side_by_side

TRUTH = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2])
NEUTRAL = lm.ARFIMA(d=0.0, ar=[0.0], ma=[0.0])
MODEL = "ARFIMA(1,d,1)"
LENGTHS = (500, 2000, 8000, 32_000, 125_000, 500_000)
LIMITS = {500_000: (0.25, 0.4)}  # of `mle` and of `fit`; `headline` has those of shorter series
PICTURE = Path(__file__).parents[1] / "build" / "time-against-length.png"
OURS, FRACDIFF, STATSMODELS = "lm.fit, exact", "R fracdiff, approximate", "statsmodels, ARMA(1,1)"


def series(n: int) -> np.ndarray:
    """Return one draw."""
    return np.asarray(lm.simulate(jax.random.key(0), TRUTH, n))


def fits(n: int, curves: dict[str, dict[int, float]]) -> Iterator[Row]:
    """Time each fit of one series, and add the times to the `curves`."""
    y = series(n)
    calls = {OURS: functools.partial(lm.fit, y, MODEL)}
    if n in LIMITS:
        calls["lm.mle"] = functools.partial(lm.mle, *jax.device_put((NEUTRAL, y)))
    firsts = {name: first_call(call) for name, call in calls.items()}
    times = dict(zip(calls, side_by_side(*calls.values(), warm=False), strict=True))
    curves[OURS][n] = times[OURS]
    if n <= 32_000:
        arma = side_by_side(lambda: ARIMA(y, order=(1, 0, 1)).fit(), rounds=1, warm=False)
        curves[STATSMODELS][n] = arma[0]
    if (theirs := in_r("", "fracdiff::fracdiff(y, nar = 1, nma = 1)", y)) is None:
        yield from (Row(f"{name}, n = {n:,}", seconds(took)) for name, took in times.items())
        return
    curves[FRACDIFF][n] = theirs
    for name, limit in zip(times, LIMITS.get(n, (None,))[::-1], strict=True):
        row = compare(f"{name}, n = {n:,}", times[name], theirs, "times fracdiff", limit)
        yield row._replace(detail=f"{row.detail}; the first call {seconds(firsts[name])}")


def draw(curves: dict[str, dict[int, float]]) -> None:
    """Draw each time against the length."""
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    for (name, times), style in zip(curves.items(), ("o-", "s--", "^:"), strict=True):
        ax.loglog(list(times), list(times.values()), style, label=name)
    ax.set(xlabel="length of the series", ylabel="seconds", title=f"One fit of {MODEL}")
    ax.legend(frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)


def effective_sample(n: int) -> float:
    """Return the seconds for each effective draw of the parameter that mixes worst."""
    y, found = series(n), []
    lm.sample_posterior(y, MODEL, chains=2, warmup=4, draws=4)
    took = first_call(lambda: found.append(lm.sample_posterior(y, MODEL, chains=2)))
    return took / found[0].summary()["ess_bulk"].min()


def run() -> Iterator[Row]:
    """Yield the rows."""
    curves: dict[str, dict[int, float]] = {OURS: {}, FRACDIFF: {}, STATSMODELS: {}}
    with warnings.catch_warnings(action="ignore"):
        for n in LENGTHS:
            yield from fits(n, curves)
        draw(curves)
        times = effective_sample(100_000), effective_sample(2000)
    yield compare("An effective sample at n = 100,000, against 2,000", *times, "times", 2)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := str(Path(folder) / "y.npy"), series(10_000_000))
        code = f"assert lm.fit(np.load({file!r}), {MODEL!r}).converged"
        yield peak_memory("`fit` of ten million values, to take at most 30 s", code, 3)

"""Backtests: the time of each origin, and how often they agree with a plain loop over `fit`."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import sp500

import longmem_jax as lm
from benchmarks.first_session import DATA
from benchmarks.harness import Row, compare, first_call, seconds, solve

WINDOW, ORIGINS = 1000, 1000
ARFIMA, FIGARCH = "ARFIMA(1,d,0)", "FIGARCH(1,d,1)"


def in_turns(ours: Callable[[], Any], theirs: Callable[[], Any]) -> tuple[float, float, float]:
    """Return the time of our first call, and then the least of three times of each."""
    first = first_call(ours)
    times = np.min([[first_call(call) for call in (ours, theirs)] for _ in range(3)], axis=0)
    return first, times[0], times[1]


def beside_solves(y: pd.Series) -> Row:
    """Return the row of ARFIMA, over every origin that has a whole window."""
    count, one = len(y) - WINDOW, solve(2000)
    first, ours, theirs = in_turns(
        lambda: lm.backtest(y, ARFIMA, start=WINDOW, window=WINDOW).alpha,
        lambda: [one() for _ in range(500)],
    )
    row = compare(f"{ARFIMA}, for each origin", ours / count, theirs / 500, "solves", 2)
    return row._replace(detail=f"{row.detail}; {count:,} origins, first call {seconds(first)}")


def beside_arch(returns: pd.Series, start: int, window: int | None) -> Row:
    """Return the row of FIGARCH. arch is timed at 50 origins, evenly spread."""
    origins = np.linspace(start, len(returns) - 1, 50).astype(int)

    def loop() -> None:
        for origin in origins:
            past = returns.iloc[origin - (window or origin) : origin]
            arch_model(past, vol="FIGARCH").fit(disp="off").forecast()

    count = len(returns) - start
    first, ours, theirs = in_turns(
        lambda: lm.backtest(returns, FIGARCH, start=start, window=window).alpha, loop
    )
    what = f"{FIGARCH}, {f'a window of {window:,}' if window else 'a growing window'}"
    row = compare(what, ours / count, theirs / len(origins), "of a loop over arch", 1 / 10)
    return row._replace(detail=f"{row.detail}; {count:,} origins, first call {seconds(first)}")


def agreement(y: pd.Series, model: str) -> Row:
    """Return how often, at every third origin, the mean and its error are `fit`'s to 1e-3."""
    table = lm.backtest(y, model, start=WINDOW, window=WINDOW).forecasts[["mean", "mean_se"]][::3]
    began, rows = time.perf_counter(), []
    for origin in range(WINDOW, len(y), 3):
        found = lm.fit(y.iloc[origin - WINDOW : origin], model).get_forecast()
        rows.append([found.predicted_mean.iloc[0], found.se_mean.iloc[0]])
    share = np.mean((table - np.array(rows)).abs().max(axis=1) < 1e-3)
    each = seconds((time.perf_counter() - began) / len(rows))
    target = "≥ 99%" + " (missed)" * bool(share < 0.99)
    return Row(f"{model} agrees with `fit`", f"{share:.2%}", target, f"the loop takes {each}")


def run() -> Iterator[Row]:
    """Yield the rows."""
    variance = np.log(lm.read_series(DATA / "sp500_realized_variance.csv"))
    returns = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    with warnings.catch_warnings(action="ignore"):
        yield beside_solves(variance)
        yield beside_arch(returns, len(returns) - ORIGINS, None)
        yield beside_arch(returns, WINDOW, WINDOW)
        yield agreement(variance, ARFIMA)
        yield agreement(returns, FIGARCH)

"""Run the estimators and tests on which a diagnosis rests."""

import dataclasses
import math
import warnings
from typing import Literal

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar
from longmem_jax.api.cycles import without_cycles
from longmem_jax.api.fit import fit
from longmem_jax.api.memory.estimate_d import estimate_d
from longmem_jax.api.memory.estimate_warnings import WIDEST_SE
from longmem_jax.api.memory.spurious import BreakTest, break_test, qu_test
from longmem_jax.api.results.hypotheses import HypothesisTest
from longmem_jax.api.results.result import FitResult
from longmem_jax.errors import BoundaryWarning, ConvergenceWarning, DataError, LongmemWarning
from longmem_jax.options import critical_value

LEVEL = 0.05
TREND_LEVEL = 0.01
"""Stricter, since the test of a trend takes the fitted memory for the true one."""

Removed = Literal["trend", "shift"] | None

PLAIN, MIXED, SHORT = "ARFIMA(0,d,0)", "ARFIMA(1,d,1)", "ARFIMA(1,0,1)"
_ROUTES = ("local-whittle", "exact-local-whittle", "hou-perron", "dfa", "wavelet")
_MOST_DIFFERENCES = 2
_ROUNDING = 1e-7
_NOTES = {
    BoundaryWarning: "edge of its range",
    ConvergenceWarning: "did not settle",
    LongmemWarning: "doubtful",
}


@dataclasses.dataclass(frozen=True, eq=False)
class Evidence:
    """What was found, in the order in which it was sought."""

    periods: tuple[float, ...]
    cycles_remain: bool
    level_interval: tuple[float, float]
    """The 95% interval of the exact local Whittle d, before any differences."""
    diff: int
    series: pd.Series
    """Without its cycles, and differenced `diff` times. All that follows refers to it."""
    estimates: pd.DataFrame
    trend_slope: float
    trend_pvalue: float
    shift: BreakTest
    removed: Removed
    mean: np.ndarray
    """The fitted constant, trend or shift. What follows refers to the series less this."""
    adjusted: pd.DataFrame
    """The local Whittle and Hou-Perron rows of `estimates` again."""
    qu: HypothesisTest
    long: FitResult
    """The better of PLAIN and MIXED by BIC."""
    short: FitResult
    against_short: HypothesisTest
    """The likelihood ratio of MIXED to SHORT."""
    mixed_d: float


def _row(d: float, se: float, caught: list[warnings.WarningMessage]) -> list[object]:
    notes = (_NOTES[kind] for kind in _NOTES for w in caught if issubclass(w.category, kind))
    reach = critical_value(LEVEL) * se
    return [d, se, d - reach, d + reach, next(notes, "")]


def _estimates(y: np.ndarray, methods: tuple[str, ...]) -> pd.DataFrame:
    """Return a row for each method or model, with a note where it warned or gave no estimate."""
    rows = {}
    for method in methods:
        with warnings.catch_warnings(record=True, action="always") as caught:
            if method not in _ROUTES:
                fitted = fit(y, method)
                rows[method] = _row(fitted.params["d"], fitted.bse["d"], caught)
                continue
            try:
                found = estimate_d(y, method)
            except DataError:
                if not rows:
                    raise
                rows[method] = [math.nan] * 4 + ["no estimate"]
            else:
                rows[method] = _row(found.d, found.se, caught)
    columns = ["d", "se", "lower", "upper", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="method"), columns)


def _needs_difference(y: np.ndarray) -> tuple[tuple[float, float], bool]:
    """Return the interval of d, and whether it is above 1/2 through more than shifts or a trend."""
    lower, upper = estimate_d(y, "exact-local-whittle").conf_int().tolist()
    if lower <= 0.5:
        return (lower, upper), False
    robust = estimate_d(y, "hou-perron")
    explained = robust.converged and robust.se < WIDEST_SE and robust.conf_int()[1] < 0.5
    return (lower, upper), not explained


def _checked(y: np.ndarray, size: float) -> np.ndarray:
    t = np.linspace(-1, 1, len(y))
    if np.std(y - t * (t @ (y - y.mean())) / (t @ t)) < _ROUNDING * size:
        raise DataError(
            "y is a trend or a cycle without noise, so it has no memory to measure; check the "
            "column."
        )
    return y


def _fits(y: np.ndarray) -> tuple[FitResult, FitResult]:
    """Return the better of PLAIN and MIXED, and MIXED."""
    mixed = fit(y, MIXED)
    return min(fit(y, PLAIN), mixed, key=lambda fitted: fitted.bic), mixed


def gather(series: pd.Series, calendar: Calendar, seed: int) -> Evidence:
    """Return the evidence on a checked series. The caller decides what to do with warnings."""
    y, periods, intervals = series.to_numpy(), list[float](), []
    for diff in range(_MOST_DIFFERENCES + 1):
        size = float(np.std(y))
        y, found, remain = without_cycles(_checked(y, size))
        periods += found
        interval, levels = _needs_difference(_checked(y, size))
        intervals.append(interval)
        if not levels or diff == _MOST_DIFFERENCES:
            break
        y = np.diff(y)
    series = pd.Series(y, series.index[diff:], name=series.name)

    long, mixed = _fits(y)
    estimates = _estimates(y, (*_ROUTES, long.model))
    t = np.arange(1.0, len(y) + 1)
    sloped = fit(y, long.model, exog=t)
    shift = break_test(series, long.model, seed=seed, calendar=calendar)
    # The date of a shift is one more estimate than a slope.
    candidates: list[tuple[float, Removed, FitResult, np.ndarray]] = [(math.inf, None, long, 0 * t)]
    if sloped.pvalues["x1"] < TREND_LEVEL:
        candidates.append((sloped.bic, "trend", sloped, sloped.params["x1"] * t))
    if shift.pvalue < LEVEL:
        step = shift.shift * (t > shift.position)
        candidates.append(
            (shift.with_shift.bic + math.log(len(y)), "shift", shift.with_shift, step)
        )
    _, removed, best, change = min(candidates, key=lambda candidate: candidate[0])
    mean = best.params["const"] + change
    if removed:
        y = y - change
        long, mixed = _fits(y)

    short = fit(y, SHORT)
    ratio = max(2 * (mixed.llf - short.llf), 0.0)
    return Evidence(
        periods=tuple(periods),
        cycles_remain=remain,
        level_interval=intervals[0],
        diff=diff,
        series=series,
        estimates=estimates,
        trend_slope=float(sloped.params["x1"]),
        trend_pvalue=float(sloped.pvalues["x1"]),
        shift=shift,
        removed=removed,
        mean=mean,
        adjusted=_estimates(y, ("local-whittle", "hou-perron")),
        qu=qu_test(y),
        long=long,
        short=short,
        against_short=HypothesisTest(ratio, math.erfc(math.sqrt(ratio / 2)), 1),
        mixed_d=float(mixed.params["d"]),
    )

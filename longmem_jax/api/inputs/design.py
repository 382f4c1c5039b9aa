"""The deterministic part of a model: differences, mean, trend and regressors."""

import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.seasons import counts_holidays
from longmem_jax.api.inputs import event_terms
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.transforms import Transform
from longmem_jax.errors import DataError, OptionError
from longmem_jax.likelihoods.base import Likelihood, require_memory
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.measurement import with_measurement
from longmem_jax.likelihoods.methods.truncated_ar import TruncatedAR
from longmem_jax.numerics.differences import accumulate, difference
from longmem_jax.options import whole_number
from longmem_jax.processes.sample import Sample, Spacing
from longmem_jax.processes.times import Times

MAX_DEGREE = 6
MAX_HARMONICS = 30
_Method = TypeVar("_Method", bound=Likelihood)


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """Data, with what is to be taken out of it. `trend` holds powers of the time from `origin`."""

    data: Data
    diff: int
    mean: bool | str
    seasonal: tuple[int, ...] = ()
    trend: tuple[int, ...] = ()
    origin: float = 1
    period: float | None = None
    harmonics: int = 0
    """How many sinusoids, of 1, 2, ... turns in a `period`, make a fixed seasonal pattern."""
    phase: float = 0.0
    """How many steps the season is ahead of the time that the trend counts."""

    @property
    def lags(self) -> tuple[int, ...]:
        """The lag of each difference."""
        return (1,) * self.diff + self.seasonal

    @property
    def lost(self) -> int:
        """How many values the differences use up."""
        return sum(self.lags)

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The labels of the powers of time, the sinusoids, the events, then the regressors."""
        waves = (f"{wave.__name__}.{k}" for wave, k in self._waves)
        events = event_terms.labels_of(self.data.events)
        return (*(f"trend.{j}" for j in self.trend), *waves, *events, *self.data.exog_names)

    @property
    def _waves(self) -> list[tuple[np.ufunc, int]]:
        every = itertools.product(range(1, self.harmonics + 1), (np.cos, np.sin))
        flat = self.period if self.data.times is None else None  # this sine is 0 at every step
        return [(wave, k) for k, wave in every if 2 * k != flat or wave is np.cos]

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the mean and the regression coefficients."""
        return ("const",) * bool(self.mean) + self.regressor_names

    @functools.cached_property
    def bridged(self) -> np.ndarray:
        """The places of the gaps that differences have to bridge."""
        return np.flatnonzero(np.isnan(self.data.y)) if self.lost else np.zeros(0, int)

    @functools.cached_property
    def levels(self) -> np.ndarray:
        """The series with any value in each bridged gap; its true value is integrated out."""
        return _interpolated(self.data.y) if len(self.bridged) else self.data.y

    @property
    def y(self) -> np.ndarray:
        """The series that the process describes."""
        return difference(self.levels, self.lags)

    @property
    def times(self) -> pd.Index:
        """The labels of `y`."""
        return self.data.labels[self.lost :]

    @property
    def nobs(self) -> int:
        """The number of observed values, less those that the differences use up."""
        return max(int(np.sum(~np.isnan(self.data.y))) - self.lost, 0)

    @property
    def spacing(self) -> Spacing:
        """The times that the series resolves."""
        if (elapsed := self.data.elapsed) is None:
            return Spacing(1.0, float(len(self.data.y) - self.lost))
        times = Times.of(elapsed)
        return Spacing(times.step, times.span)

    @property
    def const_shift(self) -> float:
        """What to add to an estimate of `const`, if the transform has left its constant out."""
        return self.data.transform.shift if self.mean and not self.lost else 0.0

    def jacobian(self, fixed: Collection[str], method: Likelihood) -> float:
        """Return what the transform adds to the log-likelihood.

        A restricted likelihood scores one value less for each coefficient. Those count as values
        of average size, so that the units of y favour no power.
        """
        if not self.data.transform:
            return 0.0
        slopes = self.data.transform.log_slopes(self.data.y[~np.isnan(self.data.y)][self.lost :])
        integrated = method.is_restricted * sum(label not in fixed for label in self.labels)
        return float(slopes.mean() * (len(slopes) - integrated))

    def with_diff(self, diff: int) -> "Design":
        """Return the design at `diff`, without the powers of time that become zero or constant."""
        lowest = diff + len(self.seasonal) + bool(self.mean)
        return dataclasses.replace(
            self, diff=diff, trend=tuple(j for j in self.trend if j >= lowest)
        )

    def scored_by(self, method: Likelihood) -> "Design":
        """Return the design with its first gaps back, if the likelihood counts times from them."""
        counts = isinstance(method, TruncatedAR) and self.data.first and not self.lost
        before, after = self.data.margins
        return self.with_gaps(before, after[:0]) if counts else self

    def with_gaps(self, before: Covariates, after: Covariates) -> "Design":
        """Return the design with a gap for each step `before` and `after` it."""
        data, known = self.data, before + self.data.covariates + after
        ends = len(before), len(after)
        y = np.pad(data.y, ends, constant_values=np.nan)
        yerr = None if data.yerr is None else np.pad(data.yerr, ends)
        longer = dataclasses.replace(data.blank(known), y=y, yerr=yerr, transform=Transform())
        return dataclasses.replace(self, data=longer, origin=self.origin + data.first - len(before))

    def labelled(self, values: np.ndarray, name: str) -> Any:
        """Label `values`, one for each of `times`, with NaN at the gaps that were set aside."""
        ends = [len(rows) for rows in self.data.margins]
        values = np.pad(values, ends, constant_values=np.nan)
        return self.data.wrap(values, self.data.whole.labels[self.lost :], name)

    def matrix(self, future: Covariates | None = None) -> np.ndarray:
        """Return a column for each label, over the sample or over its `future`."""
        known = self.data.covariates
        rows, holidays, first = known.exog.T, known.holidays, 0
        if len(self.bridged) and len(rows):
            rows = np.array([_interpolated(row) for row in rows])
        if known.effects is not None:
            rows = np.vstack([known.effects.T, rows])
        if future is not None:
            first = len(self.data.y) - self.lost
            rows = np.hstack([rows[:, first:], future.regressors.T])
            holidays = np.r_[holidays[first:], future.holidays]
        time = self.origin + self.data.first + first + np.arange(rows.shape[1], dtype=float)
        if (labels := (future or known).times) is not None:
            time = self.origin + self.data.elapsed_at(labels)
        waves = []
        if self.period:
            season = time + self.phase + holidays * counts_holidays(self.data.calendar, self.period)
            turns = season % self.period / self.period
            waves = [wave(2 * np.pi * k * turns) for wave, k in self._waves]
        powers = time ** np.array(self.trend)[:, None]
        rows = difference(np.vstack([powers, *waves, rows]), self.lags)
        return np.vstack([np.ones((int(bool(self.mean)), rows.shape[1])), rows]).T

    def integrate(self, changes: np.ndarray, past: np.ndarray) -> np.ndarray:
        """Undo the differences along the last axis, going on from the levels `past`."""
        last = np.pad(past[len(past) - self.lost :], (0, changes.shape[-1]))
        return accumulate(changes - difference(last, self.lags), self.lags)

    def columns(self, fixed: Mapping[str, float]) -> np.ndarray:
        """Return the series less its fixed terms, then the regressors left to estimate."""
        matrix = self.matrix()
        y = self.y - matrix @ np.array([fixed.get(label, 0.0) for label in self.labels])
        kept = [i for i, k in enumerate(self.labels) if k not in fixed and i >= bool(self.mean)]
        return np.vstack([y, matrix[:, kept].T])

    def dummies(self) -> np.ndarray:
        """Return the differences of a series with a single 1, for each bridged gap."""
        k, n = len(self.bridged), len(self.data.y)
        require_memory(f"Differencing across {k:,} gaps", 600 * k * n, "use diff=0, or fewer gaps")
        return difference((self.bridged[:, None] == np.arange(n)).astype(float), self.lags)

    def sample(self, columns: np.ndarray, method: _Method) -> tuple[Sample, _Method]:
        """Return differenced `columns` as a padded sample, and `method` ready for it."""
        dummies = _echelon(self.dummies()) if len(self.bridged) else None
        sample, method = bucketed(columns, method, dummies)
        return with_measurement(sample, self.data.elapsed, self.data.yerr), method


def _interpolated(x: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(~np.isnan(x))
    return np.interp(np.arange(len(x)), seen, x[seen])


def _echelon(rows: np.ndarray) -> np.ndarray:
    """Return rows with the same span and determinant, each starting with 1 at a time of its own."""
    leaders: dict[int, np.ndarray] = {}
    for row in rows[::-1]:
        while row.any() and (first := int(np.argmax(row != 0))) in leaders:
            other = leaders[first]
            while row[first]:  # Euclid's algorithm, which keeps the rows whole numbers
                row, other = other - other[first] // row[first] * row, row
            leaders[first] = other
        if not row.any():
            raise DataError(
                "y has too many gaps for its differences: some season is never observed, or too "
                "seldom. Take fewer differences."
            )
        leaders[first] = row
    return np.array([leaders[first] for first in sorted(leaders)])


def as_period(period: Any, uneven: bool = False) -> float | None:
    """Check the length of a season, which need not be whole. Uneven times have any unit."""
    least = np.finfo(float).tiny if uneven else 2
    if period is not None and not (isinstance(period, numbers.Real) and least <= period < math.inf):  # type: ignore[operator]
        raise OptionError(
            f"period={period!r} is not valid; give the number of values in a season, 2 or more, "
            "such as 12 for months; with times=, its length in their unit."
        )
    return None if period is None else float(period)


def with_pattern(design: Design, period: Any, harmonics: Any, uneven: bool = False) -> Design:
    """Check `period` and `harmonics`, and return the design with that fixed seasonal pattern."""
    period, count = as_period(period, uneven), whole_number("harmonics", harmonics, 0)
    if period is None and not count:
        return design
    if period is None or not count:
        raise OptionError(
            "A fixed seasonal pattern needs both period and harmonics, as in period=12, "
            "harmonics=6, which gives each month a mean. Only model='auto' takes period alone."
        )
    if count > (most := MAX_HARMONICS if uneven else min(int(period // 2), MAX_HARMONICS)):
        raise OptionError(
            f"harmonics={count} is too many for period={period:g}; give up to {most}."
        )
    return dataclasses.replace(design, period=period, harmonics=count)


def as_design(data: Data, diff: Any, mean: bool | str, trend: Any = 0) -> Design:
    """Check `diff`, which is a count or maps lags to counts, and `trend`."""
    counts = diff if isinstance(diff, Mapping) else {1: diff}
    lags: list[int] = []
    for lag, count in counts.items():
        if whole_number("diff", count, 0) > MAX_DEGREE:
            raise OptionError(f"diff={diff!r} is too many differences; give at most {MAX_DEGREE}.")
        lags += [whole_number("a lag of diff", lag)] * count
    if whole_number("trend", trend, 0) > MAX_DEGREE:
        raise OptionError(f"trend={trend} is too high a degree; give at most {MAX_DEGREE}.")
    seasonal = tuple(sorted(lag for lag in lags if lag > 1))
    mean = mean if isinstance(mean, str) else bool(mean)
    return Design(data, 0, mean, seasonal, tuple(range(1, trend + 1))).with_diff(lags.count(1))

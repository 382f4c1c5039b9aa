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
from longmem_jax.api.inputs import event_terms, seasonal_scales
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
    """Data, with what is to be taken out of it. `trend` holds powers of the time from `origin`.

    `y` and `matrix` are as the process sees them: differenced, or else divided by the `scales`.
    """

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
    seasonal_scale: bool = False
    log_scale: tuple[float, ...] = ()
    """The coefficient of each of `scale_waves`, once they are estimated."""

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
        waves = (f"{wave.__name__}.{k}" for wave, k in self._waves(self.harmonics))
        events = event_terms.labels_of(self.data.events)
        return (*(f"trend.{j}" for j in self.trend), *waves, *events, *self.data.exog_names)

    def _waves(self, harmonics: int) -> list[tuple[np.ufunc, int]]:
        every = itertools.product(range(1, harmonics + 1), (np.cos, np.sin))
        flat = self.period if self.data.times is None else None  # this sine is 0 at every step
        return [(wave, k) for k, wave in every if 2 * k != flat or wave is np.cos]

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the mean and the regression coefficients."""
        return ("const",) * bool(self.mean) + self.regressor_names

    def free_mean(self, fixed: Collection[str]) -> bool | str:
        """Return `mean` for the search. Divided by the scales, const is a regressor like others."""
        return False if "const" in fixed or self.seasonal_scale else self.mean

    def free_regressors(self, fixed: Collection[str]) -> list[str]:
        """Return the labels of the other terms that are left to estimate."""
        return [label for label in self.labels if label not in fixed][bool(self.free_mean(fixed)) :]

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
        return difference(self.levels, self.lags) / self.scales()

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

    @property
    def log_slopes(self) -> np.ndarray:
        """What the transform and the scales add to the log-likelihood of each scored value."""
        slopes = self.data.transform.log_slopes(self.data.y) - np.log(self.scales())
        return slopes[~np.isnan(self.data.y)][self.lost :]

    def jacobian(self, fixed: Collection[str], method: Likelihood) -> float:
        """Return their sum.

        A restricted likelihood scores one value less for each coefficient. Those count as values
        of average size, so that the units of y favour no power. It also holds log det X'X, which
        has to be that of the regressors before the scales divide them.
        """
        if not (self.data.transform or self.log_scale):
            return 0.0
        total, seen = self.log_slopes.sum(), ~np.isnan(self.data.y)
        if not method.is_restricted:
            return float(total)
        free = [label not in fixed for label in self.labels]
        total -= sum(free) * self.data.transform.log_slopes(self.data.y[seen][self.lost :]).mean()
        if self.log_scale:
            basis = np.linalg.qr(self.matrix()[seen][:, free])[0]
            total += np.linalg.slogdet(basis.T * self.scales()[seen] ** 2 @ basis)[1] / 2
        return float(total)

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

    def on_window(self, data: Data, start: int, stop: int) -> "Design":
        """Return the same terms for a part of `data`, from whose first time the trend counts."""
        before = start if data.times is None else data.elapsed_at(data.times[start : start + 1])[0]
        return dataclasses.replace(self, data=data.between(start, stop), origin=1 + before)

    def labelled(self, values: np.ndarray, name: str) -> Any:
        """Label `values`, one for each of `times`, with NaN at the gaps that were set aside."""
        ends = [len(rows) for rows in self.data.margins]
        values = np.pad(values, ends, constant_values=np.nan)
        return self.data.wrap(values, self.data.whole.labels[self.lost :], name)

    def _clock(self, future: Covariates | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the time of each step that `matrix` needs, and its place in the season."""
        known, first = self.data.covariates, 0
        holidays = known.holidays
        if future is not None:
            first = len(self.data.y) - self.lost
            holidays = np.r_[holidays[first:], future.holidays]
        time = self.origin + self.data.first + first + np.arange(len(holidays), dtype=float)
        if (labels := (future or known).times) is not None:
            time = self.origin + self.data.elapsed_at(labels)
        if not self.period:
            return time, time
        season = time + self.phase + holidays * counts_holidays(self.data.calendar, self.period)
        return time, season % self.period / self.period

    def _sinusoids(self, harmonics: int, turns: np.ndarray) -> list[np.ndarray]:
        return [wave(2 * np.pi * k * turns) for wave, k in self._waves(harmonics)]

    def matrix(self, future: Covariates | None = None) -> np.ndarray:
        """Return a column for each label, over the sample or over its `future`."""
        known, (time, turns) = self.data.covariates, self._clock(future)
        rows = known.exog.T
        if len(self.bridged) and len(rows):
            rows = np.array([_interpolated(row) for row in rows])
        if known.effects is not None:
            rows = np.vstack([known.effects.T, rows])
        if future is not None:
            rows = np.hstack([rows[:, len(self.data.y) - self.lost :], future.regressors.T])
        powers = time ** np.array(self.trend)[:, None]
        rows = np.vstack([powers, *self._sinusoids(self.harmonics, turns), rows])
        rows = difference(rows, self.lags)
        rows = np.vstack([np.ones((int(bool(self.mean)), rows.shape[1])), rows])
        return (rows / self.scales(future)).T

    def scale_waves(self, future: Covariates | None = None) -> np.ndarray:
        """Return the sinusoids that make the log of the scale, as rows."""
        assert self.period is not None
        harmonics = seasonal_scales.harmonics_of_scale(self.period, self.harmonics)
        return np.array(self._sinusoids(harmonics, self._clock(future)[1]))

    def scales(self, future: Covariates | None = None) -> Any:
        """Return each step's factor on the process, over the sample or its `future`; or else 1."""
        return np.exp(self.log_scale @ self.scale_waves(future)) if self.log_scale else 1.0

    def with_own_scales(self) -> "Design":
        """Return the design with the scales that its own least-squares residuals have."""
        if not self.seasonal_scale:
            return self
        plain, seen = dataclasses.replace(self, log_scale=()), ~np.isnan(self.data.y)
        y, matrix = plain.y[seen], plain.matrix()[seen]
        basis = np.linalg.qr(matrix)[0]
        found = seasonal_scales.log_scale(y - basis @ (y @ basis), self.scale_waves()[:, seen])
        return dataclasses.replace(self, log_scale=tuple(found.tolist()))

    def require_one_scale(self, what: str, remedy: str) -> None:
        """Refuse what is not done under `seasonal_scale`."""
        if self.seasonal_scale:
            raise OptionError(f"{what} does not apply to a fit with seasonal_scale=True; {remedy}.")

    def integrate(self, changes: np.ndarray, past: np.ndarray) -> np.ndarray:
        """Undo the differences along the last axis, going on from the levels `past`."""
        last = np.pad(past[len(past) - self.lost :], (0, changes.shape[-1]))
        return accumulate(changes - difference(last, self.lags), self.lags)

    def columns(self, fixed: Mapping[str, float]) -> np.ndarray:
        """Return the series less its fixed terms, then the regressors left to estimate."""
        matrix = self.matrix()
        y = self.y - matrix @ np.array([fixed.get(label, 0.0) for label in self.labels])
        kept = [self.labels.index(label) for label in self.free_regressors(fixed)]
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
    if period is None or not (count or design.seasonal_scale):
        raise OptionError(
            "A fixed seasonal pattern needs both period and harmonics, as in period=12, "
            "harmonics=6, which gives each month a mean. Only model='auto' and "
            "seasonal_scale=True take period alone."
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

"""model="auto": the order, the differences and the treatment of a season, with the reasons.

Models with different differences have likelihoods of different data. So they are compared by the
one-step predictions of the values that all of them predict, with the penalty of BIC.
"""

import contextlib
import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from longmem_jax.api.fitting import innovations, seasons, selection
from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.fit_warnings import at_boundary, warnings_of
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.seasons import Season
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError, MemoryLimitError, PrecisionWarning
from longmem_jax.numerics.tails import chi_squared_tail
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.gridded import grid_in_use, with_grid
from longmem_jax.processes.laws import law_labels
from longmem_jax.processes.seasonal import SARFIMA

_MOST_DIFFERENCES = 2  # under model="auto"
_MOST_AUTOMATIC_DIFFERENCES = 3  # under diff="auto"
_UNIT_ROOT = 2.9  # standard errors: Dickey and Fuller's test at 5%
_SPREAD_LEVEL = 0.001
_GRID = 4096  # a seasonal model that needs more has a root near the circle, and would not win
_WARNING_PENALTY = 6.0  # what a fit with a warning adds to its criterion
_LONGEST_STOCHASTIC, _FEWEST_STOCHASTIC = 60, 4  # values in a season, and seasons


class _Candidate(NamedTuple):
    record: Record
    losses: np.ndarray
    """Minus twice the log density of each one-step prediction, at the times of the data."""

    def __str__(self) -> str:
        design = self.record.design
        lags = {lag: design.lags.count(lag) for lag in design.lags}
        options = [f"diff={lags if design.seasonal else design.diff}"] if lags else []
        if design.harmonics:
            options.append(f"period={design.period:g}, harmonics={design.harmonics}")
        elif design.seasonal_scale:
            options.append(f"period={design.period:g}")
        options += ["seasonal_scale=True"] * design.seasonal_scale
        return ", ".join([describe(self.record.best.process, self.record.fixed), *options])


def _criteria(candidates: list[_Candidate]) -> np.ndarray:
    losses = np.array([x.losses for x in candidates])
    common = losses[:, np.isfinite(losses).all(axis=0)]
    lost, n, found = max(x.record.design.lost for x in candidates), common.shape[1], []
    for (record, _), loss in zip(candidates, common.sum(axis=1), strict=True):
        design, penalty = record.design, record.estimates * math.log(n)
        if design.harmonics and design.period and lost >= design.period:
            # The first season, which is not scored, has already told something of the pattern.
            waves = min(2 * design.harmonics, design.period - 1)
            penalty -= waves * (math.log(design.period) - 1)
        found.append(loss + penalty + _WARNING_PENALTY * bool(warnings_of(record)))
    return np.array(found)


def _best(candidates: list[_Candidate]) -> _Candidate:
    return candidates[_criteria(candidates).argmin()] if len(candidates) > 1 else candidates[0]


def _may_wander(record: Record) -> bool:
    """Tell whether the memory is at its bound, or a unit AR root cannot be rejected."""
    ar = np.char.startswith(record.labels, "ar.L")
    room, variance = 1 - record.best.params[ar].sum(), record.cov[np.ix_(ar, ar)].sum()
    too_high = any(x.sign == "too high" for x in at_boundary(record))
    return too_high or bool(room < 0.5 and not room**2 > _UNIT_ROOT**2 * variance)


class _Chooser:
    """Fits the candidates, and keeps all that it has tried."""

    def __init__(self, spec: Specification, may_difference: bool) -> None:
        fixed = {k: x for k, x in spec.fixed.items() if k not in law_labels(spec.law)}
        self._spec = dataclasses.replace(
            spec, fixed=fixed, law=None, cov_type="hessian", optimizer=None
        )
        self._may_difference = may_difference
        self.tried: list[_Candidate] = []

    def _fit(self, design: Design, model: SARFIMA | None, held: dict[str, float]) -> _Candidate:
        if model is None:
            spec = selection.best_order(self._spec, design)
        else:
            spec = self._spec.with_model(model, self._spec.fixed | held)
        record = estimated(spec, design)
        _, errors, std = innovations.one_step(record)
        losses = 2 * np.log(std) + (errors / std) ** 2
        self.tried.append(_Candidate(record, np.r_[np.full(design.lost, np.nan), losses]))
        return self.tried[-1]

    def settled(self, design: Design) -> _Candidate:
        """Fit the best ARFIMA, with further differences for as long as they help."""
        best = self._fit(design, None, {})
        while self._may_difference and design.diff < _MOST_DIFFERENCES and _may_wander(best.record):
            design = design.with_diff(design.diff + 1)
            try:
                trial = self._fit(design, None, {})
            except DataError:  # too short, or with too many gaps, for one more difference
                break
            if _best([best, trial]) is best:
                break
            best = trial
        return best

    def run(self, design: Design, season: Season | None) -> None:
        """Try no season, a fixed pattern, seasonal memory and a seasonal difference."""
        base = None
        if season and season.harmonics and not design.seasonal and not design.harmonics:
            with contextlib.suppress(DataError):
                changes = {"period": season.period, "harmonics": season.harmonics}
                base = self.settled(dataclasses.replace(design, **changes))  # type: ignore[arg-type]
        if not (base and season and season.certain):
            plain = self.settled(design)
            base = base or plain
        if season is None or (s := round(season.period)) != season.period:
            return
        short_enough = s <= min(_LONGEST_STOCHASTIC, design.nobs / _FEWEST_STOCHASTIC)
        if short_enough and (season.harmonics or _correlated_at(base.record, s)):
            diff = min(base.record.design.diff, max(design.diff, 1))
            self._stochastic(design, diff, s, base.record.best.process)

    def _stochastic(self, design: Design, diff: int, s: int, order: ARFIMA) -> None:
        def trial(difference: bool, diff: int, p: int = 1, q: int = 0, sar: int = 1) -> None:
            seasonal = (design.seasonal or (s,)) if difference else design.seasonal
            model = SARFIMA(0, 0, s, np.zeros(p), np.zeros(q), grid=_GRID)
            terms = {"seasonal_ma": [0.0]} if difference else {"seasonal_ar": np.zeros(sar)}
            with contextlib.suppress(DataError), warnings.catch_warnings():
                warnings.simplefilter("ignore", PrecisionWarning)
                self._fit(
                    dataclasses.replace(design, seasonal=seasonal).with_diff(diff),
                    dataclasses.replace(model, **terms),  # type: ignore[arg-type]
                    {"D": 0.0} if difference else {},
                )

        count = len(self.tried)
        trial(False, diff)
        if design.seasonal or (self._may_difference and not design.harmonics):
            trial(True, diff)
            # A seasonal difference holds a plain one, and may be enough.
            if diff > design.diff and any(
                x.sign == "too low" for x in at_boundary(self.tried[-1].record)
            ):
                trial(True, diff - 1)
        if len(self.tried) == count or _best(self.tried[count:]) is not _best(self.tried):
            return
        # The winner is tried again with the short memory of the others, and no needless term.
        record = _best(self.tried).record
        difference, place = "D" in record.fixed, record.labels.index("sigma2") - 1
        needed = difference or record.best.params[place] ** 2 > 4 * record.cov[place, place]
        p, q = (len(order.ar), len(order.ma)) if len(order.params) <= 4 else (1, 0)
        if (p, q, needed) != (1, 0, True):
            trial(difference, record.design.diff, p, q, int(needed))


def _correlated_at(record: Record, lag: int) -> bool:
    _, errors, std = innovations.one_step(record)
    z = np.nan_to_num(errors / std)
    return abs(z[lag:] @ z[:-lag]) > 2.6 * (z @ z) / math.sqrt(record.design.nobs)


def _spread_is_seasonal(record: Record, period: float) -> bool:
    """Test whether the season explains the size of the residuals, as Levene does."""
    _, errors, std = innovations.one_step(record)
    design, seen = dataclasses.replace(record.design, period=period), ~np.isnan(errors)
    sizes, waves = np.abs(errors / std)[seen], design.scale_waves()[:, design.lost :][:, seen]
    basis = np.linalg.qr((waves - waves.mean(axis=1, keepdims=True)).T)[0]
    statistic = np.sum((sizes @ basis) ** 2) / sizes.var()
    return not design.seasonal_scale and chi_squared_tail(statistic, len(waves)) < _SPREAD_LEVEL


def _in_words(tried: list[_Candidate], season: Season | None) -> str:
    best = _best(tried)
    lines = [f"auto chose {best}. BIC ranked the orders up to (2,d,2), with and without d."]
    if season is not None:
        weighed = any(x.record.design.harmonics or "D" in x.record.labels for x in tried)
        lines[0] += (
            f" The season of {season.period:.4g} values ({season.source}) was weighed too."
            if weighed
            else f" No season of {season.period:.4g} values shows."
        )
        if _spread_is_seasonal(best.record, season.period):
            lines[0] += (
                " The spread of the residuals differs between the seasons, which "
                f"period={season.period:.6g}, seasonal_scale=True allows for"
                f"{', in a model without differences' * bool(best.record.design.lags)}."
            )
    if any(x.record.design.diff > tried[0].record.design.diff for x in tried):
        lines[0] += " Differences were tried where a fit could not rule out a unit root."
    if len(tried) > 1:
        lines[0] += " How far each candidate is behind, in BIC on the same values:"
        criteria = _criteria(tried)
        for i in np.argsort(criteria, kind="stable"):
            doubtful = warnings_of(tried[i].record)
            note = f" (doubtful: {_WARNING_PENALTY:g} added)" if doubtful else ""
            lines.append(f" {criteria[i] - criteria.min():8.1f}  {tried[i]}{note}")
    return "\n".join(lines)


def _best_model(spec: Specification, design: Design) -> Record:
    """Return the fit of the best model, with its `choice` in words."""
    fixes_a_term = bool(set(spec.fixed) & set(design.labels))
    chooser = _Chooser(spec, spec.choices.may_difference and not fixes_a_term)
    try:
        chooser.run(design, season := seasons.find(design, spec.choices.period))
    except MemoryLimitError:  # so many gaps that the one-step predictions are out of reach
        record = estimated(selection.best_order(spec, design), design)
        return dataclasses.replace(record, choice=_in_words([_Candidate(record, design.y)], None))
    record = _best(chooser.tried).record
    start = with_grid(record.best.process, None)
    plain = spec.law is None and not spec.optimizer and spec.cov_type in (None, "hessian")
    if grid_in_use(start) or not plain:
        record = estimated(spec.with_model(start, record.fixed | spec.fixed), record.design)
    return dataclasses.replace(record, choice=_in_words(chooser.tried, season))


def fitted(spec: Specification, design: Design) -> Record:
    """Return the fit of one series, after choosing whatever the specification leaves to "auto"."""
    attempt = _best_model if spec.choices.model else estimated
    if not spec.choices.diff:
        return attempt(spec, design)
    record = attempt(spec, design.with_diff(selection.clear_differences(design)))
    while record.design.diff < _MOST_AUTOMATIC_DIFFERENCES and selection.wants_difference(record):
        record = attempt(spec, design.with_diff(record.design.diff + 1))
    return record

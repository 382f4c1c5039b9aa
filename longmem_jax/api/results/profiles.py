"""The profile likelihood of one parameter, and the interval that it gives."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.estimation import Case, case_of, estimated_together, from_known_maxima
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.twin_warnings import rivals, twins_of
from longmem_jax.api.inputs.arrays import as_numbers
from longmem_jax.api.results.hypotheses import warn_of_ratio
from longmem_jax.errors import ModelError
from longmem_jax.options import critical_value, one_of

_HIGHER = 1e-6
_MOST_ROUNDS = 4
_EXPLORED = 4  # the stretches of a profile, at whose ends all starts are tried
_STEP_BETWEEN_TWINS = 0.1  # a longer one might leap the valley, and land on the copy


def _centre(record: Record, label: str) -> tuple[float, float]:
    """Return an estimate, and its standard error or else a guess at it."""
    free = [k for k in record.labels if k not in record.fixed]
    place = record.labels.index(one_of("estimated parameter", label, free, ModelError))
    if record.likelihood.is_restricted and label in record.design.labels:
        raise ModelError(
            f"The restricted likelihood is free of {label}, so it has no profile in it; use "
            "conf_int(), or fit without reml=True."
        )
    centre, se = record.params_of(record.best)[place], math.sqrt(record.cov[place, place])
    return centre, se if se > 0 else 0.05 * max(abs(centre), 1)


class _Profiler:
    """Maximises over the other parameters, in a few steps from the maxima that it knows.

    As the held parameter moves, a new maximum may overtake those. `explore` looks for such ones.
    """

    def __init__(self, record: Record, label: str) -> None:
        self._record, self._label = record, label
        self._known = [record.best, *record.others]

    def _case(self, value: float) -> Case:
        shift = self._record.design.const_shift if self._label == "const" else 0
        fixed = self._record.fixed | {self._label: float(value - shift)}
        spec = dataclasses.replace(self._record.specification, fixed=fixed, cov_type="hessian")
        return case_of(spec, self._record.design)

    def at(self, value: float) -> float:
        """Return the highest log-likelihood with the parameter held; NaN outside its region."""
        try:
            (record,) = from_known_maxima([self._case(value)], [self._known])
        except ModelError:
            return math.nan
        return record.best.llf

    def explore(self, value: float) -> bool:
        """Search from all starts at this value; tell whether that found a higher maximum."""
        if math.isnan(known := self.at(value)):
            return False
        (record,) = estimated_together([self._case(value)])
        if higher := record.best.llf > known + _HIGHER:
            self._known.append(record.best)
        return higher


def profile(record: Record, label: str, values: Any) -> pd.Series:
    """Return the profile log-likelihood, by default within four standard errors."""
    centre, se = _centre(record, label)
    given = centre + se * np.linspace(-4, 4, 41) if values is None else as_numbers("values", values)
    index = pd.Index(given.ravel(), name=label)
    profiler = _Profiler(record, label)
    for value in np.sort(index)[:: max(len(index) // _EXPLORED, 1)]:
        profiler.explore(value)
    return pd.Series([profiler.at(value) for value in index], index, name="llf")


def profile_interval(record: Record, label: str, alpha: float) -> tuple[float, float]:
    """Return the values of one parameter that a likelihood-ratio test does not reject.

    It spans any rival that the test accepts, but not a mere copy of the estimate beyond a valley.
    """
    from scipy.optimize import brentq

    (centre, se), z = _centre(record, label), critical_value(alpha)
    reach, profiler = z * se, _Profiler(record, label)
    warn_of_ratio(record, [label])

    def excess(value: float) -> float:
        drop = record.best.llf - profiler.at(value)
        if math.isnan(drop):  # the boundary of the region then ends the interval
            return 10 * z
        return math.sqrt(2 * max(drop, 0) / record.likelihood.variance_factor) - z

    place, lowest = record.labels.index(label), record.best.llf - z**2 / 2
    accepted = [centre, *(x.params[place] for x in rivals(record) if x.llf > lowest)]
    longest = _STEP_BETWEEN_TWINS if label in twins_of(record).labels else math.inf

    def crossing(step: float) -> float:
        inner = max(accepted) if step > 0 else min(accepted)
        for _ in range(40):
            step = math.copysign(min(abs(step), longest), step)
            if excess(inner + step) > 0:
                return float(brentq(excess, inner, inner + step, xtol=1e-6 * reach))
            inner, step = inner + step, 2 * step
        return math.copysign(math.inf, step)

    def end(step: float) -> float:
        for _ in range(_MOST_ROUNDS):
            found = crossing(step)
            if math.isinf(found) or not profiler.explore(found):
                break
        return found

    return end(-1.2 * reach), end(1.2 * reach)

"""The profile likelihood of one parameter, and the interval that it gives."""

import math
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.maxima import refitted
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.data import as_numbers
from longmem_jax.api.results.hypotheses import warn_of_ratio
from longmem_jax.errors import ModelError
from longmem_jax.options import critical_value, one_of


def _centre(record: Record, label: str) -> tuple[float, float]:
    """Return an estimate, and its standard error or else a guess at it."""
    free = [k for k in record.labels if k not in record.fixed]
    place = record.labels.index(one_of("estimated parameter", label, free, ModelError))
    if record.likelihood.is_restricted and label in record.design.labels:
        raise ModelError(
            f"The restricted likelihood is free of {label}, so it has no profile in it; use "
            "conf_int(), or fit without reml=True."
        )
    centre, se = record.best.params[place], math.sqrt(record.cov[place, place])
    return centre, se if se > 0 else 0.05 * max(abs(centre), 1)


def _profiled(record: Record, label: str, value: float) -> float:
    """Return the highest log-likelihood with one parameter held; NaN outside its region."""
    try:
        return refitted(record, fixed={label: float(value)}).best.llf
    except ModelError:
        return math.nan


def profile(record: Record, label: str, values: Any) -> pd.Series:
    """Return the profile log-likelihood, by default within four standard errors."""
    centre, se = _centre(record, label)
    given = centre + se * np.linspace(-4, 4, 41) if values is None else as_numbers("values", values)
    index = pd.Index(given.ravel(), name=label)
    return pd.Series([_profiled(record, label, value) for value in index], index, name="llf")


def profile_interval(record: Record, label: str, alpha: float) -> tuple[float, float]:
    """Return the values of one parameter that a likelihood-ratio test does not reject."""
    from scipy.optimize import brentq

    (centre, se), z = _centre(record, label), critical_value(alpha)
    reach = z * se
    warn_of_ratio(record, [label])

    def excess(value: float) -> float:
        drop = record.best.llf - _profiled(record, label, value)
        if math.isnan(drop):  # the edge of the region then ends the interval
            return 10 * z
        return math.sqrt(2 * max(drop, 0) / record.likelihood.variance_factor) - z

    def end(step: float) -> float:
        inner = centre
        for _ in range(40):
            if excess(inner + step) > 0:
                return float(brentq(excess, inner, inner + step, xtol=1e-6 * reach))
            inner, step = inner + step, 2 * step
        return math.copysign(math.inf, step)

    return end(-1.2 * reach), end(1.2 * reach)

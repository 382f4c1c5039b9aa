"""Tests of whether shifts in the level explain what looks like memory."""

import warnings
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from longmem_jax import semiparametric
from longmem_jax.api.cycles import cycle_warning, strongest_peak
from longmem_jax.api.fit import fit
from longmem_jax.api.inputs.models import as_model
from longmem_jax.api.inputs.panel import Panel, as_panel, one_series
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.memory.estimate_d import zeros_error
from longmem_jax.api.memory.estimate_warnings import advice, outside
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.api.results.hypotheses import HypothesisTest
from longmem_jax.api.results.result import FitResult
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import BoundaryWarning, DataError, ModelError, warn
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.semiparametric import qu_statistic, shifts

_MOST_REFITS = 6
_NEAR_THE_EDGE = 0.45


@in_float64
def qu_test(
    y: Any,
    m: int | None = None,
    trim: float = 0.02,
    *,
    volatility: str | None = None,
    axis: int = -1,
    calendar: Any = None,
) -> HypothesisTest:
    """Test true long memory against level shifts and trends (Qu, 2011).

    A small p-value says that the lowest frequencies do not follow one power law, so that the
    memory is at least partly spurious. The p-value is asymptotic, and conservative at usual
    lengths. Strong short memory and added noise can also make it small.

    Args:
        y: One series or many, as in `estimate_d`, of at least 64 values.
        m: The number of frequencies, floor(n^0.7) by default.
        trim: The share of them at which the search starts: 0.02 or 0.05.
        volatility: As in `estimate_d`.
        axis: The time axis of an array.
        calendar: What a step is, as in `fit`.
    """
    panel, issued = volatility_of(as_panel(y, axis, qu_statistic.SHORTEST, calendar), volatility)
    found = panel.map(lambda y: semiparametric.qu_test(y, m, trim))
    for row in np.flatnonzero(np.isnan(found.statistic))[:1]:
        raise zeros_error(panel, row, found.m[0])
    for row in np.flatnonzero(outside(found.d, "local-whittle"))[:1]:
        remedy = "If it holds levels, test its differences."
        issued.append(
            BoundaryWarning(
                f"Qu's test is for stationary series, but {panel.who(row)} has d = "
                f"{found.d[row]:.2f}. "
                + (remedy if found.d[row] > 0 else advice(False, "local-whittle", None))
            )
        )
    for row, values in enumerate(panel.values):
        if j := strongest_peak(values, int(found.m[0])):
            issued.append(cycle_warning(f"test of {panel.who(row)}", j, len(values)))
            break
    warn(issued)
    statistic = panel.wrap(np.asarray(found.statistic), "statistic")
    pvalue = panel.wrap(np.asarray(found.pvalue), "pvalue")
    if not panel.shape:
        statistic, pvalue = float(statistic), float(pvalue)
    return HypothesisTest(statistic, pvalue, None)


class BreakTest(NamedTuple):
    """The best single shift in the mean of a series, and whether chance explains it."""

    statistic: float
    """Twice the gain in log-likelihood from the best shift, under `without_shift.process`."""
    pvalue: float
    """The share of series simulated from `without_shift` that gain as much at some date."""
    date: Any
    """The label of the first value at the new level; for an array, its position."""
    position: int
    shift: float
    """The new level less the old. The search for the date makes it look larger than it is."""
    without_shift: FitResult
    with_shift: FitResult
    """The model with the regressor `shift`, which is 1 from `date` on."""

    def __repr__(self) -> str:
        return (
            f"BreakTest(statistic={self.statistic:.4g}, pvalue={self.pvalue:.3g}, "
            f"date={self.date}, shift={self.shift:.4g})"
        )


def _fit_with_warnings(
    panel: Panel, model: str | Process, exog: Any
) -> tuple[FitResult, list[Any]]:
    y: Any = panel.values[0]
    calendar = None
    if panel.index is not None:
        y, calendar = pd.Series(y, panel.index, name=panel.name), panel.calendar
    with warnings.catch_warnings(record=True, action="always") as caught:
        return fit(y, model, exog=exog, calendar=calendar), [warning.message for warning in caught]


@in_float64
@waiting("searching for a shift")
def break_test(
    y: Any,
    model: str | Process = "ARFIMA(0,d,0)",
    *,
    trim: float = 0.15,
    reps: int = 999,
    seed: int = 0,
    calendar: Any = None,
) -> BreakTest:
    """Find the best single shift in the mean under the exact likelihood, and test it.

    The model is fitted without a shift, and every date is scored under that fit. The same search
    in series simulated from the fit gives the p-value, which so allows for both the memory and
    the search. The date and the model are then estimated together.

    Args:
        y: One series without gaps, as in `fit`.
        model: A Gaussian model, as in `fit`.
        trim: The share of the dates at each end that the search leaves out.
        reps: The number of simulated series. The smallest p-value is 1 / (reps + 1).
        seed: The same seed gives the same p-value.
        calendar: What a step is, as in `fit`.
    """
    panel = one_series(as_panel(y, -1, shifts.SHORTEST, calendar), "break_test")
    values = panel.values[0]
    key, reps, n = random_key(seed), whole_number("reps", reps, shifts.FEWEST_DRAWS), len(values)
    shifts.margin(trim, n)
    automatic = isinstance(model, str) and model.strip().lower() == "auto"
    if not automatic and not isinstance(as_model(model, None)[0], Process):
        raise ModelError(
            f"break_test needs a Gaussian model, but {model!r} is one of volatility; give one "
            "such as 'ARFIMA(1,d,0)', and log squared returns to find a shift in their size."
        )
    if np.count_nonzero(np.diff(values)) == 1:
        raise DataError("y is a single step without noise, so there is nothing to test.")

    def search(fitted: FitResult, reps: int) -> semiparametric.ShiftTest:
        test = semiparametric.break_test(key, fitted.process, values, trim=trim, reps=reps)
        return jax.device_get(test)

    without, earlier = _fit_with_warnings(panel, model, None)
    found = search(without, reps)
    better = int(found.position)
    for _ in range(_MOST_REFITS):
        position = better
        step = pd.Series(1.0 * (np.arange(n) >= position), panel.index, name="shift")
        shifted, issued = _fit_with_warnings(panel, without.model if automatic else model, step)
        # The fewest draws, since only the date is wanted, and `best_shift` would compile anew.
        if (better := int(search(shifted, shifts.FEWEST_DRAWS).position)) == position:
            break
    # A large shift drives the fit without it to the boundary, which is then no reason for doubt.
    explained = shifted.total_d < _NEAR_THE_EDGE and not shifted.at_boundary
    earlier = [
        warning for warning in earlier if not (explained and isinstance(warning, BoundaryWarning))
    ]
    warn({type(warning): warning for warning in earlier + issued}.values())
    date, size = panel.labels[position : position + 1].tolist()[0], float(shifted.params["shift"])
    statistic, pvalue = float(found.statistic), float(found.pvalue)
    return BreakTest(statistic, pvalue, date, position, size, without, shifted)

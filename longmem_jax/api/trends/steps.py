"""`find_steps`: shifts of the level at unknown times, under the fitted noise."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fit import quiet_fit
from longmem_jax.api.fitting import filtered
from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.fit_warnings import warn_of_all
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import event_terms
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.results.result import FitResult
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import DataWarning, ModelError, OptionError, warn
from longmem_jax.events import Step
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import probability, whole_number
from longmem_jax.prediction import filtering, level_shifts, simulation
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model

_DRAWS_BEYOND_THRESHOLD, _FEWEST_DRAWS, _SMALLEST_ALPHA = 10, 1000, 1e-4
_BATCH, _MOST_VALUES = 250, 2_000_000
_MOST_STEPS = 30
_COLUMNS = 8  # regressors are rounded up to a multiple of this, so that the rounds share a program


@dataclasses.dataclass(frozen=True, eq=False)
class StepSearch:
    """What `find_steps` found.

    Attributes:
        steps: A row for each step, by its label and in time order: its `time`, its `size`, the
            `se` of that, and the `pvalue` with which it entered, which allows for the search.
        result: The fit with those steps.
    """

    steps: pd.DataFrame
    result: FitResult

    def __repr__(self) -> str:
        found = self.steps.to_string() if len(self.steps) else "none"
        return f"Steps under {self.result.model}:\n{found}"


@like_statsmodels
@in_float64
@waiting("looking for steps")
def find_steps(
    y: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    alpha: float = 0.01,
    seed: int = 0,
    **options: Any,
) -> StepSearch:
    """Find steps in the level of a series, one at a time, by their likelihood ratio.

    The best time for a further step is accepted if its ratio is beyond what the best time reaches
    in series that are drawn from the fitted noise. The noise is then estimated again.

    Args:
        y: One series, as in `fit`.
        model: The noise, which has to be a Gaussian process.
        alpha: The chance of finding a step where there is none.
        seed: The same seed gives the same draws, and so the same p-values.
        options: Those of `fit`, but for `diff` and `dist`. Steps that are known go in `events`.
    """
    probability("alpha", alpha)
    whole_number("seed", seed, 0)
    # The warnings of a fit that lacks its steps would mislead.
    record, steps = search(quiet_fit(y, model, **options), alpha, seed)
    warn_of_all(record)
    return StepSearch(steps, FitResult(record))


def search(record: Record, alpha: float, seed: int) -> tuple[Record, pd.DataFrame]:
    """Add steps to a fit for as long as they are significant; return it, and their table."""
    if alpha < _SMALLEST_ALPHA:
        raise OptionError(
            f"alpha={alpha:g} is too small to simulate; give {_SMALLEST_ALPHA:g} or more."
        )
    design, process = record.design, record.best.model
    if design.lost or not (
        isinstance(process, Process) and filtering.WITH_A_DIFFERENCE.contains(process)
    ):
        raise ModelError(
            "find_steps needs a Gaussian process for the levels, with normal innovations and no "
            "differences; give reml=True for a series that is not stationary."
        )
    design.require_one_scale("The search for steps", "search without it, and give them as events")
    known = design.data.events
    pvalues: dict[int, float] = {}
    while len(pvalues) < _MOST_STEPS:
        place, pvalue = _best_step(record, alpha, seed + len(pvalues))
        if pvalue > alpha:
            break
        pvalues[place] = pvalue
        steps = tuple(Step(design.data.time_of(place)) for place in sorted(pvalues))
        data = design.data.with_events(known + steps)
        record = estimated(record.specification, dataclasses.replace(design, data=data))
    else:
        message = f"The search stopped at {_MOST_STEPS} steps; y may have outliers, or other noise."
        warn([DataWarning(message)])
    result, places = FitResult(record), sorted(pvalues)
    labels = list(event_terms.labels_of(record.design.data.events)[len(known) :])
    table = {
        "time": design.data.labels[places],
        "size": result.params[labels],
        "se": result.bse[labels],
    }
    return record, pd.DataFrame(table | {"pvalue": [pvalues[i] for i in places]}, labels)


def _best_step(record: Record, alpha: float, seed: int) -> tuple[int, float]:
    """Return the place of the step that gains most, and its p-value or else one above alpha."""
    design, data, (process, _) = record.design, record.design.data, filtered.arguments(record)
    regressors = design.matrix()[:, record.estimated_terms]
    seen = ~np.isnan(design.y)
    basis = np.zeros((-(-regressors.shape[1] // _COLUMNS) * _COLUMNS, len(seen)))
    basis[: regressors.shape[1], seen] = np.linalg.qr(regressors[seen])[0].T
    sample = design.sample(np.vstack([record.deviations, basis]), Exact())[0]
    free_scale = np.bool(
        data.yerr is None and not set(process.variance_labels()) & set(record.fixed)
    )
    batch = int(np.clip(_MOST_VALUES // sample.size, 10, _BATCH))

    def gains(series: np.ndarray) -> np.ndarray:
        rows = np.pad(series, ((0, batch - len(series)), (0, sample.size - len(seen))), "edge")
        return np.asarray(level_shifts.gains(process, sample, rows, free_scale))[: len(series)]

    (found,) = gains(np.nan_to_num(record.deviations)[None])
    draws = max(math.ceil(_DRAWS_BEYOND_THRESHOLD / alpha), _FEWEST_DRAWS) - 1
    beyond = 0
    for done in range(0, draws, batch):
        key = random_key(seed * draws + done)
        noise = simulation.simulate(
            key, process, len(seen), shape=batch, kind="I", times=data.elapsed, yerr=data.yerr
        )
        beyond += int(np.sum(gains(np.asarray(noise)[: draws - done]).max(axis=1) >= found.max()))
        if 1 + beyond > alpha * (1 + draws):  # the other draws cannot change the verdict
            break
    return int(found.argmax()), (1 + beyond) / (1 + draws)

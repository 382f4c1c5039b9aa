"""How the estimates of a fit move with each observation."""

import dataclasses

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import ModelError
from longmem_jax.inference import implicit
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.result import Status
from longmem_jax.processes.model import prepared_model

_FARTHEST = 1e-3  # from the maximum, in squared standard errors


def influence(record: Record) -> pd.DataFrame:
    """Return the derivative of each estimate in each value of the series as it was given."""
    if record.status != Status.CONVERGED:
        raise ModelError(
            "The fit did not converge, so its estimates have no derivatives; raise max_steps, or "
            "try a simpler model."
        )
    record.design.require_one_scale("The influence", "change a value and fit again")
    design, best, data = record.design.scored_by(record.likelihood), record.best, record.design.data
    _, sample, options = record.specification.arguments(design)
    held = tuple(label for label in best.model.param_names if label in record.fixed)
    options, free = dataclasses.replace(options, fixed=held), record.estimated_terms
    found, distance = implicit.influence(
        prepared_model(best.model), best.beta[free], sample, options
    )
    if not distance < _FARTHEST + build_problem(best.model, sample, options).slack:
        raise ModelError(
            "These estimates are no maximum of the likelihood of this series, so they have no "
            "derivatives; after append or apply, give refit=True."
        )
    rows = np.asarray(found)[:, len(design.y) - len(record.design.y) : len(design.y)]
    for lag in design.lags:  # the transpose of a difference
        rows = np.pad(rows, ((0, 0), (lag, 0))) - np.pad(rows, ((0, 0), (0, lag)))
    rows = rows * np.exp(data.transform.log_slopes(data.y))
    rows = np.pad(rows, ((0, 0), [len(x) for x in data.margins]), constant_values=np.nan)
    labels = [*np.array(design.labels, str)[free].tolist(), *best.model.param_names]
    return pd.DataFrame(rows.T, data.whole.labels, labels).drop(columns=list(held))

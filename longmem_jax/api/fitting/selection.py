"""Choosing the order of an ARFIMA model, and the number of differences."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.posing import Options, as_options, posed
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import Design, as_design
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.inference.orders import maxima
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import one_of, whole_number
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import law_labels
from longmem_jax.processes.model import Model
from longmem_jax.semiparametric import local_whittle

_LARGEST_ORDER = 8
_SHORTEST_FOR_A_TEST = 32


@like_statsmodels
@in_float64
@waiting("fitting every order")
def select_order(
    y: Any,
    max_p: int = 2,
    max_q: int = 2,
    *,
    criterion: str = "bic",
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    trend: int | str = 0,
    diff: int | Mapping[int, int] = 0,
    reml: bool = False,
) -> pd.DataFrame:
    """Rank ARFIMA(p,d,q) and ARFIMA(p,0,q), for every order up to the largest, by "aic" or "bic".

    The rows with d = 0 show whether long memory is needed at all. All rows score the same data by
    the same likelihood. The other arguments are those of `fit`. The table is indexed by model
    string, best first, with the columns `p`, `d`, `q`, `llf`, `aic`, `bic`, `delta` (from the
    best), `converged` and `at_boundary`. Orders too large for the series are left out.
    """
    options = as_options(ARFIMA(), method, mean, reml=reml)
    one_of("criterion", criterion, ["aic", "bic"])
    if max(whole_number("max_p", max_p, 0), whole_number("max_q", max_q, 0)) > _LARGEST_ORDER:
        raise OptionError(
            f"max_p={max_p}, max_q={max_q} is too large; give at most {_LARGEST_ORDER}."
        )
    design = as_design(as_data(y, exog), diff, mean, trend)
    return _ranked(design, {}, options, (max_p, max_q), criterion).drop(columns="process")


def _ranked(
    design: Design,
    values: dict[str, float],
    options: Options,
    largest: tuple[int, int],
    criterion: str,
    penalty: float | None = None,
) -> pd.DataFrame:
    _, sample, problem = posed(design, ARFIMA(), values, options)
    others = len(design.labels) - len(values) + 1
    every = itertools.product(range(largest[0] + 1), (False, True), range(largest[1] + 1))
    orders = [k for k in every if identification.needed(others + sum(k)) <= design.nobs]
    rows = {}
    for (p, memory, q), mode in maxima(orders, sample, problem, penalty).items():
        k, process = others + p + memory + q, mode.process
        rows[describe(process, {} if memory else {"d": 0.0})] = {
            "p": p,
            "d": process.params[0],
            "q": q,
            "llf": mode.loglik,
            "aic": 2 * k - 2 * mode.loglik,
            "bic": math.log(design.nobs) * k - 2 * mode.loglik,
            "converged": mode.converged,
            "at_boundary": mode.at_boundary,
            "process": process,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values(criterion, kind="stable")
    table.insert(6, "delta", table[criterion] - table[criterion].min())
    return table.rename_axis("model")


def best(
    design: Design, values: dict[str, float], options: Options
) -> tuple[Process, dict[str, float]]:
    """Return the process that BIC prefers under normal innovations, and all that is fixed."""
    if foreign := [k for k in values if k not in (*design.labels, *law_labels(options.law))]:
        raise ModelError(f"model='auto' cannot fix {foreign[0]!r}; name a model, or leave it free.")
    terms = {k: value for k, value in values.items() if k in design.labels}
    table = _ranked(
        design,
        terms,
        options._replace(law=None),
        (2, 2),
        "bic",
        math.log(max(design.nobs, 1)) / 2,
    )
    memory = ",d," in table.index[0]
    return table["process"].iloc[0], values if memory else values | {"d": 0.0}


def clear_differences(design: Design, model: Model) -> int:
    """Count the differences after which local Whittle no longer finds d clearly above 1/2."""
    if model.describes_returns:
        raise OptionError("diff='auto' does not apply to a volatility model; give a number.")
    identification.check(design, ARFIMA(), {}, "ARFIMA(0,d,0)")
    for diff in range(3):
        step = design.with_diff(diff)
        y, matrix = step.y, step.matrix()
        if step.nobs < _SHORTEST_FOR_A_TEST:
            return diff
        seen = np.flatnonzero(~np.isnan(y))
        y = y[seen] - np.mean(y[seen])
        matrix = matrix[seen] - np.mean(matrix[seen], axis=0)
        matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        residuals = np.interp(
            np.arange(len(step.y)), seen, y - matrix @ np.linalg.lstsq(matrix, y)[0]
        )
        found = local_whittle(residuals, int(len(seen) ** 0.55))
        if not found.d - 1.645 * found.se > 0.5:
            return diff
    return 3


def wants_difference(record: Record) -> bool:
    """Tell whether the estimated memory at frequency zero has reached the bound of stationarity."""
    held = {"d", "a", "H"} & set(record.fixed)
    bound = record.likelihood.memory_ceiling if record.likelihood.is_restricted else 0.5
    return not held and record.best.process.memory_at_zero() > bound - 0.01

"""Choosing the order of an ARFIMA model, and the number of differences."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import Specification, region_of, specify
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.search import orders
from longmem_jax.inference.search.orders import Order
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import one_of, refusing, whole_number
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.laws import law_labels
from longmem_jax.semiparametric import local_whittle

_LARGEST_ORDER = 8
_SHORTEST_FOR_A_TEST = 32


@refusing(
    dist="select_order ranks Gaussian models; fit the best of them with dist= afterwards.",
    **dict.fromkeys(["times", "yerr"], "fit each model with lm.fit, and compare their BIC."),
)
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
    fixed: Mapping[str, float] | None = None,
    transform: str | float | None = None,
    period: float | None = None,
    harmonics: int = 0,
    calendar: Any = None,
    events: Any = None,
    seasonal_scale: bool = False,
) -> pd.DataFrame:
    """Rank ARFIMA(p,d,q) and ARFIMA(p,0,q), for every order up to the largest, by "aic" or "bic".

    The rows with d = 0 show whether long memory is needed at all. All rows score the same data by
    the same likelihood. The other arguments are those of `fit`, but `fixed` takes only the mean and
    regression coefficients. The table is indexed by model
    string, best first, with the columns `p`, `d`, `q`, `llf`, `aic`, `bic`, `delta` (from the
    best), `converged` and `at_boundary`. Orders too large for the series are left out.
    """
    spec = specify(
        ARFIMA(),
        method=method,
        mean=mean,
        trend=trend,
        fixed=fixed,
        diff=diff,
        reml=reml,
        transform=transform,
        period=period,
        harmonics=harmonics,
        calendar=calendar,
        events=events,
        seasonal_scale=seasonal_scale,
    )
    if spec.choices.diff:
        raise OptionError(
            "Likelihoods of different differences do not compare; give diff a number."
        )
    one_of("criterion", criterion, ["aic", "bic"])
    if max(whole_number("max_p", max_p, 0), whole_number("max_q", max_q, 0)) > _LARGEST_ORDER:
        raise OptionError(
            f"max_p={max_p}, max_q={max_q} is too large; give at most {_LARGEST_ORDER}."
        )
    return _ranked(spec, spec.design(y, exog), max_p, max_q, criterion).drop(columns="process")


def _ranked(
    spec: Specification,
    design: Design,
    max_p: int,
    max_q: int,
    criterion: str,
    only_best: bool = False,
) -> pd.DataFrame:
    if foreign := [label for label in spec.fixed if label not in design.labels]:
        raise ModelError(
            f"A choice of order cannot fix {foreign[0]!r}; name a model, or leave it free."
        )
    design = design.with_own_scales()
    problem = build_problem(*spec.with_model(ARFIMA(), spec.fixed).arguments(design))
    others = len(design.labels) - len(spec.fixed) + len(design.log_scale) + 1
    every = itertools.starmap(
        Order, itertools.product(range(max_p + 1), (False, True), range(max_q + 1))
    )
    possible = [x for x in every if identification.needed(others + x.size) <= design.nobs]
    penalty = math.log(design.nobs) if criterion == "bic" else 2
    jacobian, rows = design.jacobian(spec.fixed, spec.likelihood), {}
    for order, maximum in orders.maxima(
        possible, problem, penalty / 2 if only_best else None
    ).items():
        k, process, llf = others + order.size, maximum.process, maximum.loglik + jacobian
        rows[describe(process, {} if order.memory else {"d": 0.0})] = {
            "p": order.p,
            "d": process.d,
            "q": order.q,
            "llf": llf,
            "aic": 2 * k - 2 * llf,
            "bic": math.log(design.nobs) * k - 2 * llf,
            "converged": maximum.converged,
            "at_boundary": maximum.at_boundary,
            "process": process,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values(criterion, kind="stable")
    table.insert(6, "delta", table[criterion] - table[criterion].min())
    return table.rename_axis("model")


def best_order(spec: Specification, design: Design) -> Specification:
    """Return the specification of the ARFIMA that BIC prefers under normal innovations."""
    fixed = {k: x for k, x in spec.fixed.items() if k not in law_labels(spec.law)}
    gaussian = dataclasses.replace(spec, fixed=fixed, law=None)
    table = _ranked(gaussian, design, 2, 2, "bic", only_best=True)
    no_memory = {} if ",d," in table.index[0] else {"d": 0.0}
    return spec.with_model(table["process"].iloc[0], spec.fixed | no_memory)


def clear_differences(design: Design) -> int:
    """Count the differences after which local Whittle no longer finds d clearly above 1/2."""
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
    process, method = record.best.process, record.likelihood
    held = set(process.memory_labels()) & set(record.fixed)
    bound = region_of(method, stationary=True).max_memory_at_zero
    return not held and process.memory_at_zero() > bound - 0.01

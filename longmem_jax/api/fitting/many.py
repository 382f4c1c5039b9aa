"""`fit_many`: one model for each series of a table, in compiled batches."""

import collections
import dataclasses
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.fitting import edges
from longmem_jax.api.fitting.doubts import doubts_of_data
from longmem_jax.api.fitting.posing import Options, as_options, in_order, posed
from longmem_jax.api.inputs.batching import Batching, as_batching
from longmem_jax.api.inputs.data import Data, as_data, as_numbers
from longmem_jax.api.inputs.design import Design, as_design, with_pattern
from longmem_jax.api.inputs.models import as_model, whole_differences
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    OptionError,
    stack_level,
)
from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.batched.best_of import BestOf, Task
from longmem_jax.inference.optimizer import Status
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.search import concrete_setting
from longmem_jax.inference.starts import starting_points
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.sample import Sample

_SHOWN = 5


@dataclasses.dataclass(frozen=True, eq=False)
class _Member:
    row: int
    design: Design
    sample: Sample
    problem: Problem
    starts: list[Model]


@like_statsmodels
@in_float64
@waiting("preparing the series")
def fit_many(
    series: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    trend: int | str = 0,
    fixed: Mapping[str, float] | None = None,
    diff: int | Mapping[int, int] = 0,
    axis: int = -1,
    batch_size: int | None = None,
    memory_budget: float | None = None,
    progress: bool | None = None,
    reml: bool = False,
    transform: str | float | None = None,
    period: float | None = None,
    harmonics: int = 0,
) -> pd.DataFrame:
    """Fit one model to each of many series, as `fit` would, on all of JAX's devices.

    `series` is a DataFrame with a series in each column, a dict or a list of series of any
    lengths, or an array with time along `axis`. NaN before a series' first value or after its
    last is dropped; any other is a gap. The options are those of `fit` and `monte_carlo`.

    Returns:
        A row for each series: `nobs`, `converged`, a column for each label, their standard
        errors as `se.d` and so on, `llf`, `aic`, `bic`, `at_boundary` and `status`. A series
        that cannot be fitted keeps its row, with the reason as its status.

    Warns:
        ConvergenceWarning: Some series could not be fitted, or their searches did not settle.
        BoundaryWarning: Some estimates lie at the edge of their region.
    """
    batching = as_batching(batch_size, memory_budget, progress)
    process, values = as_model(model, fixed)
    options = as_options(process, method, mean, reml=reml, fixed=values, transform=transform)
    values, diff = whole_differences(model, values, diff, options.likelihood)
    process = in_order(process, values)
    names, listed = _listed(series, axis)
    blank = with_pattern(
        as_design(as_data([1.0], None, transform), diff, mean, trend), period, harmonics
    )
    labels = [*blank.labels, *process.param_names]

    rows: list[dict[str, Any]] = [{"nobs": 0, "converged": False} for _ in listed]
    groups, doubted = collections.defaultdict(list), {}
    for row, y in enumerate(listed):
        try:
            design = dataclasses.replace(blank, data=_from_first_value(y, transform))
            rows[row]["nobs"] = design.nobs
            member = _member(row, design, process, values, options)
            groups[_kind(member.sample)].append(member)
            if doubts := doubts_of_data(design, process, values):
                doubted[row] = doubts[0]
        except (DataError, OptionError) as error:
            rows[row] |= {"at_boundary": False, "status": str(error)}
    if not groups:
        raise DataError(f"No series can be fitted. The first, {names[0]!r}: {rows[0]['status']}")
    for members in groups.values():
        found = _fit_group(members, batching)
        for member, *outcome in zip(members, *found, strict=True):
            rows[member.row] |= _row(member, labels, values, outcomes.Outcome(*outcome))

    errors = [f"se.{label}" for label in labels]
    columns = ["nobs", "converged", *labels, *errors, "llf", "aic", "bic", "at_boundary", "status"]
    table = pd.DataFrame(rows, names, columns)
    _warn(names[~table["converged"]], "could not be fitted: see `status`", ConvergenceWarning)
    _warn(
        names[table["at_boundary"]], "have an estimate at the edge of its region", BoundaryWarning
    )
    if isinstance(process, ARFIMA) and options.likelihood.is_exact:
        walled = edges.is_walled(table["d"], table["se.d"] ** 2, options.likelihood.memory_ceiling)
        remedy = "diff=1" if reml else "reml=True or diff=1"
        trouble = f"point to a memory beyond the range of this likelihood: try {remedy}"
        _warn(names[walled & ~table["at_boundary"]], trouble, BoundaryWarning)
    first = next(iter(doubted.values()), "").rstrip(".")
    _warn(names[list(doubted)], f"may not suit the model. Of the first: {first}", DataWarning)
    return table


def _listed(series: Any, axis: Any) -> tuple[pd.Index, list[Any]]:
    """Return the names of the series, and the series."""
    if axis not in (0, 1, -1, -2):
        raise OptionError(f"axis={axis!r} is not valid; give the axis of time, 0 or -1.")
    if isinstance(series, pd.DataFrame | Mapping):
        names = series.columns if isinstance(series, pd.DataFrame) else pd.Index(list(series))
        listed = [y for _, y in series.items()]
    else:
        if not isinstance(series, list | tuple) or axis in (0, -2):
            values = as_numbers("series", series)
            series = np.moveaxis(values, axis, -1) if values.ndim == 2 else [0.0]
        names, listed = pd.RangeIndex(len(series)), list(series)
    if not listed or not all(hasattr(y, "__len__") for y in listed):
        raise DataError(
            "fit_many takes a DataFrame, a dict or list of series, or a two-dimensional array, "
            "with at least one series; for a single one use lm.fit."
        )
    return names, listed


def _from_first_value(y: Any, transform: Any) -> Data:
    """Return a series whose trend counts from its first value, since a table pads the shorter."""
    data = as_data(
        y if isinstance(y, pd.Series | pd.DataFrame) else as_numbers("y", y), None, transform
    )
    return dataclasses.replace(data, first=0, untrimmed=None)


def _member(
    row: int, design: Design, process: Model, values: dict[str, float], options: Options
) -> _Member:
    start, sample, problem = posed(design, process, values, options)
    residuals = concrete_setting(start, sample, problem).sample.columns[0]
    starts = starting_points(
        problem.normalised(start), problem, np.asarray(residuals[: len(design.y)])
    )
    return _Member(row, design, jax.device_get(sample), problem, starts)


def _kind(sample: Sample) -> Hashable:
    """Return what the samples of one batch have in common: padded length, and any gaps."""
    return jax.tree.structure(sample), tuple(map(np.shape, jax.tree.leaves(sample)))


def _fit_group(members: list[_Member], batching: Batching) -> outcomes.Outcome:
    def gaps(member: _Member) -> int:
        method = member.problem.method
        return method.max_gaps or 0 if isinstance(method, Exact) else 0

    problem, start = max(members, key=gaps).problem, members[0].starts[0]
    if start == start.with_grid(None):
        start = start.with_grid(max(x.grid_in_use() for m in members for x in m.starts))
    most = max(len(member.starts) for member in members)
    places = [np.array([problem.encode(x) for x in member.starts]) for member in members]
    tasks = [
        Task(member.sample, u[np.arange(most) % len(u)])  # type: ignore[arg-type]
        for member, u in zip(members, places, strict=True)
    ]

    def rows(numbers: np.ndarray) -> Task:
        return jax.tree.map(lambda *leaves: np.stack(leaves), *(tasks[i] for i in numbers))

    size = members[0].sample.size
    table = batching.table(BestOf(problem), prepared_model(start), size, len(members), rows)
    return outcomes.unpacked(table)


def _row(
    member: _Member, labels: list[str], fixed: dict[str, float], found: outcomes.Outcome
) -> dict[str, Any]:
    design, method = member.design, member.problem.method
    llf = found.loglik + design.jacobian(fixed, method)
    reported = [k for k in labels if k not in fixed or k not in design.labels]
    count = len(labels) - len(fixed)
    return {
        **dict(zip(reported, found.values, strict=True)),
        **fixed,
        **{f"se.{k}": se for k, se in zip(reported, found.se, strict=True) if k not in fixed},
        "converged": found.status == Status.CONVERGED,
        "llf": llf,
        "aic": 2 * count - 2 * llf,
        "bic": np.log(design.nobs) * count - 2 * llf,
        "at_boundary": found.at_boundary,
        "status": Status(found.status).name,
    }


def _warn(names: pd.Index, trouble: str, category: type[Warning]) -> None:
    if len(names):
        shown = ", ".join(map(repr, names[:_SHOWN].tolist())) + ", ..." * (len(names) > _SHOWN)
        warnings.warn(
            f"{len(names):,} series ({shown}) {trouble}.", category, stacklevel=stack_level()
        )

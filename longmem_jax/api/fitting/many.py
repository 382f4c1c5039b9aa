"""`fit_many`: one specification for each series of a table, by the same route as `fit`."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import pandas as pd

from longmem_jax.api.fitting import many_table
from longmem_jax.api.fitting.automatic import fitted
from longmem_jax.api.fitting.covariance import with_covariance
from longmem_jax.api.fitting.estimation import Case, case_of, estimated_together
from longmem_jax.api.fitting.many_table import Row, failed_row, fitted_row
from longmem_jax.api.fitting.specification import NO_DIFF, Specification, specify
from longmem_jax.api.inputs.arrays import as_numbers
from longmem_jax.api.inputs.batching import Batching, as_batching
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.many_series import ManySeries, as_many_series
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.compilation import settings
from longmem_jax.errors import DataError, MemoryLimitError, OptionError, warn
from longmem_jax.inference.options import MAX_STEPS
from longmem_jax.inference.result import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.model import Model

_OF_ONE_SERIES = (DataError, OptionError, MemoryLimitError)
_BATCH_SIZE, _MEMORY_BUDGET = 256, 2**30
_COPIES = 8  # of its data, while a series waits in a batch


@like_statsmodels
@in_float64
def fit_many(
    series: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    trend: int | str = 0,
    fixed: Mapping[str, float] | None = None,
    diff: int | str | Mapping[int, int] = NO_DIFF,
    dist: Any = "normal",
    cov_type: str | None = None,
    max_steps: int = MAX_STEPS,
    reml: bool = False,
    transform: str | float | None = None,
    period: float | None = None,
    harmonics: int = 0,
    optimizer: Any = None,
    calendar: Any = None,
    times: Any = None,
    yerr: Any = None,
    axis: int = -1,
    batch_size: int | None = None,
    memory_budget: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit each of many series as `fit` would, which documents the options that are not here.

    Args:
        series: A data frame with a series in each column, a DataArray, a dict or a list of series
            of any lengths, or an array. NaN before a series' first value or after its last is
            dropped; any other is a gap.
        exog: Regressors of shape (n, k) that all series share; or those of each, as a dict by its
            name, a list of arrays, or an array of shape (series, n, k).
        times: Those that all series share, or "index" for each one's own labels; or those of each,
            in the form of `series`.
        yerr: Errors of measurement, likewise: shared, or in the form of `series`.
        axis: The axis of time in an array of series.
        batch_size: The most series to search at once.
        memory_budget: The most bytes for the data of those.
        progress: Whether to show a bar; by default, on a terminal.

    Returns:
        A row for each series: `nobs`, `converged`, a column for each label, their standard
        errors as `se.d` and so on, `llf`, `aic`, `bic`, `at_boundary`, `status`, and p-values as
        `pvalue.d` and so on. Under "auto", `model` and `diff` say what was chosen. A series that
        cannot be fitted keeps its row, with NaN as its estimates and the reason as its status.

    Warns:
        ConvergenceWarning: Some series could not be fitted. It counts them by cause.
        BoundaryWarning: Some estimates lie at the boundary of their region.
    """
    batching = as_batching(batch_size, memory_budget, progress)
    spec = specify(
        model,
        method=method,
        mean=mean,
        trend=trend,
        fixed=fixed,
        diff=diff,
        dist=dist,
        cov_type=cov_type,
        max_steps=max_steps,
        reml=reml,
        transform=transform,
        period=period,
        harmonics=harmonics,
        optimizer=optimizer,
        calendar=calendar,
        times=times,
        yerr=yerr,
    )
    given, found = as_many_series(series, exog, axis, times, yerr), {}
    with batching.bar(len(given.names)) as bar:
        for number, row in _rows(spec, given, batching):
            found[number] = row
            bar.set_description("fitting", refresh=False)
            bar.update()
    rows = [found[number] for number in range(len(found))]
    if not any(row.labels for row in rows):
        firsts = [numbers[0] for numbers in many_table.failures_by_cause(rows).values()]
        reasons = " ".join(f"{given.names[i]!r}: {rows[i].status}" for i in firsts)
        raise DataError(f"No series can be fitted. {reasons}")
    warn(many_table.warnings_of(rows, given.names, spec))
    return many_table.table(rows, given.names, spec)


def _rows(spec: Specification, given: ManySeries, batching: Batching) -> Iterator[tuple[int, Row]]:
    """Yield the row of each series with its number, as soon as it is known."""
    # Only a great many series repay programs of their own, unless they can run side by side.
    many = len(given.names) >= (1024 if settings.on_cpu() else 32)
    most, budget = batching.batch_size or _BATCH_SIZE, batching.memory_budget or _MEMORY_BUDGET
    waiting: dict[int, Case] = {}
    waiting_bytes = 0
    for number, row_data in enumerate(zip(*given[1:], strict=True)):
        design = None
        try:
            design = _design(spec, *row_data)
            if spec.choices.model or spec.choices.diff:
                yield number, fitted_row(fitted(spec, design))
                continue
            waiting[number] = case = case_of(spec, design)
        except _OF_ONE_SERIES as error:
            yield number, failed_row(design, error)
            continue
        waiting_bytes += _COPIES * sum(x.nbytes for x in jax.tree.leaves(case.sample))
        if len(waiting) >= most or waiting_bytes >= budget:
            yield from _searched(waiting, many)
            waiting, waiting_bytes = {}, 0
    yield from _searched(waiting, many)


def _design(spec: Specification, y: Any, exog: Any, times: Any, yerr: Any) -> Design:
    """The trend of a series counts from its first value, since a table pads the shorter ones.

    Its season counts from the first row, so that the patterns of all the series compare.
    """
    design = spec.design(as_numbers("y", y) if isinstance(y, str) else y, exog, times, yerr)
    first = design.data.first
    return dataclasses.replace(design, origin=1 - first, phase=first)


def _searched(cases: dict[int, Case], many: bool) -> Iterator[tuple[int, Row]]:
    if not cases:
        return
    try:
        records = estimated_together(list(cases.values()), many)
    except _OF_ONE_SERIES as error:  # an engine refused one of them, so find out which
        for number, case in cases.items():
            if len(cases) == 1:
                yield number, failed_row(case.design, error)
            else:
                yield from _searched({number: case}, False)
        return
    for number, record in zip(cases, records, strict=True):
        try:
            row = fitted_row(
                with_covariance(record) if record.status == Status.CONVERGED else record
            )
        except _OF_ONE_SERIES as error:
            row = failed_row(record.design, error)
        yield number, row

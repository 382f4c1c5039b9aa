"""`fit_many`: one specification for each series of a table, by the same route as `fit`."""

from collections.abc import Mapping
from typing import Any

from longmem_jax.api.fitting import many, many_table
from longmem_jax.api.fitting.specification import NO_DIFF, specify
from longmem_jax.api.inputs.batching import as_batching
from longmem_jax.api.inputs.many_series import as_many_series
from longmem_jax.api.inputs.rates import as_per
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.trends import fields
from longmem_jax.errors import DataError, OptionError, warn
from longmem_jax.inference.options import MAX_STEPS
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.model import Model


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
    events: Any = None,
    seasonal_scale: bool = False,
    dim: Any = None,
    per: str | float | None = None,
    axis: int = -1,
    batch_size: int | None = None,
    memory_budget: float | None = None,
    progress: bool | None = None,
) -> Any:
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
        dim: The time dimension of a DataArray, which makes it a field. One with more than two
            dimensions always is.
        per: For a field, the unit of time of the slope, as in `trend_test`.
        axis: The axis of time in an array of series.
        batch_size: The most series to search at once.
        memory_budget: The most bytes for the data of those.
        progress: Whether to show a bar; by default, on a terminal.

    Returns:
        A row for each series: `nobs`, `converged`, a column for each label, their standard
        errors as `se.d` and so on, `llf`, `aic`, `bic`, `at_boundary`, `status`, and p-values as
        `pvalue.d` and so on. Under "auto", `model` and `diff` say what was chosen. A series that
        cannot be fitted keeps its row, with NaN as its estimates and the reason as its status.

        For a field, a Dataset on its other coordinates, with those columns as variables. It is
        lazy if the field is backed by Dask. With a trend it also has that of `trend_test`: `slope`,
        `se.slope`, the 95% interval `lower.slope` and `upper.slope`, `pvalue.slope`, and
        `qvalue.slope`, which is adjusted for the false discovery rate over all the cells.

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
        events=events,
        seasonal_scale=seasonal_scale,
    )
    if fields.is_field(series, dim):
        with_rows = {"exog": exog, "times": times, "yerr": yerr}
        return fields.fit_field(series, dim, spec, as_per(per), batching, with_rows)
    if per is not None:
        raise OptionError("per= is for a field; give a DataArray, with dim='time'.")
    given = as_many_series(series, exog, axis, times, yerr)
    rows = many.rows(spec, given, batching)
    if not any(row.labels for row in rows):
        firsts = [numbers[0] for numbers in many_table.failures_by_cause(rows).values()]
        reasons = " ".join(f"{given.names[i]!r}: {rows[i].status}" for i in firsts)
        raise DataError(f"No series can be fitted. {reasons}")
    warn(many_table.warnings_of(rows, given.names, spec))
    return many_table.table(rows, given.names, spec)

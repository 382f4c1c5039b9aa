"""The warnings of a fit."""

from collections.abc import Mapping

from longmem_jax.api.fitting import boundary, twin_warnings
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    LongmemWarning,
    warn,
)
from longmem_jax.inference.result import Status
from longmem_jax.processes.model import Model

_FAILURES = {
    Status.MAX_STEPS: "the search used all its steps. Raise max_steps, or try a simpler model",
    Status.STALLED: "the search stalled short of a maximum. Try a simpler model, or another start",
    Status.NOT_FINITE: "the likelihood is not finite at the start. Try another start",
    Status.NOT_A_MAXIMUM: (
        "the likelihood is flat or curves upward where the search ended, so there are no "
        "standard errors. Some parameters may be redundant: try a simpler model"
    ),
}


def at_boundary(record: Record) -> list[boundary.AtBoundary]:
    """Return the estimates that lie at the boundary of their region."""
    k = len(record.design.labels)
    cov = record.cov[k:, k:]
    found = boundary.find(
        record.best.model,
        cov,
        record.fixed,
        record.likelihood,
        record.design.spacing,
        record.presample,
    )
    if record.best.at_boundary and not any(x.reached for x in found):
        found.append(boundary.on_a_ridge(record.best.process, record.fixed))
    return found


def warnings_of(record: Record) -> list[LongmemWarning]:
    """Return a warning for each reason to doubt the fit."""
    found: list[LongmemWarning] = []
    if record.status != Status.CONVERGED:
        found.append(ConvergenceWarning(f"The fit did not converge: {_FAILURES[record.status]}."))
    found += boundary.warnings_of(
        at_boundary(record),
        record.best.process,
        record.likelihood,
        differenced=bool(record.design.lags),
        has_level=record.design.free_mean(record.fixed) is True,
    )
    if doubt := twin_warnings.doubt(record):
        found.append(BoundaryWarning(doubt))
    return found


def warn_of_fit(record: Record) -> None:
    """Give each of `warnings_of`, on behalf of the caller of a friendly function."""
    warn(warnings_of(record))


def warn_of_all(record: Record) -> None:
    """Give the warnings of the data, of the fit and of its season."""
    warn_of_data(record.design, record.best.process, record.fixed)
    warn_of_fit(record)
    warn(seasonal_warnings(record.design, record.best.process))


def warn_of_data(design: Design, model: Model, fixed: Mapping[str, float]) -> None:
    """Likewise give each reason why the series may not suit the model."""
    warn(map(DataWarning, identification.reasons_against(design, model, fixed)))
    data = design.data
    if data.offsets and not (data.events or data.exog_names):
        steps = ", ".join(f"lm.events.Step({time:.10g})" for time in data.offsets)
        message = (
            f"The file of y declares {len(data.offsets)} offset(s), which this model lacks; give "
            f"events=[{steps}], or use longmem trend."
        )
        warn([DataWarning(message)])

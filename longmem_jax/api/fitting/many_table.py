"""The table of `fit_many`, and its warnings."""

import collections
import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import twin_warnings
from longmem_jax.api.fitting.fit_warnings import at_boundary
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.errors import BoundaryWarning, ConvergenceWarning, DataWarning, LongmemWarning
from longmem_jax.inference.result import Status

_SHOWN = 5


class Row(NamedTuple):
    """What is kept of one series."""

    status: str
    """The name of the search's status, or the error that prevented it."""
    cells: dict[str, Any]
    labels: tuple[str, ...] = ()
    held_back: bool = False
    """Whether the memory would pass its bound, if the likelihood let it."""
    unsuitable: str = ""
    """A reason why the series may not suit the model."""
    twin: str = ""
    """A reason why the memory may be a whole unit out."""


def failed_row(design: Design | None, error: Exception) -> Row:
    """Return the row of a series that could not be searched."""
    nobs = 0 if design is None else design.nobs
    return Row(str(error), {"nobs": nobs, "converged": False, "at_boundary": False})


def fitted_row(record: Record) -> Row:
    """Return the row of a search, which has estimates only if that converged."""
    design, best, labels = record.design, record.best, tuple(record.labels)
    converged = record.status == Status.CONVERGED
    cells = {
        "nobs": design.nobs,
        "converged": converged,
        "at_boundary": best.at_boundary,
        "model": describe(best.process, record.fixed),
        "diff": design.diff,
    }
    reasons = identification.reasons_against(design, best.process, record.fixed)
    unsuitable = str(next(iter([*reasons, *seasonal_warnings(design, best.process)]), ""))
    if not converged:
        return Row(record.status.name, cells, labels, unsuitable=unsuitable)
    for label, estimate, variance in zip(
        labels, record.params_of(best), np.diag(record.cov), strict=True
    ):
        cells[label] = estimate
        if label not in record.fixed and variance > 0:
            cells[f"se.{label}"] = math.sqrt(variance)
            cells[f"pvalue.{label}"] = math.erfc(abs(estimate) / math.sqrt(2 * variance))
    cells["llf"] = best.llf
    cells["aic"] = 2 * record.estimates - 2 * best.llf
    cells["bic"] = math.log(design.nobs) * record.estimates - 2 * best.llf
    held_back = not best.at_boundary and any(not x.reached for x in at_boundary(record))
    twin = twin_warnings.doubt(record)
    return Row(record.status.name, cells, labels, held_back, unsuitable, twin)


def table(rows: list[Row], names: pd.Index, spec: Specification) -> pd.DataFrame:
    """Return the rows as a frame, with a column for each label that any of them has."""
    headings = columns(_merged(dict.fromkeys(row.labels for row in rows)), spec)
    return pd.DataFrame([row.cells | {"status": row.status} for row in rows], names, headings)


def columns(labels: list[str], spec: Specification) -> list[str]:
    """Return the headings of that frame."""
    found = ["nobs", "converged", *labels, *(f"se.{label}" for label in labels)]
    found += ["llf", "aic", "bic", "at_boundary", "status"]
    found += [f"pvalue.{label}" for label in labels]
    return found + ["model", "diff"] * (spec.choices.model or spec.choices.diff)


def _merged(each: Any) -> list[str]:
    """Return all the labels, with each new one after the label that precedes it in its own row."""
    merged: list[str] = []
    for labels in each:
        place = 0
        for label in labels:
            if label not in merged:
                merged.insert(place, label)
            place = merged.index(label) + 1
    return merged


def warnings_of(rows: list[Row], names: pd.Index, spec: Specification) -> list[LongmemWarning]:
    """Return one warning for each kind of trouble, however many series share it."""

    def who(numbers: list[int]) -> str:
        shown = [repr(name) for name in names[numbers[:_SHOWN]].tolist()]
        more = ", ..." if len(numbers) > _SHOWN else ""
        return f"{len(numbers):,} series ({', '.join(shown)}{more})"

    found: list[LongmemWarning] = []
    if failed := [i for i, row in enumerate(rows) if not row.cells["converged"]]:
        by_cause = failures_by_cause(rows)
        causes = "; ".join(f"{cause}, in {who(numbers)}" for cause, numbers in by_cause.items())
        found.append(
            ConvergenceWarning(
                f"{who(failed)} could not be fitted: see `status`. By cause: {causes}."
            )
        )
    if bounded := [i for i, row in enumerate(rows) if row.cells["at_boundary"]]:
        found.append(BoundaryWarning(f"{who(bounded)} have an estimate at the edge of its region."))
    if held_back := [i for i, row in enumerate(rows) if row.held_back]:
        remedy = "diff=1" if spec.likelihood.is_restricted else "reml=True or diff=1"
        found.append(
            BoundaryWarning(
                f"{who(held_back)} point to a memory beyond the range of this likelihood: "
                f"try {remedy}."
            )
        )
    if twins := [i for i, row in enumerate(rows) if row.twin]:
        first = rows[twins[0]].twin
        found.append(BoundaryWarning(f"{who(twins)} have a doubtful memory. Of the first: {first}"))
    if unsuitable := [i for i, row in enumerate(rows) if row.unsuitable]:
        first = rows[unsuitable[0]].unsuitable
        found.append(
            DataWarning(f"{who(unsuitable)} may not suit the model. Of the first: {first}")
        )
    return found


def failures_by_cause(rows: list[Row]) -> dict[str, list[int]]:
    """Return the numbers of the rows that have no estimates, for each cause."""
    found = collections.defaultdict(list)
    for number, row in enumerate(rows):
        if not row.cells["converged"]:
            found[_cause(row.status)].append(number)
    return found


def _cause(status: str) -> str:
    """Return the first clause of a status, without the numbers that differ between series."""
    if status in Status.__members__:
        return f"the search ended with {status}"
    clause = re.split(r"[:;]|[,.] | \(", status)[0]
    return re.sub(r"(?<= )-?\d[\d,.e+-]*", "...", clause)

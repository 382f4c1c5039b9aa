"""Reasons to doubt a fit."""

import warnings

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import BoundaryWarning, ConvergenceWarning, LongmemWarning
from longmem_jax.inference.optimizer import Status
from longmem_jax.inference.student import nu_at_edge
from longmem_jax.volatility.base import Model

_FAILURES = {
    Status.MAX_STEPS: "the search used all its steps. Raise max_steps, or try a simpler model",
    Status.STALLED: "the search stalled short of a maximum. Try a simpler model, or another start",
    Status.NOT_FINITE: "the likelihood is not finite at the start. Try another start",
    Status.NOT_A_MAXIMUM: (
        "the likelihood is flat or curves upward where the search ended, so there are no "
        "standard errors. Some parameters may be redundant: try a simpler model"
    ),
}


def doubts(record: Record) -> list[LongmemWarning]:
    """Return a warning for each reason to doubt the fit."""
    found: list[LongmemWarning] = []
    if record.status != Status.CONVERGED:
        found.append(ConvergenceWarning(f"The fit did not converge: {_FAILURES[record.status]}."))
    process, ceiling = record.best.process, record.likelihood.memory_ceiling
    near = dict(zip(process.param_names, process.edge_mask(ceiling), strict=True))
    if isinstance(process, Model) and record.startup is not None:
        gone = np.array(process.param_names)[process.vanished_mask(record.startup.variance)]
        near |= dict.fromkeys(gone.tolist(), True)
    for (labels, constraint), values in process.blocks_with_values(ceiling):
        edge = [
            f"{label} = {value:.5g}"
            for label, value in zip(labels, values, strict=True)
            if near[label] and label not in record.fixed
        ]
        if edge:
            found.append(
                BoundaryWarning(
                    f"The estimate {', '.join(edge)} is at the edge of its region, where standard "
                    f"errors are unreliable. {constraint.advice}"
                )
            )
    if record.best.nu is not None and "nu" not in record.fixed and nu_at_edge(record.best.nu):
        advice = "look normal: use dist='normal'" if record.best.nu > 3 else "may have no variance"
        found.append(
            BoundaryWarning(
                f"The estimate nu = {record.best.nu:.4g} is at the edge of its region. The "
                f"innovations {advice}."
            )
        )
    return found


def warn_of_doubts(record: Record) -> None:
    """Give each warning of `doubts`, on behalf of the caller of a friendly function."""
    for doubt in doubts(record):
        warnings.warn(doubt, stacklevel=4)

"""Reasons to doubt a fit, or that a series suits its model."""

from collections.abc import Mapping

import numpy as np

from longmem_jax.api.fitting import edges
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.identification import PRICE_CORRELATION
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import (
    ConvergenceWarning,
    DataWarning,
    LongmemWarning,
    warn,
)
from longmem_jax.inference.optimizer import Status
from longmem_jax.processes.model import Model
from longmem_jax.volatility import ARFIMAGARCH

_LEVEL_CORRELATION = 0.99  # a model with memory in its mean may well describe a persistent series
_MANY_ZEROS = 0.05
_FAILURES = {
    Status.MAX_STEPS: "the search used all its steps. Raise max_steps, or try a simpler model",
    Status.STALLED: "the search stalled short of a maximum. Try a simpler model, or another start",
    Status.NOT_FINITE: "the likelihood is not finite at the start. Try another start",
    Status.NOT_A_MAXIMUM: (
        "the likelihood is flat or curves upward where the search ended, so there are no "
        "standard errors. Some parameters may be redundant: try a simpler model"
    ),
}


def edges_of(record: Record) -> list[edges.Edge]:
    """Return the estimates that lie at an edge."""
    process, law, k = record.best.process, record.best.law, len(record.design.labels)
    own = slice(k, k + len(process.param_names))
    found = edges.edges(
        process, record.cov[own, own], record.fixed, record.likelihood, record.startup
    )
    return found if law is None else found + edges.of_law(law, record.fixed)


def doubts(record: Record) -> list[LongmemWarning]:
    """Return a warning for each reason to doubt the fit."""
    found: list[LongmemWarning] = []
    if record.status != Status.CONVERGED:
        found.append(ConvergenceWarning(f"The fit did not converge: {_FAILURES[record.status]}."))
    has_level = record.design.mean is True and "const" not in record.fixed
    found += edges.warnings_of(
        edges_of(record),
        record.best.process,
        record.likelihood,
        bool(record.design.lags),
        has_level,
    )
    return found


def warn_of_doubts(record: Record) -> None:
    """Give each warning of `doubts`, on behalf of the caller of a friendly function."""
    warn(doubts(record))


def doubts_of_data(design: Design, model: Model, values: Mapping[str, float]) -> list[str]:
    """Return each reason to doubt that the series suits the model."""
    if not model.describes_returns:
        return []
    has_memory = isinstance(model, ARFIMAGARCH)
    seen = ~np.isnan(design.y)
    y, found = design.y[seen], []
    matrix = np.column_stack([np.ones(len(design.y)), design.matrix()])[seen]
    changes = y - matrix @ np.linalg.lstsq(matrix, y)[0] if design.regressor_names else y - y.mean()
    correlation = changes[1:] @ changes[:-1] / (changes @ changes)
    if correlation > (_LEVEL_CORRELATION if has_memory else PRICE_CORRELATION):
        found.append(
            f"{describe(model, values)} needs returns, but y looks like prices: its first "
            f"autocorrelation is {correlation:.2f}. Give the differences of their logarithms."
        )
    if not model.keeps_zeros:
        return found
    if np.mean(y == 0) > _MANY_ZEROS:
        found.append(
            f"{np.mean(y == 0):.0%} of the returns are exactly zero. Each takes the mean log "
            "square, which biases sigma2 and noise.sigma2 down; drop the times without trades, or "
            "mark them as missing with NaN."
        )
    typical = np.quantile(np.abs(y - np.median(y)), 0.5)
    if design.mean and "const" not in values and y.std() / np.sqrt(len(y)) > typical > 0:
        found.append(
            "A few huge returns decide the sample mean, and removing it swamps the small ones, "
            "whose logarithms carry the information; give mean=False, or fix const."
        )
    return found


def warn_of_data(design: Design, model: Model, values: Mapping[str, float]) -> None:
    """Give each warning of `doubts_of_data`, on behalf of the caller of a friendly function."""
    warn(map(DataWarning, doubts_of_data(design, model, values)))

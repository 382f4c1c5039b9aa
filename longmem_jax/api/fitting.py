"""`fit`: from a series and a model string to a labelled result."""

import dataclasses
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.api import fisher
from longmem_jax.api.data import Data, as_data
from longmem_jax.api.design import Design
from longmem_jax.api.models import as_model, describe
from longmem_jax.api.record import Maximum, Record
from longmem_jax.api.result import FitResult
from longmem_jax.api.summary import doubts
from longmem_jax.errors import DataError, ModelError
from longmem_jax.inference.mle import MAX_STEPS, pose
from longmem_jax.inference.multistart import maximise
from longmem_jax.inference.optimizer import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.programs import in_float64
from longmem_jax.options import one_of, whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Frequencies


@in_float64
def fit(
    y: Any,
    model: str | Process = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    fixed: Mapping[str, float] | None = None,
    diff: int = 0,
    dist: str = "normal",
    cov_type: str | None = None,
    max_steps: int = MAX_STEPS,
) -> FitResult:
    """Fit a model by maximum likelihood, from several starts.

    Args:
        y: A list, an array, a Series, a one-column frame, or the path of a CSV file. NaN, and a
            date absent from a regular index, is a missing value.
        model: A string such as "ARFIMA(1,d,1)", where a number in place of d fixes it; or a
            process, which gives the order and one of the starts.
        method: A name or an object from `lm.likelihoods`; "exact" by default.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it to be zero.
        exog: Regressors, of shape (n, k).
        fixed: Values by label, for parameters that are not to be estimated.
        diff: How many whole differences of `y` and `exog` to take first. The model describes the
            differenced series; forecasts are of the series as given.
        dist: The distribution of the innovations: "normal".
        cov_type: "hessian" (the default) or "fisher", which uses Gamma(theta).
        max_steps: The most evaluations of the likelihood to spend on each start.

    Warns:
        ConvergenceWarning: The search did not settle at a maximum.
        BoundaryWarning: An estimate lies at the edge of its region.
    """
    likelihood = as_likelihood(method)
    one_of("dist", dist, ["normal"])
    cov_type = one_of(
        "cov_type", "hessian" if cov_type is None else cov_type, ["hessian", "fisher"]
    )
    process, values = as_model(model, fixed)
    if isinstance(model, Process) and not values and not likelihood.valid(process):
        process._check(ceiling=likelihood._ceiling)
    if not any(re.search(r"(^|\.)(c|omega)\.\d+$", label) for label in values):
        process = process._ordered()
    pose(process, likelihood, mean, (), max_steps)
    mean = mean if isinstance(mean, str) else bool(mean)
    design = Design(as_data(y, exog), whole_number("diff", diff, 0), mean)
    return _fit(design, process, values, likelihood, dist, cov_type, max_steps)


def refitted(record: Record, data: Data) -> Record:
    """Fit the model of `record` to other data, with its estimates as one of the starts."""
    design = dataclasses.replace(record.design, data=data)
    options = (record.likelihood, record.dist, record.cov_type, MAX_STEPS)
    return _fit(design, record.best.process, record.fixed, *options)._record


def _fit(
    design: Design,
    process: Process,
    values: dict[str, float],
    likelihood: Likelihood,
    dist: str,
    cov_type: str,
    max_steps: int,
) -> FitResult:
    design.check(process, values, describe(process, values))
    likelihood._check_length(~np.isnan(design.y), design.needed(process, values))
    held = {label: value for label, value in values.items() if label in process.param_names}
    process.with_params(held)._check(only=held, ceiling=likelihood._ceiling)
    _check_ascending(process, held)
    sample, ready = bucketed(design.columns(values), likelihood)
    estimated_mean = False if design.mean and "const" in values else design.mean
    problem = pose(process, ready, estimated_mean, held, max_steps)
    best, others = maximise(process.with_params(held), sample, problem)
    if not np.isfinite(best.loglik):
        raise DataError(
            f"The likelihood of {describe(process, values)} is not finite at any start; check "
            "the fixed values, or try a simpler model."
        )

    def complete(beta: Any) -> np.ndarray:
        found = iter(np.asarray(beta))
        return np.array([values[k] if k in values else next(found) for k in design.labels], float)

    kept = np.array([k not in values for k in design.labels] + [True] * len(process.param_names))
    cov = np.zeros((len(kept), len(kept)))
    cov[np.ix_(kept, kept)] = best.cov
    if cov_type == "fisher":
        cov = fisher.covariance(
            cov, best.process, values, design.nobs / likelihood._variance_factor
        )
    result = FitResult(
        Record(
            design=design,
            likelihood=likelihood,
            fixed=values,
            dist=dist,
            cov_type=cov_type,
            best=Maximum(
                best.process, complete(best.beta), float(best.loglik), bool(best.at_boundary)
            ),
            others=tuple(
                Maximum(m.process, complete(m.beta), m.loglik, m.at_boundary) for m in others
            ),
            cov=cov,
            status=Status(int(best.status)),
            steps=int(best.steps),
        )
    )
    for doubt in doubts(result._record):
        warnings.warn(doubt, stacklevel=4)
    return result


def _check_ascending(process: Process, held: dict[str, float]) -> None:
    """Raise unless fixed frequencies leave room for the free ones between them."""
    for (labels, constraint), _ in process._split():
        given = [held[label] for label in labels if label in held]
        if (
            isinstance(constraint, Frequencies)
            and len(given) < len(labels)
            and given != sorted(given)
        ):
            raise ModelError(
                f"The fixed frequencies {given} do not ascend; number them from the lowest."
            )

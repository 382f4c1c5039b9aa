"""From a checked design and a model to the record of their fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.api.fitting import fisher, innovations
from longmem_jax.api.fitting.cumulants import fourth_cumulant_term
from longmem_jax.api.fitting.posing import Options, in_order, posed
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError
from longmem_jax.inference import search
from longmem_jax.inference.conclusion import MLEResult
from longmem_jax.inference.optimizer import Status
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.sandwich import sandwich
from longmem_jax.likelihoods import Exact
from longmem_jax.likelihoods.driven import Driven
from longmem_jax.processes.base import Sum
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.sample import Sample


def estimated(design: Design, model: Model, values: dict[str, float], options: Options) -> Record:
    """Fit, without warning of doubts. `values` holds everything that is fixed."""
    scored = design.scored_by(options.likelihood)
    start, sample, problem = posed(scored, in_order(model, values), values, options)
    cov_type = options.covariance(design, start)
    robust = cov_type == "robust"
    problem = dataclasses.replace(problem, robust=robust and not start.concentrates)
    setting = search.concrete_setting(start, sample, problem)
    best, others = search.maximise(start, setting, problem)
    if not np.isfinite(best.loglik):
        raise DataError(
            f"The likelihood of {describe(model, values)} is not finite at any start; check "
            "the fixed values, or try a simpler model."
        )
    law = options.law
    if law is not None:
        best, others = _under_law(best, law, values, sample, problem, robust), []
        best, law = best._replace(process=best.process.process), best.process.law

    def maximum(found: Any, law: Law | None = None) -> Maximum:
        rest = iter(np.asarray(found.beta))
        beta = np.array([values[k] if k in values else next(rest) for k in design.labels], float)
        return Maximum(found.process, beta, float(found.loglik), bool(found.at_boundary), law)

    kept = [k not in values for k in design.labels] + [True] * (len(best.cov) - len(best.beta))
    cov = np.zeros((len(kept), len(kept)))
    cov[np.ix_(kept, kept)] = best.cov
    record = Record(
        design=design,
        likelihood=options.likelihood,
        fixed=values,
        cov_type=cov_type,
        best=maximum(best, law),
        others=tuple(map(maximum, others)),
        cov=cov,
        status=Status(int(best.status)),
        steps=int(best.steps),
        startup=setting.startup,
    ).with_jacobian()
    if cov_type == "fisher":
        return dataclasses.replace(record, cov=fisher.of_fit(record))
    if robust and start.concentrates and law is None:
        return dataclasses.replace(record, cov=_robust(record))
    return record


def _under_law(
    gaussian: MLEResult,
    law: Law,
    values: dict[str, float],
    sample: Sample,
    problem: Problem,
    robust: bool,
) -> MLEResult:
    """Climb the likelihood under `law` from the Gaussian estimates."""
    held = {label: values[label] for label in law.param_names if label in values}
    start = Driven(gaussian.process, law).with_params(held)
    start.law.check_region()
    problem = dataclasses.replace(problem, fixed=(*problem.fixed, *held), robust=robust)
    setting = search.concrete_setting(start, sample, problem)
    return search.climb([start], setting, problem, np.asarray(gaussian.beta))[0]


def _robust(record: Record) -> np.ndarray:
    """Return the covariance of a Gaussian fit that allows for heavy tails.

    The sandwich needs uncorrelated scores. A spectral likelihood has none for each time, and the
    prediction errors of a sum depend on each other unless all its parts are Gaussian.
    """
    if not record.likelihood.is_spectral and not isinstance(record.best.process, Sum):
        return _sandwich(record)
    tails = fourth_cumulant_term(record) * record.likelihood.kurtosis_factor
    return record.cov + tails / record.design.nobs


def _sandwich(record: Record) -> np.ndarray:
    """Return the robust covariance of a Gaussian fit, from its one-step predictions."""
    used, method = record, record.likelihood.engine
    if record.likelihood.is_restricted:
        used = innovations.stationary(record)
    # Further differences take the level away, and leave it without a standard error.
    fixed = record.fixed | ({} if used is record else {"const": 0.0})
    design, free = used.design.scored_by(method), [k not in fixed for k in record.design.labels]
    _, sample, problem = posed(design, record.best.process, fixed, Options(record.likelihood))
    problem = dataclasses.replace(problem, method=method)
    exact, process = design.sample(design.y[None], Exact())[1], prepared_model(used.best.process)
    kept = np.array(free + [True] * len(process.param_names))
    cov = np.where(np.isnan(record.cov) & ~np.outer(kept, kept), np.nan, 0)
    cov[np.ix_(kept, kept)] = sandwich(process, used.best.beta[free], sample, problem, exact)
    return cov


def refitted(
    record: Record, data: Data | None = None, fixed: Mapping[str, float] | None = None
) -> Record:
    """Fit the model of `record` again, to other data or with more fixed, from its estimates."""
    design = record.design if data is None else dataclasses.replace(record.design, data=data)
    options = Options(record.likelihood, record.best.law, "hessian" if fixed else record.cov_type)
    return estimated(design, record.best.process, record.fixed | dict(fixed or {}), options)

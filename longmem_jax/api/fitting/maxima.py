"""From a checked design and a process to the record of their fit."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.api.fitting import fisher, innovations
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.inference.mle import MAX_STEPS, pose
from longmem_jax.inference.multistart import maximise
from longmem_jax.inference.optimizer import Status
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.sandwich import sandwich
from longmem_jax.inference.student import student_mle
from longmem_jax.likelihoods import CSS, Exact, Likelihood
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.options import one_of
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility.base import Model

_FIRST_NU = 8.0


class Options(NamedTuple):
    """How to fit."""

    likelihood: Likelihood
    dist: str
    cov_type: str
    max_steps: int = MAX_STEPS


def as_options(method: Any, mean: Any, dist: Any, cov_type: Any, max_steps: int) -> Options:
    """Check the options of a fit, and fill in their defaults."""
    student = one_of("dist", dist, ["normal", "t"]) == "t"
    likelihood = as_likelihood("css" if student and method is None else method)
    cov_type = one_of(
        "cov_type", "hessian" if cov_type is None else cov_type, ["hessian", "fisher", "robust"]
    )
    if student and not isinstance(likelihood, CSS):
        raise OptionError(f"dist='t' has no {likelihood.name!r} likelihood; use method='css'.")
    if student and cov_type == "fisher":
        raise OptionError("cov_type='fisher' is for normal innovations; use 'hessian' or 'robust'.")
    pose(WhiteNoise(), likelihood, mean, (), max_steps)
    return Options(likelihood, dist, cov_type, max_steps)


def posed(
    design: Design, process: Process, values: Mapping[str, float], options: Options
) -> tuple[Sample, Problem]:
    """Check that the model can be fitted; return its data and its problem in the pure layer."""
    if isinstance(process, Model):
        from longmem_jax.api.fitting import volatility_estimation

        return volatility_estimation.posed(design, process, values, options)
    likelihood, extra = options.likelihood, ("nu",) * (options.dist == "t")
    identification.check(design, process, values, describe(process, values), extra)
    estimates = len(design.labels + process.param_names + extra) - len(values)
    likelihood.check_length(~np.isnan(design.y), identification.needed(estimates))
    if extra and np.isnan(design.data.y).any():
        raise DataError("y has gaps, which dist='t' cannot take; use cov_type='robust' instead.")
    if values.get("nu", _FIRST_NU) <= 2 and extra:
        raise ModelError(f"nu={values['nu']:g} is outside its region: it must exceed 2.")
    held = {label: value for label, value in values.items() if label in process.param_names}
    process.with_params(held).check_region(only=held, ceiling=likelihood.memory_ceiling)
    sample, ready = design.sample(design.columns(values), likelihood)
    mean = False if design.mean and "const" in values else design.mean
    return sample, pose(process, ready, mean, held, options.max_steps)


def estimated(
    design: Design, process: Process, values: dict[str, float], options: Options
) -> Record:
    """Fit, without warning of doubts. `values` holds everything that is fixed."""
    if isinstance(process, Model):
        from longmem_jax.api.fitting import volatility_estimation

        return volatility_estimation.estimated(design, process, values, options)
    if not any(re.search(r"(^|\.)(c|omega)\.\d+$", label) for label in values):
        process = process.in_frequency_order()
    sample, problem = posed(design, process, values, options)
    start = process.with_params({label: values[label] for label in problem.fixed})
    best, others = maximise(start, sample, problem)
    if not np.isfinite(best.loglik):
        raise DataError(
            f"The likelihood of {describe(process, values)} is not finite at any start; check "
            "the fixed values, or try a simpler model."
        )
    nu, robust = None, options.cov_type == "robust"
    if options.dist == "t":
        first, free = np.asarray(values.get("nu", _FIRST_NU)), "nu" not in values
        gaussian = best._replace(process=prepared(best.process))
        best, found = jax.device_get(student_mle(gaussian, first, sample, problem, free, robust))
        best, nu, others = (
            best._replace(process=start.with_params(best.process.params)),
            float(found),
            [],
        )
    elif robust and not options.likelihood.is_spectral:
        exact = design.sample(design.y[None], Exact())[1]
        gaussian = best._replace(process=prepared(best.process))
        best = best._replace(cov=sandwich(gaussian, sample, problem, exact))

    def maximum(found: Any, nu: float | None = None) -> Maximum:
        rest = iter(np.asarray(found.beta))
        beta = np.array([values[k] if k in values else next(rest) for k in design.labels], float)
        return Maximum(found.process, beta, float(found.loglik), bool(found.at_boundary), nu)

    kept = np.array(
        [k not in values for k in design.labels] + [True] * (len(best.cov) - len(best.beta))
    )
    cov = np.zeros((len(kept), len(kept)))
    cov[np.ix_(kept, kept)] = best.cov
    record = Record(
        design=design,
        likelihood=options.likelihood,
        fixed=values,
        dist=options.dist,
        cov_type=options.cov_type,
        best=maximum(best, nu),
        others=tuple(map(maximum, others)),
        cov=cov,
        status=Status(int(best.status)),
        steps=int(best.steps),
    )
    nobs = design.nobs / options.likelihood.variance_factor
    if options.cov_type == "fisher":
        return dataclasses.replace(record, cov=fisher.covariance(cov, best.process, values, nobs))
    if robust and options.likelihood.is_spectral:
        return dataclasses.replace(record, cov=cov + _fourth_cumulant_term(record) / nobs)
    return record


def _fourth_cumulant_term(record: Record) -> np.ndarray:
    """Return the excess kurtosis times s s', where s holds the estimated variances.

    For independent innovations, this is all that Whittle's covariance lacks (Giraitis and
    Robinson, equation 2.26): their tails move the scale, and nothing else.
    """
    _, errors, std = innovations.one_step(record)
    z, process = errors / std, record.best.process
    variances = process.variance_mask() & process.free_mask(
        set(record.fixed) & set(process.param_names)
    )
    scale = np.pad(np.where(variances, process.params, 0), (len(record.best.beta), 0))
    return (np.nanmean(z**4) / np.nanmean(z**2) ** 2 - 3) * np.outer(scale, scale)


def refitted(
    record: Record, data: Data | None = None, fixed: Mapping[str, float] | None = None
) -> Record:
    """Fit the model of `record` again, to other data or with more fixed, from its estimates."""
    design = record.design if data is None else dataclasses.replace(record.design, data=data)
    options = Options(record.likelihood, record.dist, "hessian" if fixed else record.cov_type)
    return estimated(design, record.best.process, record.fixed | dict(fixed or {}), options)

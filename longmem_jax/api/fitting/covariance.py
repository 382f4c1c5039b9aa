"""The covariance that `cov_type` asks for, where that is not the search's own."""

import dataclasses

import numpy as np

from longmem_jax.api.fitting import fisher, innovations
from longmem_jax.api.fitting.cumulants import fourth_cumulant_term
from longmem_jax.api.fitting.record import Record
from longmem_jax.inference.covariance.sandwich import sandwich
from longmem_jax.likelihoods import Exact
from longmem_jax.processes.base import Process, Sum
from longmem_jax.processes.model import prepared_model


def with_covariance(record: Record) -> Record:
    """Return the record with the covariance of its `cov_type`.

    A pointwise model has had its sandwich from the search, which knows its scores.
    """
    if record.cov_type == "fisher":
        return dataclasses.replace(record, cov=fisher.of_fit(record))
    if record.cov_type == "robust" and isinstance(record.best.model, Process):
        return dataclasses.replace(record, cov=_robust(record))
    return record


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
    used, method = record, record.likelihood.unrestricted
    if record.likelihood.is_restricted:
        used = innovations.stationary(record)
    # Further differences take the level away, and leave it without a standard error.
    fixed = record.fixed | ({} if used is record else {"const": 0.0})
    design, free = used.design.scored_by(method), [k not in fixed for k in record.design.labels]
    _, sample, options = dataclasses.replace(record.specification, fixed=fixed).arguments(design)
    options = dataclasses.replace(options, method=options.method.unrestricted)
    exact, process = design.sample(design.y[None], Exact())[1], prepared_model(used.best.process)
    kept = np.array(free + [True] * len(process.param_names))
    cov = np.where(np.isnan(record.cov) & ~np.outer(kept, kept), np.nan, 0)
    cov[np.ix_(kept, kept)] = sandwich(process, used.best.beta[free], sample, options, exact)
    return cov

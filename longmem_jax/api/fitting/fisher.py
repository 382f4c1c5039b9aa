"""The information of a fitted model, three ways."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.innovations import stationary
from longmem_jax.api.fitting.local_likelihood import LocalLikelihood
from longmem_jax.api.fitting.record import Record
from longmem_jax.inference.covariance import information
from longmem_jax.inference.options import MAX_STEPS, MLEOptions
from longmem_jax.inference.problem import build_problem
from longmem_jax.likelihoods import Exact, Likelihood, Sample, Whittle
from longmem_jax.numerics.arrays import floats
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.region import Region
from longmem_jax.volatility.information import along_sample, require_information


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Return the inverse of a positive definite matrix; NaN for any other."""
    with np.errstate(all="ignore"):
        scale = np.outer(np.diag(matrix) ** -0.5, np.diag(matrix) ** -0.5)
        scaled = matrix * scale
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1) < 1e-13:
        return np.full_like(matrix, np.nan)
    return np.linalg.inv(scaled) * scale


def _regular(limit: np.ndarray, process: Process, fixed: Collection[str]) -> np.ndarray:
    """Return the mask of the estimated parameters whose information grows like n."""
    free = np.array([label not in fixed for label in process.param_names])
    return free & ~np.isinf(np.diag(limit))


def covariance(
    cov: np.ndarray, process: Process, fixed: Collection[str], nobs: float
) -> np.ndarray:
    """Return `cov` with the inverse of n Gamma(theta) for the parameters of the process."""
    limit = np.asarray(information.limit_information(prepared(process), Region(np.inf, np.inf))[0])
    return _with_inverse(cov, nobs * limit, process, fixed)


def of_fit(record: Record) -> np.ndarray:
    """Return the covariance that cov_type="fisher" asks for."""
    process, method = record.best.process, record.likelihood
    if not isinstance(method, Whittle):
        given = ~np.isnan(record.design.scored_by(method).y[: method.conditions_on])
        return covariance(record.cov, process, record.fixed, record.design.nobs - given.sum())
    total = information.whittle_information(prepared(process), *record.sample(method))
    return _with_inverse(record.cov, np.asarray(total), process, record.fixed)


def _with_inverse(
    cov: np.ndarray, limit: np.ndarray, process: Process, fixed: Collection[str]
) -> np.ndarray:
    regular = _regular(limit, process, fixed)
    places = len(cov) - len(limit) + np.flatnonzero(regular)
    cov = cov.copy()
    cov[places], cov[:, places] = 0, 0
    cov[np.ix_(places, places)] = _inverse(limit[np.ix_(regular, regular)])
    return cov


def _observed(process: Process, sample: Sample, method: Likelihood) -> np.ndarray:
    """Return the observed information, from the programs that the fit has compiled."""
    options = MLEOptions(method, False, process.param_names, MAX_STEPS, robust=False)
    likelihood = LocalLikelihood(build_problem(process, sample, options))
    return likelihood.information(list(process.param_names)) / int(sample.count)


def check(record: Record) -> pd.DataFrame:
    """Return the table of `FitResult.fisher_check`."""
    record.design.data.require_toeplitz("The limit of the information", "use bse or profile")
    record = stationary(record) if record.likelihood.is_restricted else record
    process, nobs = record.best.process, record.design.nobs
    sample, method = record.sample(record.likelihood.unrestricted)
    limit = np.asarray(information.fisher_information(process))
    matrices = {
        "limit": limit,
        "expected": information.expected_information(prepared(process), sample.size, nobs),
        "observed": _observed(process, sample, method),
    }
    return _table(record, matrices)


def check_volatility(record: Record) -> pd.DataFrame:
    """Return the table of `VolatilityResult.fisher_check`."""
    model = require_information(record.best.process)
    likelihood, sample = LocalLikelihood.of(record), record.sample(Exact())[0]
    free, observed = np.isin(model.param_names, likelihood.searched), np.diag(model.params)
    observed[np.ix_(free, free)] = likelihood.information(likelihood.searched) / record.design.nobs
    matrices = {
        "limit": information.fisher_information(model),
        "expected": along_sample(floats(model), sample, record.presample),
        "observed": observed,
    }
    return _table(record, matrices)


def _table(record: Record, matrices: Mapping[str, Any]) -> pd.DataFrame:
    process, nobs = record.best.process, record.design.nobs
    regular = _regular(np.asarray(matrices["limit"]), process, record.fixed)
    blocks = {k: np.asarray(matrix)[np.ix_(regular, regular)] for k, matrix in matrices.items()}
    table = {k: np.diag(block) for k, block in blocks.items()}
    table |= {f"se_{k}": np.sqrt(np.diag(_inverse(block)) / nobs) for k, block in blocks.items()}
    return pd.DataFrame(table, np.array(process.param_names)[regular])

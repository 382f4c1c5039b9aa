"""The error that estimating the regression and the parameters adds to forecasts.

It is the normal law of the restricted estimates, where those exist: maximum likelihood understates
the memory, and with it both the error of the mean and that of a distant forecast.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.methods.restricted import restricted

Predictor = Callable[[Record], tuple[np.ndarray, ...]]
"""From a fit to forecasts and their errors, with the parameters taken as known."""

_STEP = 1e-3  # in standard errors


def _less_biased(record: Record) -> Record:
    method, mean = record.likelihood, "const" not in record.fixed and bool(record.design.mean)
    if method.is_restricted or not method.is_exact or "reml" in record.best.process.refusals:
        return record
    if not mean or record.design.mean == "sample":
        return record
    method = restricted(method, record.best.process, True, record.design.free_mean(record.fixed))
    found = estimated(dataclasses.replace(record.specification, likelihood=method), record.design)
    return found if np.isfinite(found.cov[1:, 1:]).all() else record


def directions_of(record: Record) -> np.ndarray:
    """Return the `directions` of the covariance of the estimates."""
    cov = record.cov.copy()
    if record.likelihood.is_restricted and np.isnan(cov[0, 0]):  # no forecast then uses the level
        cov[0], cov[:, 0] = 0, 0
    if not np.isfinite(cov).all():
        raise ModelError(
            "estimation_error needs standard errors, and this fit has none; try a simpler model."
        )
    return directions(cov)


def directions(cov: np.ndarray) -> np.ndarray:
    """Return rows whose outer products add up to `cov`."""
    scale = np.sqrt(np.diag(cov))
    units = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(cov / np.outer(units, units))
    return (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12] * scale


def total_std(record: Record, predict: Predictor) -> np.ndarray:
    """Return the error of the forecasts that `record` gives, by the delta method."""
    centre = _less_biased(record)
    mean, std = predict(centre)[:2]
    variance, variance_of_log = std**2 + (predict(record)[0] - mean) ** 2, np.zeros_like(std)
    for direction in directions_of(centre):
        for step in (_STEP, -_STEP):  # one side may lie beyond the boundary
            near = centre.with_params(centre.best.params + step * direction)
            if centre.likelihood.valid(near.best.model):
                other_mean, other_std = predict(near)[:2]
                variance += ((other_mean - mean) / step) ** 2
                variance_of_log += (np.log(other_std / std) / step) ** 2
                break
    # An uncertain scale widens a law as Student's t does: by exp(2 var log s), up to a doubling.
    return np.sqrt(variance) * np.minimum(np.exp(2 * variance_of_log), 2)

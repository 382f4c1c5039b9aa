"""Intervals that are better than the normal ones, and a quick sign of when they are needed."""

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import averaging
from longmem_jax.api.fitting.local_likelihood import LocalLikelihood
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.results.estimation_error import directions
from longmem_jax.errors import PrecisionWarning, warn
from longmem_jax.inference.averaging import Nodes
from longmem_jax.inference.result import Status
from longmem_jax.options import critical_value

_SCALES = 200
_FAR = 1.1  # the ratio of two intervals' lengths
_LOPSIDED = 1.25  # that of their reaches on one side


def checked_nodes(record: Record) -> Nodes:
    """Return the nodes of one fit, and warn if they are too few."""
    (nodes,) = averaging.nodes_of([record])
    if not nodes.is_accurate:
        message = (
            "The average over the parameters of the noise rests on few points, so the integrated "
            "intervals are rough. Try a simpler model, or lm.sample_posterior with reml=True."
        )
        warn([PrecisionWarning(message)])
    return nodes


def integrated(record: Record, nodes: Nodes, alpha: float) -> pd.DataFrame:
    """Return the central interval of each estimate, under the weights of the nodes."""
    labels, process = record.design.labels, record.best.process
    limits = pd.DataFrame(np.nan, record.labels, [0, 1])
    for label, weights in zip(labels, np.eye(len(labels)), strict=True):
        if label not in record.fixed:
            limits.loc[label] = averaging.contrast(record, nodes, weights).interval(alpha)
    columns = zip(process.param_names, nodes.params.T, process.variance_mask(), strict=True)
    for label, values, is_variance in columns:
        if label not in record.fixed:
            df = nodes.df if is_variance else np.inf
            limits.loc[label] = _quantiles(values, nodes.weights, df, [alpha / 2, 1 - alpha / 2])
    return limits


def _quantiles(
    values: np.ndarray, weights: np.ndarray, df: float, shares: list[float]
) -> np.ndarray:
    """A variance is its value at a node, times df over a chi-squared variable."""
    from scipy.special import chdtri, ndtri

    if np.isfinite(df):
        values = np.outer(values, df / chdtri(df, (np.arange(_SCALES) + 0.5) / _SCALES)).ravel()
        weights = np.repeat(weights / _SCALES, _SCALES)
    order = np.argsort(values)
    values, below = values[order], np.cumsum(weights[order])[:-1]
    if not len(below):
        return np.repeat(values, len(shares))
    # Between the nodes, a distribution function is nearly straight on the normal scale.
    return np.interp(
        ndtri(shares), ndtri(below.clip(1e-12, 1 - 1e-12)), (values[1:] + values[:-1]) / 2
    )


def notes(record: Record, alpha: float) -> list[str]:
    """Say which normal intervals are far too short, from a few more values of the likelihood."""
    process, k = record.best.process, len(record.design.labels)
    regular = record.status == Status.CONVERGED and np.isfinite(record.cov[k:, k:]).all()
    if not (regular and averaging.applies(record) and record.likelihood.is_exact):
        return []
    slopes = [label for label in record.design.regressor_names if label not in record.fixed]
    shape = set(process.param_names) - set(record.fixed) - set(process.variance_labels()[:1])
    memories = [label for label in process.memory_labels() if label in shape] * (len(shape) > 1)
    if not (shape and (slopes or memories)) or process.location_mask().any():
        return []
    local, found = LocalLikelihood.of(record), []
    widening = _widening(record, local) if slopes else pd.Series()
    if len(short := widening[slopes][widening[slopes] > _FAR]):
        found.append(
            f"The interval of {', '.join(short.index)} takes the noise as known. That of "
            f"conf_int(kind='integrated') is up to about {short.max() - 1:.0%} longer, and covers."
        )
    if lopsided := [label for label in memories if _is_lopsided(record, local, label, alpha)]:
        found.append(
            f"The likelihood of {', '.join(lopsided)} is far from normal; use profile_interval, or "
            "conf_int(kind='profile')."
        )
    return found


def _widening(record: Record, local: LocalLikelihood) -> pd.Series:
    """Return about how much longer the integrated interval of each coefficient is.

    An uncertain standard error s lengthens it by exp(2 var log s), as in Student's t. A plain fit
    has to move to the restricted maximum too, which one Newton step does.
    """
    process, k = record.best.process, len(record.design.labels)
    steps = []
    for step in directions(record.cov[k:, k:]) / 10:
        inside = record.likelihood.valid(process.with_params(process.params + step))
        steps.append(step if inside else -step)
    models = [process, *(process.with_params(process.params + step) for step in steps)]
    covs = local.coefficient_covariances(models)
    with np.errstate(all="ignore"):
        logs = np.log(np.diagonal(covs, axis1=1, axis2=2)) / 2
        volumes = np.linalg.slogdet(covs)[1] / 2
    slopes, pulls = (10 * (x[1:] - x[0]) for x in (logs, volumes))
    shift = 0 if record.likelihood.is_restricted else pulls @ slopes
    labels = [label for label in record.design.labels if label not in record.fixed]
    factors = np.exp(np.minimum(shift + 2 * np.sum(slopes**2, axis=0), 3))
    return pd.Series(factors, labels[len(labels) - len(factors) :])


def _is_lopsided(record: Record, local: LocalLikelihood, label: str, alpha: float) -> bool:
    """Tell whether the likelihood is still high at an end of the normal interval, or beyond it."""
    best, k, z = record.best, len(record.design.labels), critical_value(alpha)
    place, cov = best.process.param_names.index(label), record.cov[k:, k:]
    reach = z * cov[place] / np.sqrt(cov[place, place])
    for other in record.others:
        outside = abs(other.process.params[place] - best.process.params[place]) > reach[place]
        if outside and other.llf > best.llf - z**2 / 2:
            return True
    models = [best.process.with_params(best.process.params + x * reach) for x in (0, -1, 1)]
    top, *ends = local.at(np.array([local.theta_of(model) for model in models]))[0]
    return bool(2 * (top - max(ends)) < (z / _LOPSIDED) ** 2)

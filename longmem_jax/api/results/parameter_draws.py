"""Values of the parameters that carry the error of their estimates, one for each scenario."""

import numpy as np

from longmem_jax.api.fitting import averaging
from longmem_jax.api.fitting.estimation import estimated_together
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.results.estimation_error import directions, directions_of
from longmem_jax.errors import ModelError

_MOST_TRIES = 200  # for each draw


def drawn_parameters(
    record: Record, anchor: str, count: int, rng: np.random.Generator
) -> tuple[Record, np.ndarray]:
    """Return the fit about which the parameters are drawn, and `count` rows inside its region."""
    if not averaging.applies(record):
        return record, _from_the_normal_law(record, count, rng)
    is_stationary = bool(record.best.process.in_region())
    # A new series needs a mean. One that has none starts from the level that was fitted.
    case = averaging.restricted_case(record, stationary=anchor == "start" and is_stationary)
    (centre,) = estimated_together([case])
    rows, has_level = _from_the_nodes(centre, count, rng)
    if centre.design.mean:
        rows[~has_level | (anchor == "start" and not is_stationary), 0] = record.best.beta[0]
    return centre, rows


def _from_the_nodes(
    record: Record, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the noise as an integrated interval weighs it, and then the regression given that noise.

    One normal law for both would not do, since the error of the mean is unbounded as d nears 1/2.
    The second array tells which rows have a mean at all.
    """
    (nodes,) = averaging.nodes_of([record])
    chosen = rng.choice(len(nodes.weights), count, p=nodes.weights / nodes.weights.sum())
    is_variance, rows = record.best.process.variance_mask(), []
    for i in chosen:
        scale = nodes.df / rng.chisquare(nodes.df) if np.isfinite(nodes.df) else 1.0
        spread, beta = directions(scale * nodes.beta_cov[i]), record.best.beta.copy()
        beta[record.estimated_terms] = nodes.beta[i] + rng.normal(size=len(spread)) @ spread
        rows.append([*beta, *nodes.params[i] * np.where(is_variance, scale, 1)])
    return np.array(rows), nodes.has_level[chosen]


def _from_the_normal_law(record: Record, count: int, rng: np.random.Generator) -> np.ndarray:
    spread, rows = directions_of(record), []
    may_wander = not record.best.process.in_region()
    for _ in range(_MOST_TRIES * count):
        row = _moved(record, rng.normal(size=len(spread)) @ spread)
        model = record.with_params(row).best.model
        if record.likelihood.valid(model) and (may_wander or model.in_region()):
            rows.append(row)
        if len(rows) == count:
            return np.array(rows)
    raise ModelError(
        "The estimates are so uncertain, or so near the edge of their region, that hardly any draw "
        "of them lies inside. Try a simpler model, or the simulate of lm.sample_posterior."
    )


def _moved(record: Record, change: np.ndarray) -> np.ndarray:
    """Return the estimates after a change that is straight for returns of unit variance.

    That matters where the unit of one parameter depends on another, as omega's does on delta.
    """
    params = record.best.params
    if record.presample is None:
        return params + change
    before, after = (
        np.array([x.best.model.variance_powers.get(label, 0.0) for label in record.labels])
        for x in (record, record.with_params(params + change))
    )
    growth = (after - before) * np.log(record.presample.variance)
    return (params * (1 - growth) + change) * np.exp(growth)

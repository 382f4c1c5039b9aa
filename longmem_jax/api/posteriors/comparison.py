"""`compare_posteriors`: the posterior probabilities of several models of one series."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from longmem_jax.api.posteriors.densities import stored_target
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.api.posteriors.result import Posterior, draws_of
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.numerics.arrays import in_float64


@in_float64
def compare_posteriors(
    posteriors: Sequence[Posterior] | Mapping[Any, Posterior],
    *,
    prior: Sequence[float] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Return the posterior probability of each of several models of one series.

    Args:
        posteriors: Results of `sample_posterior`, in a list or by name.
        prior: The prior probabilities of the models in the same order, or numbers in proportion
            to them. By default they are equal.
        seed: As in `Posterior.log_evidence`.

    Returns:
        A row for each model, in the order given, with `log_evidence`, its Monte Carlo error `se`,
        `probability`, and the Monte Carlo error of that, `probability_se`.

    Raises:
        DataError: The models describe other data, or other differences of them.
        ModelError: A model has no evidence, or has a flat prior or one that was taken from the
            data, which the others do not share.
    """
    named = _named(posteriors)
    weights = _weights(prior, len(named))
    borrowed = {name: _borrowed_priors(draws_of(post)) for name, post in named.items()}
    for first, second in itertools.pairwise(named):
        pair = f"{first} and {second}"
        _require_same_data(pair, draws_of(named[first]), draws_of(named[second]))
        _require_shared(pair, borrowed[first], borrowed[second])
    values, errors = np.transpose([post.log_evidence(seed=seed) for post in named.values()])
    shares = softmax(values + np.log(weights))
    slopes = np.diag(shares) - np.outer(shares, shares)
    columns = {"log_evidence": values, "se": errors, "probability": shares}
    columns["probability_se"] = np.sqrt(slopes**2 @ errors**2)
    return pd.DataFrame(columns, pd.Index(list(named), name="model", tupleize_cols=False))


def _named(posteriors: Any) -> dict[Any, Posterior]:
    given = list(posteriors.values()) if isinstance(posteriors, Mapping) else posteriors
    listed = isinstance(given, Sequence) and all(isinstance(x, Posterior) for x in given)
    if not listed or len(given) < 2:
        raise OptionError(
            "compare_posteriors takes two or more results of lm.sample_posterior, in a list or "
            "a dict."
        )
    named = dict(posteriors) if isinstance(posteriors, Mapping) else {x.model: x for x in given}
    if len(named) < len(given):
        raise OptionError("Two posteriors have the same model string; give a dict that names each.")
    return named


def _weights(prior: Any, count: int) -> np.ndarray:
    weights = np.ones(count) if prior is None else np.asarray(prior)
    is_numbers = weights.shape == (count,) and weights.dtype.kind in "iuf"
    if not is_numbers or not np.all((weights > 0) & (weights < np.inf)):
        raise OptionError(
            f"prior={prior!r} is not valid; give a list of {count} positive numbers, one for each "
            "model."
        )
    return weights


def _require_same_data(pair: str, first: Draws, second: Draws) -> None:
    one, other = (x.design.data.transform.back(x.design.data.y) for x in (first, second))
    if one.shape != other.shape or not np.allclose(one, other, 1e-11, 0, equal_nan=True):
        raise DataError(
            f"{pair} describe different data, so their evidences do not compare; give each the "
            "same series and calendar, and use transform= for its logarithm or a power."
        )
    if first.design.lags != second.design.lags:
        raise DataError(
            f"{pair} take different differences, so their evidences are densities of different "
            "data; give each the same diff. With reml=True, prob_stationary weighs a difference."
        )


class _Borrowed(NamedTuple):
    """The priors of a model whose width is arbitrary. They cancel only if another has them too."""

    flat_level: bool
    defaults: dict[str, tuple[float, float]]
    """The centre and the spread of each prior that was put on the scale of the data."""
    power: float | None
    """The transform, which sets the units of both."""


def _borrowed_priors(draws: Draws) -> _Borrowed:
    target = stored_target(draws)
    coefficients = [label for label in draws.design.labels if label not in draws.fixed]
    factors = dict(list(zip(coefficients, target.factors, strict=True))[target.flat :])
    for label, factor in zip(target.prior.labels, target.prior.factors, strict=True):
        if label in draws.template.variance_labels():
            factors[label] = factor
    defaults = {k: factor.source for k, factor in factors.items() if k not in (draws.priors or {})}
    return _Borrowed(bool(target.flat), defaults, draws.design.data.transform.power)


def _require_shared(pair: str, first: _Borrowed, second: _Borrowed) -> None:
    same_units = first.power == second.power
    if first.flat_level != second.flat_level or (first.flat_level and not same_units):
        raise ModelError(
            f"{pair} do not share the flat prior that reml=True gives the level. It is improper, "
            "so the ratio of their evidences is arbitrary; give reml=True, a memory at frequency "
            "zero and one transform to every model, or leave reml out."
        )
    shared = [
        label
        for label, law in first.defaults.items()
        if same_units
        and label in second.defaults
        and np.allclose(law, second.defaults[label], rtol=1e-9, atol=1e-9 * law[1])
    ]
    if unshared := [label for label in first.defaults | second.defaults if label not in shared]:
        raise ModelError(
            f"{pair} do not share the default priors of {', '.join(unshared)}, which are taken "
            "from the data and have an arbitrary width, so the ratio of their evidences is "
            "arbitrary too. Give those labels priors of your own, in each model that has them."
        )

"""From a design and its priors to the density that is sampled, and to its integral."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.api.inputs.design import Design
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.bayes import evidence
from longmem_jax.bayes.evidence import LogEvidence
from longmem_jax.bayes.priors import OrdinaryFit
from longmem_jax.bayes.stored_priors import is_improper
from longmem_jax.bayes.target import Target, build_target
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.processes.model import Model

_FEWEST_DRAWS = 20


def target_of(
    design: Design,
    columns: np.ndarray,
    process: Model,
    fixed: Mapping[str, float],
    likelihood: Likelihood,
    priors: Mapping[str, Any],
    with_const: bool,
) -> tuple[Target, OrdinaryFit]:
    """Return the posterior density, for `columns` as the design gives them."""
    names = design.free_regressors(fixed)
    regressors = dict(zip(names, columns[1:], strict=True))
    if with_const:
        regressors = {"const": np.ones(columns.shape[1])} | regressors
    sample_of = functools.partial(design.sample, method=likelihood)
    return build_target(process, fixed, columns[0], regressors, sample_of, priors)


def stored_target(draws: Draws) -> Target:
    """Return the density that was sampled, or raise unless its integral is an evidence."""
    design, likelihood, fixed = draws.design, draws.likelihood, draws.fixed
    with_const = bool(design.free_mean(fixed))
    if not likelihood.is_exact:
        raise ModelError(
            f"The likelihood {likelihood.name!r} is not the exact density of the data, so it "
            "gives no evidence. Sample a Gaussian process with method='exact', or use ArviZ's loo."
        )
    if with_const and design.mean == "sample":
        raise ModelError(
            "With mean='sample', const is taken from the data and has no prior, so there is no "
            "evidence; sample with mean=True."
        )
    if design.seasonal_scale:
        raise ModelError(
            "With seasonal_scale=True the scales are taken from the data and have no prior, so "
            "there is no evidence; compare the BIC of lm.fit."
        )
    if draws.coordinates is None or draws.priors is None:
        raise ModelError(
            "This posterior was saved without its priors, in format version 1, so its evidence "
            "is unknown; sample it again."
        )
    for label, prior in draws.priors.items():
        if prior is None:
            raise ModelError(
                f"The prior of {label} could not be saved, so the evidence is unknown; sample "
                "again, and call log_evidence() on that result."
            )
        if is_improper(prior):
            raise ModelError(
                f"The prior of {label} is improper, which leaves the evidence with an arbitrary "
                "factor; give a proper one, such as a wide normal."
            )
    columns, process = design.columns(fixed), draws.template
    return target_of(design, columns, process, fixed, likelihood, draws.priors, with_const)[0]


def log_evidence(draws: Draws, seed: int) -> LogEvidence:
    """Return the evidence, as a density of the series in its own units."""
    target, lp = stored_target(draws), draws.statistics["lp"]
    assert draws.coordinates is not None
    if lp.shape[1] < _FEWEST_DRAWS:
        raise ModelError(
            f"The evidence needs at least {_FEWEST_DRAWS} draws in each chain, and there are "
            f"{lp.shape[1]}; raise draws."
        )
    found = evidence.log_evidence(target, draws.coordinates, lp, seed)
    return found._replace(value=found.value + float(draws.design.log_slopes.sum()))

"""New series from a posterior, each under its own draw of the parameters."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.horizons import horizon
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.api.posteriors.predictions import sample_of
from longmem_jax.api.results import predictions
from longmem_jax.bayes import predictive
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import bucket
from longmem_jax.options import one_of, whole_number
from longmem_jax.processes.base import Process


def simulate(
    draws: Draws, n: int | None, repetitions: int | None, exog: Any, seed: int, anchor: str
) -> Any:
    """Return one series, or several, labelled as those of a fit are."""
    data, pooled = draws.design.data.whole, draws.pooled()
    paths = _from_the_end if one_of("anchor", anchor, ["start", "end"]) == "end" else _from_start
    n = len(data.y) if n is None else whole_number("nsimulations", n)
    count = 1 if repetitions is None else whole_number("repetitions", repetitions)
    require_memory(f"{count:,} draws of {n:,} values", 64 * count * n, "ask for fewer at a time")
    rng = np.random.default_rng([whole_number("seed", seed, 0), 4])
    params = pooled[np.resize(rng.permutation(len(pooled)), count)]
    values, index = paths(draws, params, n, exog, rng)
    if repetitions is None:
        return data.wrap(values[0], index, data.name)
    return values if data.index is None else pd.DataFrame(values.T, index)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


def _from_start(
    draws: Draws, params: np.ndarray, n: int, exog: Any, rng: np.random.Generator
) -> tuple[np.ndarray, Any]:
    series = [predictions.simulate(draws.record(x), n, None, exog, _seed(rng)) for x in params]
    return np.array(series), getattr(series[0], "index", None)


def _from_the_end(
    draws: Draws, params: np.ndarray, n: int, exog: Any, rng: np.random.Generator
) -> tuple[np.ndarray, Any]:
    if not isinstance(draws.template, Process):
        raise ModelError(
            "anchor='end' is for Gaussian processes, and this is a volatility model; use "
            "forecast, or anchor='start'."
        )
    data = draws.design.data
    future = horizon(data, n, exog)
    if draws.is_filtered:
        paths = [
            predictions.continuation(draws.record(x), future.covariates, _seed(rng)) for x in params
        ]
        return data.transform.back(future.of(np.array(paths))), future.times
    levels = np.empty((len(params), len(future.covariates)))
    for some, rows, mask in draws.stationary_groups(params):
        keys = jax.random.split(random_key(_seed(rng)), len(rows))
        draw = _across_gaps if len(some.design.bridged) else _ahead
        levels[mask] = draw(some, rows, keys, future.covariates)
    return data.transform.back(future.of(levels)), future.times


def _ahead(draws: Draws, params: np.ndarray, keys: jax.Array, future: Covariates) -> np.ndarray:
    design, steps = draws.design, len(future)
    found = predictive.continuations(
        draws.template, params, keys, *sample_of(design), bucket(steps, 32)
    )
    regression = params[:, : len(design.labels)] @ design.matrix(future).T
    return design.integrate(np.asarray(found)[:, :steps] + regression, design.data.y)


def _across_gaps(
    draws: Draws, params: np.ndarray, keys: jax.Array, future: Covariates
) -> np.ndarray:
    """Return `_ahead` where the last levels may be missing, by taking the future as more gaps."""
    design, steps = draws.design.with_gaps(future[:0], future), len(future)
    shifts = predictive.drawn_levels(draws.template, params, keys, sample_of(design)[0])
    return design.levels[-steps:] + np.asarray(shifts)[:, : len(design.bridged)][:, -steps:]

"""Series drawn from a fit: new ones from its first time on, or ones that go on from its end."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.fitting import filtered
from longmem_jax.api.fitting.innovations import stationary
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.arrays import as_pandas
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.horizons import coming_times, horizon, matching_exog
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.results.parameter_rows import ParameterRows, stationary_groups
from longmem_jax.api.results.predictions import ahead
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import bucket
from longmem_jax.numerics.differences import accumulate
from longmem_jax.options import one_of, whole_number
from longmem_jax.prediction import continuations, simulation
from longmem_jax.processes.model import prepared_model
from longmem_jax.volatility import VolatilityModel
from longmem_jax.volatility.prediction import continued_returns

Parameters = Callable[[int, np.random.Generator], tuple[Record, np.ndarray]]
"""From a count to a fit, and a row of its parameters for each series."""


def simulate(
    record: Record,
    n: Any,
    repetitions: int | None,
    exog: Any,
    seed: int,
    anchor: str,
    parameters: Parameters | None = None,
) -> Any:
    """Return one series, or several. Without `parameters` they all have the estimates."""
    data, anchor = record.design.data.whole, one_of("anchor", anchor, ["start", "end"])
    least = record.design.lost + 1 if anchor == "start" else 1
    n = len(data.y) if n is None else whole_number("nsimulations", n, least)
    count = 1 if repetitions is None else whole_number("repetitions", repetitions)
    require_memory(f"{count:,} draws of {n:,} values", 64 * count * n, "ask for fewer at a time")
    rng = np.random.default_rng([whole_number("seed", seed, 0), 4])
    params = np.tile(record.best.params, (count, 1))
    if parameters is not None:
        record, params = parameters(count, rng)
    if anchor == "end":
        future = horizon(record.design.data, n, exog)
        values, index = (
            future.of(_from_the_end(record, params, future.covariates, rng)),
            future.times,
        )
    elif parameters is None:
        values, index = _from_the_start(record, n, count, exog, seed)
    else:
        each = [_from_the_start(record.with_params(x), n, 1, exog, _seed(rng)) for x in params]
        values, index = np.concatenate([x for x, _ in each]), each[0][1]
    values = data.transform.back(values)
    if repetitions is None:
        return data.wrap(values[0], index, data.name)
    return values if data.index is None else pd.DataFrame(values.T, index)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


def _from_the_start(
    record: Record, n: int, count: int, exog: Any, seed: int
) -> tuple[np.ndarray, pd.Index]:
    record = record.with_data(record.design.data.whole)
    record = stationary(record) if record.design.data.is_toeplitz else record
    design, data = record.design, record.design.data
    index = data.labels[: whole_number("nsimulations", n, design.lost + 1)]
    if n > len(data.y):
        index = index.append(coming_times(data, n - len(data.y), as_pandas("exog", exog)))
    regressors = (
        data.exog[:n] if exog is None and n <= len(data.y) else matching_exog(data, exog, index)
    )
    blank = data.blank(data.covariates_at(index, regressors, data.calendar.holidays(index)))
    terms = dataclasses.replace(design, data=blank)
    kind = "stationary" if record.best.process.in_region() else "II" if data.is_toeplitz else "I"
    draws = simulation.simulate(
        random_key(seed),
        record.best.process,
        n - design.lost,
        shape=(count,),
        kind=kind,
        innovations=record.best.law,
        times=blank.elapsed,
        yerr=None if data.yerr is None else np.pad(data.yerr, (0, n))[:n],
    )
    first = design.levels[: design.lost]
    changes = terms.scales() * (np.asarray(draws) + terms.matrix() @ record.best.beta)
    return np.hstack([np.tile(first, (count, 1)), design.integrate(changes, first)]), index


def _from_the_end(
    record: Record, params: np.ndarray, future: Covariates, rng: np.random.Generator
) -> np.ndarray:
    process, levels = record.best.process, np.empty((len(params), len(future)))
    if record.best.law is not None or not (record.likelihood.is_exact or process.in_region()):
        for row in np.unique(params, axis=0):
            mask = (params == row).all(axis=1)
            levels[mask] = _by_innovations(record.with_params(row), future, mask.sum(), _seed(rng))
    elif filtered.applies(record):
        for i, row in enumerate(params):
            levels[i] = _by_the_filter(record.with_params(row), future, _seed(rng))
    else:
        for rows, mask in stationary_groups(record, params):
            keys = jax.random.split(random_key(_seed(rng)), mask.sum())
            levels[mask] = _together(rows, keys, future, record.presample)
    if not np.isfinite(levels).all():
        raise ModelError(
            "Some draws are not finite: their model is explosive, or too near to having no noise. "
            "Ask for fewer steps, or try a simpler model."
        )
    return levels


def _together(
    rows: ParameterRows, keys: jax.Array, future: Covariates, presample: Any
) -> np.ndarray:
    design, steps = rows.design, len(future)
    given = prepared_model(rows.template), rows.params, keys
    if len(design.bridged):  # the last levels may be missing, so the future is taken as more gaps
        longer = rows.with_gaps_at(future)
        shifts = np.asarray(continuations.drawn_levels(*given, longer.sample()[0]))
        return longer.design.levels[-steps:] + shifts[:, : len(longer.design.bridged)][:, -steps:]
    if isinstance(rows.template, VolatilityModel):
        found = continued_returns(*given, rows.sample()[0], presample, bucket(steps, 32))
    else:
        found = continuations.continuations(*given, *rows.sample(), bucket(steps, 32))
    changes = np.asarray(found)[:, :steps] + rows.regression(future)
    return design.scales(future) * design.integrate(changes, design.data.y)


def _by_the_filter(record: Record, future: Covariates, seed: int) -> np.ndarray:
    """Return the future of a new draw, plus the forecast of what its past lacks of the data."""
    design, data, n = record.design, record.design.data, len(record.design.data.y)
    errors = None if data.yerr is None else np.pad(data.yerr, (0, len(future)))
    key, process = random_key(seed), record.best.process
    x = np.asarray(simulation.simulate(key, process, n + len(future), kind="I", yerr=errors))
    lacking = record.with_data(dataclasses.replace(data, y=data.y - design.scales() * x[:n]))
    return design.scales(future) * x[n:] + ahead(lacking, future)[0]


def _by_innovations(record: Record, future: Covariates, count: int, seed: int) -> np.ndarray:
    """Return the forecasts, plus the response to new innovations of any law."""
    from scipy.signal import fftconvolve

    design, process, steps = record.design, record.best.process, len(future)
    psi = accumulate(np.asarray(process.ma_weights(bucket(steps)))[:steps], design.lags)
    noise = np.asarray(record.best.model.innovation_law()(random_key(seed), (int(count), steps)))
    errors = fftconvolve(noise, psi[None], axes=1)[:, :steps]
    scales = design.scales(future) * float(process.one_step_variance()) ** 0.5
    return ahead(record, future)[0] + scales * errors

"""Predictions and draws by the Kalman filter: for many gaps, uneven times and known errors.

What the filter's states do not cover is one dense block of the same algebra. A process that has no
variance has no known level either, so that is integrated out under a flat prior.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.engines import markov
from longmem_jax.likelihoods.loglik import filtered_if_faster
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.markov import Markov
from longmem_jax.likelihoods.methods.restricted import Restricted
from longmem_jax.numerics import block_filter
from longmem_jax.numerics.arrays import Vector, delayed, namespace
from longmem_jax.numerics.block_filter import Readings
from longmem_jax.processes.base import Process
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.variograms import Pinned, Variogram

WITH_A_DIFFERENCE = Region(max_memory_at_zero=1.5)
"""The processes that the filter takes."""


class Prediction(NamedTuple):
    """Conditional means, and the standard deviations of their errors."""

    mean: Vector
    std: Vector


def applies(process: Process, sample: Sample, method: Exact) -> bool:
    """Tell whether predictions go through the filter, and not the Toeplitz covariance.

    In that each gap costs a pass over the series, as it does in the restricted likelihood.
    """
    if not sample.is_toeplitz:
        return True
    return choice.filters(process, sample, Restricted(method, crosses=True))


def region_of(process: Process) -> Region:
    """Return where the pure functions predict: a process with a mean has to be stationary."""
    return Region() if process.has_mean else WITH_A_DIFFERENCE


def checked(process: Process, sample: Sample, compute: Callable[[Sample], Any]) -> Any:
    """Return `compute` of the sample as the filter takes it, if that is exact, or else as it is."""
    return filtered_if_faster(Pinned(process), sample, Markov(), lambda given, _: compute(given))


def _with_ones(readings: Readings) -> Readings:
    """Return the series and a constant, whose own errors tell how the level enters."""
    y = readings.columns[0]
    return readings._replace(columns=jnp.stack([y, jnp.ones_like(y)]))


def _prediction(mean: Array, variance: Array, valid: Any) -> Prediction:
    std = jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))
    return Prediction(jnp.where(valid, mean, jnp.nan), jnp.where(valid, std, jnp.nan))


def one_step(process: Process, sample: Sample) -> Prediction:
    """Predict each value from those seen before it; NaN until there is a level to go by."""
    return checked(process, sample, lambda given: _one_step(process, given))


@program(kind="looped")
def _one_step(process: Process, sample: Sample) -> Prediction:
    variogram = Variogram.of(Pinned(process))
    system, readings, places = markov.filtering(variogram, sample)
    means, variance = block_filter.predicted(system, _with_ones(readings))
    means, variance = means[:, places], variance[places] + variogram.noise_in(sample)

    errors, ones = sample.columns[0] - means[0], 1 - means[1]
    weights = jnp.where(sample.mask, ones / variance, 0)
    score, information = delayed(jnp.cumsum(weights * jnp.stack([errors, ones]), axis=1))
    share = jnp.where(variogram.is_pinned, ones / jnp.where(information > 0, information, 1), 0)
    known = jnp.logical_not(variogram.is_pinned) | (information > 0)
    return _prediction(means[0] + share * score, variance + share * ones, known)


def values(process: Process, sample: Sample, region: Region = WITH_A_DIFFERENCE) -> Prediction:
    """Return the series with its gaps filled, as new values without an error of measurement."""
    mean, std = signal(process, sample, region, with_noise=True)
    xp = namespace(mean, sample)
    return Prediction(xp.where(sample.mask, sample.columns[0], mean), xp.where(sample.mask, 0, std))


def signal(
    process: Process, sample: Sample, region: Region = WITH_A_DIFFERENCE, with_noise: bool = False
) -> Prediction:
    """Return the process without its white noise, or with a new draw of that, at each time."""
    return checked(process, sample, lambda given: _signal(process, given, region, with_noise))


@program("region", "with_noise", kind="looped")
def _signal(process: Process, sample: Sample, region: Region, with_noise: bool) -> Prediction:
    variogram = Variogram.of(Pinned(process))
    found = markov.filtering(variogram, sample)
    mean, variance = _smoothed(found, found.system, variogram.is_pinned, True)
    return _prediction(mean, variance + with_noise * variogram.noise, region.contains(process))


def part_of_sum(part: Process, rest: Process, sample: Sample, region: Region) -> Prediction:
    """Return one part of the sum that the sample is, at each time."""
    return checked(part + rest, sample, lambda given: _part_of_sum(part, rest, given, region))


@program("region", kind="looped")
def _part_of_sum(part: Process, rest: Process, sample: Sample, region: Region) -> Prediction:
    ours, theirs = Variogram.of(Pinned(part), whole=True), Variogram.of(Pinned(rest))
    real_lags = ours.has_real_lags and theirs.has_real_lags
    own, found = (markov.filtering(x, sample, real_lags) for x in (ours, theirs))
    total, wanted = (block_filter.added(own.system, found.system, share) for share in (1, 0))
    is_pinned = jnp.logical_or(ours.is_pinned, theirs.is_pinned)
    mean, variance = _smoothed(found._replace(system=total), wanted, is_pinned, ours.is_pinned)
    return _prediction(mean, variance, region.contains(part + rest))


def _smoothed(
    found: markov.Filtering, wanted: block_filter.BlockSystem, is_pinned: Any, has_level: Any
) -> tuple[Array, Array]:
    """Return the mean and the variance of a signal, to which an unknown level may belong."""
    means, variance, gram = block_filter.smoothed(found.system, _with_ones(found.readings), wanted)
    unexplained = jnp.where(is_pinned, has_level - means[1], 0)
    mean = means[0] + unexplained * gram[0, 1] / gram[1, 1]
    return mean[found.places], (variance + unexplained**2 / gram[1, 1])[found.places]


def draws(key: Array, process: Process, sample: Sample, count: int) -> Array:
    """Return `count` series with the times and the errors of `sample`."""
    assert sample.times is not None
    times = sample.times.values
    distinct = namespace(times).diff(times, prepend=-np.ones(1)) > 0
    blank = dataclasses.replace(
        sample, observed=distinct, times=dataclasses.replace(sample.times, repeats=False)
    )
    return checked(process, blank, lambda given: _draws(key, process, given, count))


@program("count", kind="looped")
def _draws(key: Array, process: Process, sample: Sample, count: int) -> Array:
    """The white noise comes last, so that the values at one time share all the rest."""
    variogram, keys = Variogram.of(Pinned(process)), jax.random.split(key)
    series = jnp.sqrt(variogram.noise_in(sample)) * jax.random.normal(keys[0], (count, sample.size))
    if variogram.parts:
        system, (_, seen, noise), places = markov.filtering(variogram, sample)
        errors = jax.random.normal(keys[1], (count, len(seen)))
        series += block_filter.coloured(system, Readings(errors, seen, 0 * noise))[:, places]
    return jnp.where(WITH_A_DIFFERENCE.contains(process), series, jnp.nan)

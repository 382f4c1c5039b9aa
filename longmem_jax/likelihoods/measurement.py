"""When the values of a series were measured, and how well: `times` and `yerr`, checked."""

import dataclasses
from typing import Any

import numpy as np

from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.base import Likelihood, require_memory
from longmem_jax.numerics.arrays import Vector, is_traced, namespace
from longmem_jax.processes.base import Process, summands
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.times import Times
from longmem_jax.processes.white_noise import WhiteNoise

_BYTES_OF_A_LAG = 200  # in a table of autocovariances, during a gradient


def measured(sample: Sample, times: Any, yerr: Any, model: Model, method: Likelihood) -> Sample:
    """Return `sample` with its times and errors, or raise unless the model can take them.

    What is traced cannot be checked, and becomes NaN if it is wrong.
    """
    if times is None and yerr is None:
        return sample
    require_plain_arrays(times=times, yerr=yerr)
    require_support("times" if yerr is None else "yerr", model, method)
    times = None if times is None else _ascending(times, sample.size)
    sample = with_measurement(sample, times, None if yerr is None else as_errors(yerr, sample.mask))
    require_times(model, sample)
    return sample


def with_measurement(sample: Sample, times: Vector | None, errors: Vector | None) -> Sample:
    """Return `sample` with times and errors that have been checked, padded as it is."""
    if errors is not None:
        variances = namespace(errors).pad(errors**2, (0, sample.size - len(errors)))
        sample = dataclasses.replace(sample, error_variances=variances)
    if times is None:
        return sample
    return dataclasses.replace(
        sample, times=Times.of(times, sample.size, sample.mask[: len(times)])
    )


def require_times(model: Model, sample: Sample) -> None:
    """Raise unless the model can describe values at the times of the sample."""
    if sample.times is not None:
        require_defined(model, sample.times)
        _require_noise_at_repeats(model, sample)


def require_support(option: str, model: Model, method: Likelihood) -> None:
    """Raise unless the model and the likelihood take `times` and `yerr`."""
    if not isinstance(model, Process):
        raise OptionError(
            f"{option}= needs a Gaussian process with normal innovations, which "
            f"{type(model).__name__} is not; leave out one or the other."
        )
    if not method.takes_times:
        raise OptionError(f"method={method.name!r} cannot take {option}=; use method='exact'.")


def require_defined(model: Any, times: Any) -> None:
    """Raise unless the process is defined at the lags between these `Times`."""
    if model.has_real_lags:
        return
    if not times.grid_size:
        name = next(type(x).__name__ for x in summands(model) if not x.has_real_lags)
        found = "traced" if is_traced(times) else "not a whole number apart"
        raise ModelError(
            f"{name} is defined only at whole lags, and the times are {found}. Use a process in "
            "continuous time, which is FOU, or FBM for one with no mean; or count the times in "
            "whole steps. A process of your own needs the method covariance(self, lags)."
        )
    require_memory(
        f"A process at whole lags over a span of {times.span:,.0f}",
        _BYTES_OF_A_LAG * times.grid_size,
        "count the times in longer steps, or use FOU or FBM",
    )


def _numbers(name: str, given: Any, n: int) -> Vector:
    values = namespace(given).asarray(given)
    if values.dtype.kind not in "iuf" or values.shape != (n,):
        raise DataError(
            f"{name} has shape {values.shape} and dtype {values.dtype}; give one real number for "
            f"each of the {n:,} values."
        )
    return values


def as_errors(yerr: Any, seen: Vector) -> Vector:
    """Return a standard deviation for each value, and 0 in the gaps. One number serves for all."""
    xp = namespace(yerr, seen)
    yerr = xp.full(len(seen), yerr) if np.ndim(yerr) == 0 else yerr
    errors = xp.where(seen, _numbers("yerr", yerr, len(seen)), 0.0)
    wrong = ~(errors >= 0) | xp.isinf(errors)
    if not is_traced(errors) and wrong.any():
        raise DataError(
            f"yerr is {errors[wrong][0]:g} at position {wrong.argmax()}; give a finite standard "
            "deviation, 0 or more, for each value that is not a gap."
        )
    return xp.where(wrong, np.nan, errors)


def _ascending(times: Any, n: int) -> Vector:
    xp, given = namespace(times), _numbers("times", times, n)
    wrong = ~xp.isfinite(given) | xp.append(False, given[1:] < given[:-1])
    if not is_traced(given) and wrong.any():
        raise DataError(
            f"times is {given[wrong][0]:g} at position {wrong.argmax()}; give finite times in "
            "ascending order, and sort y and what goes with it likewise (np.argsort)."
        )
    return xp.where(wrong, np.nan, given - given[0])


def _require_noise_at_repeats(model: Any, sample: Sample) -> None:
    """Two values at one time would have to be equal, unless one of them has an error."""
    assert sample.times is not None
    has_noise = any(type(part) is WhiteNoise for part in summands(model))
    exact = sample.mask
    if sample.error_variances is not None:
        exact = exact & (sample.error_variances == 0)
    if not sample.times.repeats or has_noise or is_traced(exact):
        return
    places = np.flatnonzero(exact)
    if (same := np.diff(sample.times.values[places]) == 0).any():
        raise DataError(
            f"The values at the positions {places[:-1][same][0]} and {places[1:][same][0]} have "
            "the same time, and nothing in the model lets them differ. Add white noise, as in "
            "'FOU+noise', give their errors as yerr=, or average them."
        )

"""Exact conditional means and standard errors, given the values that were seen."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.engines.gaps import Gaps
from longmem_jax.likelihoods.inputs import as_sample, sample_for
from longmem_jax.likelihoods.measurement import as_errors
from longmem_jax.likelihoods.methods import exact
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import as_float, floats, namespace, within
from longmem_jax.numerics.dense import cholesky
from longmem_jax.numerics.differences import accumulate
from longmem_jax.numerics.fourier import toeplitz_product
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.options import feasible_count
from longmem_jax.prediction import filtering
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


@settings.pure
def forecast(
    process: Model, y: Any, steps: int, *, observed: Any = None, times: Any = None, yerr: Any = None
) -> Prediction:
    """Return the best predictions of the next `steps` values from the finite past `y`.

    `observed` is true where a value was seen, and `yerr` is the standard deviation of its error.
    `times` has those of `y`, and then the `steps` to come. A process outside its region raises if
    it is concrete, and gives NaN if it is traced.
    """
    steps = feasible_count("steps", steps)
    if times is None and yerr is None:
        return predictions(process, y, steps, observed)
    return _ahead_as_gaps(process, as_sample(y, observed, Exact())[0], steps, times, yerr)


def _ahead_as_gaps(process: Any, past: Sample, steps: int, times: Any, yerr: Any) -> Prediction:
    errors = None if yerr is None else as_errors(yerr, past.mask)
    y, observed, errors = (
        x if x is None else namespace(x).pad(x, (0, steps))
        for x in (past.columns[0], past.mask, errors)
    )
    ready, sample, _ = prediction_arguments(process, y, observed, times, errors)
    found = filtering.values(ready, sample, filtering.region_of(ready))
    return Prediction(*(as_float(part[past.size :]) for part in found))


def prediction_arguments(
    process: Any, y: Any, observed: Any, times: Any, yerr: Any
) -> tuple[Process, Sample, Exact]:
    """Check the arguments of a prediction."""
    ready = prepared(process)
    filtering.region_of(process).check(process)
    return ready, *sample_for(ready, y, observed, Exact(), times, yerr)


def is_filtered(process: Process, sample: Sample, method: Exact) -> bool:
    """Tell whether the pure functions predict by the Kalman filter."""
    return not process.has_mean or filtering.applies(process, sample, method)


@functools.singledispatch
def predictions(process: Any, y: Any, steps: int, observed: Any) -> Prediction:
    """Return `forecast` for a Gaussian process. Other kinds of model register their own."""
    given = prediction_arguments(process, y, observed, None, None)
    if is_filtered(*given):
        return _ahead_as_gaps(process, given[1], steps, None, None)
    return forecast_sample(*given, steps)


@settings.pure
def backcast(
    process: Process,
    y: Any,
    steps: int,
    *,
    observed: Any = None,
    times: Any = None,
    yerr: Any = None,
) -> Prediction:
    """Return the best predictions of the `steps` values before `y`, oldest first.

    `times` has theirs, and then those of `y`.
    """
    require_plain_arrays(y=y, observed=observed, yerr=yerr)
    y, observed, times, yerr = (
        x if x is None else namespace(x).flip(namespace(x).asarray(x))
        for x in (y, observed, times, yerr)
    )
    times = None if times is None else times[:1] - times
    found = forecast(process, y, steps, observed=observed, times=times, yerr=yerr)
    return Prediction(*(part[::-1] for part in found))


class Conditioned(NamedTuple):
    """A series with its gaps filled by their conditional means."""

    filled: Array
    inverse: ToeplitzInverse
    gaps: Gaps | None
    root: Array
    """W, where W'W is the conditional covariance of the gaps."""

    def over_gaps(self, effect: Any, shape: tuple[int, ...]) -> Array:
        """Return the variance that the gaps add to `effect`, a linear function of the series."""
        total, gaps = jnp.zeros(shape), self.gaps
        if gaps is None:
            return total
        size = self.filled.shape[0]
        return lax.scan(lambda s, w: (s + effect(gaps.put(w, size)) ** 2, None), total, self.root)[
            0
        ]


def condition(process: Process, sample: Sample, method: Exact) -> Conditioned:
    """Condition on the first column of `sample`. Outside the region the series becomes NaN."""
    is_shared = sample.true_length is not None  # a padded sample's program serves many calls
    inverse = exact.inverse(process, sample.size, sample.length, often=is_shared)
    inverse = inverse._replace(column=jnp.where(process.in_region(), inverse.column, jnp.nan))
    y = sample.columns[0]
    if sample.observed is None:
        return Conditioned(y, inverse, None, jnp.zeros((0, 0)))
    gaps = method.locate_gaps(sample.observed)
    root = cholesky(gaps.precision(inverse))[1]
    missing = -root.T @ (root @ gaps.take(inverse.solve(y)))
    return Conditioned(y + gaps.put(missing, sample.size), inverse, gaps, root)


@program("method", "steps", "lags", kind="brief")
def forecast_sample(
    process: Process, sample: Sample, method: Exact, steps: int, lags: tuple[int, ...] = ()
) -> Prediction:
    """Forecast the first column of `sample`, with differences at `lags` undone over the horizon.

    The covariance S of the errors has displacement rank 2: S_ij - S_{i-1,j-1} = u_i u_j - v_i v_j,
    where u and v are the covariances of the future with the standardised forward and backward
    prediction errors of order n - 1. So its diagonal is a running sum.
    """
    known = condition(process, sample, method)
    size, n = sample.size, sample.length
    acvf = process.acvf(size + steps)

    def ahead(weights: Array, start: Any = n) -> Array:
        """Return the covariances of the values from `start` on with weights' y."""
        found = lax.dynamic_slice_in_dim(toeplitz_product(acvf, weights), start, steps, axis=-1)
        return accumulate(found, lags)

    def predict(y: Array) -> Array:
        return ahead(known.inverse.solve(y))

    backward = known.inverse.generators[0]
    forward = jnp.where(within(size, n), jnp.roll(backward[::-1], n), 0)
    variance = jnp.cumsum(ahead(forward, n - 1) ** 2 - ahead(backward) ** 2)
    return Prediction(
        predict(known.filled), jnp.sqrt(variance + known.over_gaps(predict, (steps,)))
    )


@settings.pure
def impute(
    process: Process, y: Any, observed: Any, *, times: Any = None, yerr: Any = None
) -> Prediction:
    """Return `y` with each gap filled by its conditional mean; `std` is 0 where it was seen.

    Gaps before the first observed value give backcasts, and after the last one forecasts. So with
    `times` and `yerr`, which are as in `loglik`, this predicts at any times.
    """
    ready, sample, method = prediction_arguments(process, y, observed, times, yerr)
    if is_filtered(ready, sample, method):
        return floats(filtering.values(ready, sample, filtering.region_of(ready)))
    return impute_sample(ready, sample, method)


@program("method", kind="brief")
def impute_sample(process: Process, sample: Sample, method: Exact) -> Prediction:
    """Impute the first column of `sample`."""
    known = condition(process, sample, method)
    if known.gaps is None:
        return Prediction(known.filled, jnp.zeros_like(known.filled))
    return Prediction(
        known.filled, known.gaps.put(jnp.linalg.norm(known.root, axis=0), sample.size)
    )

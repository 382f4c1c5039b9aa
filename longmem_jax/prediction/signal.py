"""Signal extraction: one part of a sum, given the total."""

from typing import Any

import jax.numpy as jnp

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.fourier import toeplitz_product
from longmem_jax.prediction import filtering
from longmem_jax.prediction.conditional import condition, is_filtered, prediction_arguments
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.sample import Sample


@settings.pure
def extract_signal(
    signal: Process,
    noise: Process,
    y: Any,
    *,
    observed: Any = None,
    times: Any = None,
    yerr: Any = None,
) -> Prediction:
    """Return the mean and standard deviation of the signal at each time, given y = signal + noise.

    The two are independent. `observed` is true where a value was seen; the signal is estimated
    in the gaps too. `times` and `yerr` are as in `loglik`.
    """
    parts = prepared(signal), prepared(noise)
    total, sample, method = prediction_arguments(signal + noise, y, observed, times, yerr)
    if is_filtered(total, sample, method):
        return filtering.part_of_sum(*parts, sample, filtering.region_of(total))
    return signal_of_sample(*parts, sample, method)


@program("method", kind="brief")
def signal_of_sample(signal: Process, noise: Process, sample: Sample, method: Exact) -> Prediction:
    """Extract the signal from the first column of `sample`.

    Moving one time on is the same as moving the sample one time back. So the error variance
    gains what the last value told of the signal, and loses what a new first value tells.
    """
    known, acvf = condition(signal + noise, sample, method), signal.acvf(sample.size)

    def predict(y: Any) -> Any:
        return toeplitz_product(acvf, known.inverse.solve(y))

    told = toeplitz_product(acvf, known.inverse.generators[0]) ** 2
    with_first = jnp.where(jnp.arange(sample.size) < sample.length, acvf, 0)
    first = acvf[0] - with_first @ known.inverse.solve(with_first)
    changes = (jnp.roll(told[::-1], sample.length + 1) - told).at[0].set(first)
    variance = jnp.cumsum(changes) + known.over_gaps(predict, (sample.size,))
    return Prediction(predict(known.filled), jnp.sqrt(jnp.maximum(variance, 0)))

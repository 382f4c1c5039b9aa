"""What a volatility model says of the variance, within the sample and after it."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector, floats
from longmem_jax.options import feasible_count
from longmem_jax.prediction.continuations import for_each_row
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.processes.model import Presample
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import VolatilityModel, ahead, one_step, require_model
from longmem_jax.volatility.lmsv import LMSV


@settings.pure
def conditional_variance(model: VolatilityModel, y: Any, *, observed: Any = None) -> Vector:
    """Return the variance of each value of the zero-mean series `y`, given those before it.

    Outside its region, a concrete model raises and a traced one gives NaN.
    """
    ready = require_model(model)
    return one_step(floats(ready), *sample_for(ready, y, observed, Exact())).variance


@settings.pure
def forecast_variance(
    model: VolatilityModel, y: Any, steps: int, *, observed: Any = None
) -> Vector:
    """Return the expected squares of the `steps` innovations after the zero-mean series `y`."""
    ready, steps = require_model(model), feasible_count("steps", steps)
    return ahead(floats(ready), *sample_for(ready, y, observed, Exact()), steps)[0].variance


@settings.pure
def smoothed_log_variance(model: LMSV, y: Any, *, observed: Any = None) -> Prediction:
    """Return the best linear estimate of omega + v_t from all the log squares, and its error."""
    if not isinstance(require_model(model), LMSV):
        raise ModelError(
            f"{type(model).__name__} has no latent log-variance to smooth; use "
            "conditional_variance, or the model LMSV."
        )
    return smoothed(floats(model), *sample_for(model, y, observed, Exact()))


@program("exact")
def smoothed(model: LMSV, sample: Sample, exact: Exact) -> Prediction:
    """Extract the log-variance from the first column of `sample`."""
    found = model.smoothed_log_variance(sample, exact)
    return Prediction(*(jnp.where(model.in_region(), part, jnp.nan) for part in found))


@program("steps")
def continued_returns(
    template: VolatilityModel,
    params: Vector,
    keys: Array,
    sample: Sample,
    presample: Presample | None,
    steps: int,
) -> Array:
    """Return a draw of the next returns under each row of `params`, as in `for_each_row`."""

    def of(model: VolatilityModel, deviations: Sample, key: Array) -> Array:
        noise = model.innovation_law()(key, (steps,))
        return model.returns_ahead(deviations, presample or model.presample(deviations), noise)

    return for_each_row(of, template, params, sample, keys)

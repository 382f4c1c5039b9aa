"""Filtered and smoothed states of the state-space likelihoods."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Likelihood, require_memory
from longmem_jax.likelihoods.engines.state_space import StateSpaceLikelihood
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics import kalman
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.sample import Sample


class States(NamedTuple):
    """Conditional means, of shape (n, k), and covariances, of shape (n, k, k), of the states.

    Component j at time t is the forecast of y_{t+j} from the infinite past before t.
    """

    mean: Array
    cov: Array


@settings.pure
def filtered_states(
    process: Process,
    y: Any,
    method: str | Likelihood = "kalman",
    *,
    observed: Any = None,
    components: int = 1,
) -> States:
    """Return the first `components` of each state, given the values up to and including its time.

    `method` is "kalman", which is exact, or the undifferenced "ma" or "ar", which have m states.
    """
    return _checked(process, y, method, observed, components, smooth=False)


@settings.pure
def smoothed_states(
    process: Process,
    y: Any,
    method: str | Likelihood = "kalman",
    *,
    observed: Any = None,
    components: int = 1,
) -> States:
    """Return what `filtered_states` does, given all the values."""
    return _checked(process, y, method, observed, components, smooth=True)


def _checked(
    process: Process, y: Any, method: str | Likelihood, observed: Any, kept: int, smooth: bool
) -> States:
    chosen, kept = as_likelihood(method), whole_number("components", kept)
    if not isinstance(chosen, StateSpaceLikelihood) or not chosen.sees_mean:
        raise OptionError(f"{chosen!r} has no such states; use 'kalman', 'ma' or 'ar'.")
    ready, (sample, chosen) = prepared(process), as_sample(y, observed, chosen)
    process.check_region()
    m = getattr(chosen, "m", sample.size + kept)
    if kept > m:
        raise OptionError(f"components={kept} is more than the m={m} states; lower it, or raise m.")
    require_memory(
        f"{kept} states at {sample.size:,} times",
        32 * sample.size * kept * m,
        "ask for fewer components",
    )
    return _states(ready, sample, chosen, kept, smooth)


@program("method", "kept", "smooth")
def _states(
    process: Process, sample: Sample, method: StateSpaceLikelihood, kept: int, smooth: bool
) -> States:
    model = method.state_space(process, sample.size + kept)
    steps = kalman.riccati(model, sample.columns, sample.mask, kept)
    found = (
        kalman.smoothed(model, steps, sample.mask)
        if smooth
        else kalman.filtered(steps, sample.mask)
    )
    return States(*(jnp.where(process.in_region(), part, jnp.nan) for part in found))

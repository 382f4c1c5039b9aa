"""One-step prediction errors: each value less its best prediction from the values seen before."""

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.likelihoods.methods import exact
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@program("method")
def one_step(process: Process, sample: Sample, method: Exact) -> Prediction:
    """Predict each entry of the first column of `sample` from those observed before it."""
    y = sample.columns[0]
    if sample.observed is None and sample.nuisance is None:
        errors, variances = exact.innovations(process, y[None])
        return Prediction(y - errors[0], jnp.sqrt(variances))

    if sample.nuisance is not None:
        dummies, k = sample.nuisance, len(sample.nuisance)
        places = jnp.argmax(dummies != 0, axis=1)
        leads = dummies[jnp.arange(k), places]
        used, dummies = leads != 0, dummies / jnp.where(leads != 0, leads, 1)[:, None]
    else:
        assert sample.observed is not None
        gaps = method.locate_gaps(sample.observed)
        places, used, k = gaps.places, gaps.used, len(gaps.places)
        require_memory(
            "The residuals of a series of this length, with this many gaps,",
            64 * k * sample.size,
            "compute them on a shorter stretch of the series",
        )
        dummies = gaps.put(jnp.eye(k), sample.size)
    errors, variances = exact.innovations(process, jnp.concatenate([y[None], dummies]))

    def step(state: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple[Array, ...], ...]:
        """Filter the missing values, on which the errors of the zero-filled series depend."""
        (mean, cov), (row, variance, t) = state, now
        entering = (used & (places == t)).astype(float)
        loading = row[1:] * (places < t)
        gain = cov @ loading
        error, variance = row[0] + loading @ mean, variance + loading @ gain
        seen = 1 - jnp.sum(entering)
        mean -= error * (seen * gain / variance + entering)
        cov += jnp.outer(entering, variance * entering - gain)
        cov -= jnp.outer(gain, seen * gain / variance + entering)
        return (mean, cov), (error, variance)

    first, times = (jnp.zeros(k), jnp.zeros((k, k))), jnp.arange(sample.size)
    _, (errors, variances) = lax.scan(step, first, (errors.T, variances, times))  # type: ignore[arg-type]
    return Prediction(y - errors, jnp.sqrt(variances))

"""A mean that is a nonlinear function of its parameters (Giraitis and Robinson, section 4)."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.errors import DataError, OptionError
from longmem_jax.inference.mle import solve
from longmem_jax.inference.options import mle_options
from longmem_jax.inference.result import MLEResult, Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.likelihoods.loglik import sample_terms
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import Matrix, as_float, is_traced
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.processes.base import Process, prepared

_ROUNDS = 100
_DAMPINGS = np.r_[0, np.geomspace(1e-6, 1e3, 15)]  # Marquardt's, all tried at once


class _Round(NamedTuple):
    beta: Array
    linear: MLEResult
    """The regression on the derivatives of the mean at `beta`; its own beta is a step."""
    gram: Matrix
    """The information about that step."""
    count: Any


@settings.pure
def nonlinear_regression(
    start: Process,
    y: Any,
    mean: Callable[[Array], Array],
    beta: Any,
    method: str | Likelihood | None = None,
    *,
    observed: Any = None,
    fixed: Iterable[str] = (),
) -> MLEResult:
    """Fit y = mean(beta) + a process by maximum likelihood, in damped Gauss-Newton steps.

    Args:
        start: Gives the process and its starting values.
        y: One series.
        mean: A JAX function from a vector of parameters to the mean at each time of `y`. It
            includes any constant.
        beta: Their starting values. The search finds the maximum that they lead to.
        method: A name or an object from `lm.likelihoods`; the exact likelihood by default.
        observed: True where a value was seen; the others may be NaN.
        fixed: The labels of the parameters that keep their value in `start`.

    Returns:
        What `lm.mle` returns, with the parameters of the mean as its `beta`.
    """
    ready, first = prepared(start), jnp.atleast_1d(as_float(beta))
    sample, chosen = as_sample(y, observed, as_likelihood(method))
    if not chosen.sees_mean:
        raise OptionError(f"method={chosen.name!r} does not see the mean; use 'exact'.")
    if first.ndim != 1 or not callable(mean):
        raise OptionError("Give mean as a function of one vector, and beta as a list of numbers.")
    if (values := jnp.asarray(mean(first))).shape != (sample.size,):
        raise DataError(f"mean(beta) has shape {values.shape}; give ({sample.size},), as y has.")
    options, series = mle_options(start, chosen, False, fixed), sample.columns[0]
    linearised = jax.jit(lambda x: jnp.vstack([series - mean(x), jax.jacfwd(mean)(x).T]))
    residuals = jax.jit(jax.vmap(lambda x: series - mean(x)))

    def round_at(at: Array, count: Any) -> _Round:
        linear = sample.with_columns(linearised(at))
        found = solve(ready, linear, options)
        return _Round(at, found, sample_terms(found.process, linear, chosen).gram[1:, 1:], count)

    def unsettled(now: _Round) -> Array:
        return now.linear.beta @ now.gram @ now.linear.beta > jnp.finfo(series.dtype).eps ** 0.6

    def goes_on(now: _Round) -> Array:
        return unsettled(now) & (now.count < _ROUNDS)

    def advance(now: _Round) -> _Round:
        damped = now.gram + _DAMPINGS[:, None, None] * jnp.diag(jnp.diag(now.gram))
        trials = now.beta + jax.vmap(positive_inverse)(damped) @ (now.gram @ now.linear.beta)
        columns = sample.with_columns(residuals(trials)).columns
        finite = jnp.isfinite(columns).all(axis=1)
        tried = sample.with_columns(jnp.where(finite[:, None], columns, 0))
        squares = jnp.diag(sample_terms(now.linear.process, tried, chosen).gram)
        best = trials[jnp.argmin(jnp.where(finite & (squares >= 0), squares, jnp.inf))]
        return round_at(best, now.count + 1)

    now = round_at(first, 0)
    if is_traced(now):
        now = lax.while_loop(goes_on, advance, now)
    else:  # so that each call reuses the compiled likelihood
        while goes_on(now):
            now = advance(now)
    status = jnp.where(unsettled(now), Status.MAX_STEPS, now.linear.status)
    status = jnp.where(jnp.isfinite(now.linear.beta).all(), status, Status.NOT_FINITE)
    return now.linear._replace(
        beta=now.beta + now.linear.beta, status=status, converged=status == Status.CONVERGED
    )

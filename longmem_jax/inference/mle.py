"""Maximum likelihood as a pure function."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.inference.implicit import with_derivatives
from longmem_jax.inference.options import MAX_STEPS, MLEOptions, mle_options
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.result import MLEResult
from longmem_jax.inference.search.traced import maximise
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.choice import choose_engine, condenses, filters
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import Vector, as_float, is_traced
from longmem_jax.options import refusing
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.sample import Sample

_AS_GIVEN = "mle takes the series as given; prepare y first, or use lm.fit."
_AS_EXOG = "mle has no calendar; give the columns as exog=, or use lm.fit."


@refusing(
    **dict.fromkeys(["diff", "transform", "calendar", "seasonal_scale"], _AS_GIVEN),
    **dict.fromkeys(["trend", "period", "harmonics", "events"], _AS_EXOG),
    dist="mle takes the law of the innovations from its model; use lm.fit.",
)
@settings.pure
def mle(
    start: Model,
    y: Any,
    method: str | Likelihood | None = None,
    *,
    mean: bool | str = True,
    exog: Any = None,
    observed: Any = None,
    fixed: Iterable[str] = (),
    max_steps: int = MAX_STEPS,
    reml: bool = False,
    optimizer: Any = None,
    times: Any = None,
    yerr: Any = None,
) -> MLEResult:
    """Return the maximum of the likelihood of `y` that a search from `start` reaches.

    The scale, the mean and the regression are concentrated out. It works under `jit` and `vmap`,
    and reports failure in `status`. A likelihood can have several maxima: `lm.fit` looks for
    them all.

    The result is differentiable, in both modes, in `y`, `exog` and the fixed values of `start`.
    The derivatives are those of the maximum itself, and NaN if the search did not converge.

    Args:
        start: Gives the model and the starting values.
        y: One series.
        method: A name or an object from `lm.likelihoods`; the exact likelihood by default.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it to be zero.
        exog: Regressors, of shape (n, k).
        observed: True where a value was seen; the others may be NaN.
        fixed: The labels of the parameters that keep their value in `start`.
        max_steps: The most evaluations of the likelihood to spend on a search.
        reml: Maximise the restricted likelihood. With a mean, the memory at frequency zero may
            then lie anywhere in (-1/2, 3/2); from 1/2 on the mean has no standard error. A root
            near 1 can stand in for a whole unit of it, so a further search for each AR and MA
            polynomial looks for that twin, and the estimate is chosen as in `lm.fit`.
        optimizer: An optax transformation, such as `optax.adam(0.05)`, in place of BFGS.
        times: The time of each value, in ascending order, if they are not one step apart.
        yerr: The known standard deviation of each value's error of measurement.
    """
    require_plain_arrays(y=y, exog=exog)
    ready = prepared_model(start)
    chosen = restricted(as_likelihood(method, ready), ready, reml, mean)
    sample, chosen = sample_for(ready, y, observed, chosen, times, yerr)
    options = mle_options(start, chosen, mean, fixed, max_steps, optimizer)
    if not is_traced(start) and start.in_region():
        start.to_unconstrained(options.fixed)  # raises if the frequencies do not ascend
    sample = with_regressors(sample, exog)
    concrete = not is_traced((ready, sample, jax.device_put(0)))
    may_fall_back = condenses(ready, sample, chosen, True) or filters(ready, sample, chosen)
    if concrete and may_fall_back:
        # Outside a transformation NumPy makes the summary, and the fallback waits until needed.
        ready, sample = jax.tree.map(np.asarray, (ready, sample))
        return _maximum(ready, sample, options, None)
    return solve(ready, sample, options)


def with_regressors(sample: Sample, exog: Any) -> Sample:
    """Return `sample` with a further column for each regressor."""
    if exog is None:
        return sample
    regressors = as_float(exog)
    if regressors.ndim not in (1, 2) or len(regressors) != sample.size:
        raise DataError(f"exog has shape {regressors.shape}; give ({sample.size}, k).")
    rows = regressors.reshape(sample.size, -1).T
    return sample.with_columns(jnp.concatenate([sample.columns, rows]))


@program("options")
def solve(
    start: Model, sample: Sample, options: MLEOptions, beta: Vector | None = None
) -> MLEResult:
    """Fit the first column of `sample`, with the others as regressors.

    If the regression is searched too, it begins at `beta`, or else at least squares.
    """
    still_start, still_sample, still_beta = lax.stop_gradient((start, sample, beta))
    found = _maximum(still_start, still_sample, options, still_beta)
    return with_derivatives(options, found, start, sample)


def _maximum(start: Model, sample: Sample, options: MLEOptions, beta: Vector | None) -> MLEResult:
    problem = build_problem(start, sample, options)
    engine = choose_engine(start, problem.sample, options.method, one_search=True)
    (first,) = problem.coordinates([problem.unconstrained(problem.start)], beta)
    found, x = maximise(problem, engine, first)

    def redo(fallback: Engine) -> MLEResult:
        return maximise(problem.from_given_starts(), fallback, x)[0]

    return engine.checked(lambda: engine.error(found.process), lambda: found, redo)

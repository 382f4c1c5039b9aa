"""Maximum likelihood as a pure function."""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError, OptionError
from longmem_jax.inference.estimate import MLEResult, estimate
from longmem_jax.inference.problem import Problem, climb, pilot, set_up
from longmem_jax.inference.regression import Mean
from longmem_jax.likelihoods.base import Likelihood, Sample
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import as_float, is_traced
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.parameters import Parameters
from longmem_jax.processes.volatility import VolatilityModel

MAX_STEPS = 500


def mle(
    start: Process | VolatilityModel,
    y: Any,
    method: str | Likelihood | None = None,
    *,
    mean: bool | str = True,
    exog: Any = None,
    observed: Any = None,
    fixed: Iterable[str] = (),
    max_steps: int = MAX_STEPS,
) -> MLEResult:
    """Climb from `start` to a maximum of the likelihood of `y`.

    The scale, the mean and the regression are concentrated out. It works under `jit` and `vmap`,
    and reports failure in `status`. A likelihood can have several maxima: `lm.fit` looks for
    them all.

    Args:
        start: Gives the model and the starting values.
        y: One series.
        method: A name or an object from `lm.likelihoods`; the exact likelihood by default.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it to be zero.
        exog: Regressors, of shape (n, k).
        observed: True where a value was seen; the others may be NaN.
        fixed: The labels of the parameters that keep their value in `start`.
        max_steps: The most evaluations of the likelihood to spend.
    """
    if isinstance(start, VolatilityModel):
        return start._mle(
            y, method, mean=mean, exog=exog, observed=observed, fixed=fixed, max_steps=max_steps
        )
    sample, chosen = as_sample(y, observed, as_likelihood(method))
    ready, problem = prepared(start), pose(start, chosen, mean, fixed, max_steps)
    if not is_traced(start) and start.in_region():
        start.to_unconstrained(problem.fixed)  # raises if the frequencies do not ascend
    return solve(ready, with_regressors(sample, exog), problem)


def with_regressors(sample: Sample, exog: Any) -> Sample:
    """Return `sample` with a further column for each regressor."""
    if exog is None:
        return sample
    regressors = as_float(exog)
    if regressors.ndim not in (1, 2) or len(regressors) != sample.size:
        raise DataError(f"exog has shape {regressors.shape}; give ({sample.size}, k).")
    rows = regressors.reshape(sample.size, -1).T
    return sample.with_columns(jnp.concatenate([sample.columns, rows]))


def pose(
    start: Parameters, method: Likelihood, mean: bool | str, fixed: Iterable[str], max_steps: int
) -> Problem:
    """Check the options of a fit, and gather them."""
    kind: Mean
    if isinstance(mean, bool | np.bool_):
        kind = "zero" if not mean else "gls" if method.sees_mean else "sample"
    elif isinstance(mean, str) and mean == "sample":
        kind = "sample"
    else:
        raise OptionError(
            f"mean={mean!r} is not valid; give True, False or 'sample'. "
            "For a known mean, subtract it and give False."
        )
    labels = tuple(np.array(start.param_names)[~start.free_mask(fixed)].tolist())
    return Problem(method, kind, labels, whole_number("max_steps", max_steps))


@program("problem")
def solve(start: Process, sample: Sample, problem: Problem) -> MLEResult:
    """Fit the first column of `sample`, with the others as regressors."""
    start = problem.normalised(start)
    regression, spectrum = set_up(sample, problem.mean)
    candidates = jnp.asarray(problem.encode(start))[None]
    if problem.wants_pilot(start):
        candidates = jnp.concatenate([candidates, pilot(start, spectrum, problem).x[None]])
    search = climb(start, candidates, regression.sample, spectrum, problem)
    return estimate(start, search, regression, problem)

"""Maximum likelihood as a pure function."""

from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError
from longmem_jax.inference import pilot
from longmem_jax.inference.conclusion import MLEResult, conclude
from longmem_jax.inference.optimizer import Search, minimize
from longmem_jax.inference.problem import MAX_STEPS, Problem, pose
from longmem_jax.inference.surface import Derivatives
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.likelihoods.restricted import restricted
from longmem_jax.numerics.arrays import as_float, is_traced
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.options import require_same_labels
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.sample import Sample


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
        reml: Maximise the restricted likelihood. With a mean, the memory at frequency zero may
            then lie anywhere in (-1/2, 3/2); from 1/2 on the mean has no standard error.
    """
    require_same_labels(y=y, exog=exog)
    ready = prepared_model(start)
    chosen = restricted(as_likelihood(method, ready), ready, reml, mean)
    sample, chosen = sample_for(ready, y, observed, chosen)
    problem = pose(start, chosen, mean, fixed, max_steps)
    if not is_traced(start) and start.in_region():
        problem.encode(start)  # raises if the frequencies do not ascend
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


@program("problem")
def solve(start: Model, sample: Sample, problem: Problem, beta: Array | None = None) -> MLEResult:
    """Fit the first column of `sample`, with the others as regressors.

    The search begins at the best of `start`, the model's own guesses and Whittle's maximum. If
    the regression is searched too, it begins at `beta`, or else at least squares.
    """
    start = problem.normalised(start)
    ascent = Ascent(start, sample, problem)
    candidates = [ascent.place(problem.encode(start), beta)]
    for guess in start.unit_guesses():
        guessed = start.with_params({k: x for k, x in guess.items() if k not in problem.fixed})
        candidates.append(ascent.place(problem.encode(guessed), unit_variance=True))
    if problem.wants_pilot(start):
        candidates.append(ascent.pilot(candidates[0]))
    return ascent.conclusion(ascent.climb(jnp.stack(candidates)))


class Ascent:
    """The stages of one fit inside JAX. A point x has a coordinate for each searched value."""

    def __init__(self, start: Model, sample: Sample, problem: Problem) -> None:
        self.start, self.problem, self.setting = start, problem, problem.set_up(start, sample)
        self._surface = problem.surface(start, self.setting)
        self._searched = problem.searched(start, self.setting)
        self._origin, self._unit = (x[self._searched] for x in problem.units(start, self.setting))
        self._count = int(self._searched[: self._surface.leading].sum())
        if start.concentrates:
            self._spectrum = pilot.periodogram(self._surface.sample)

    def place(self, u: Any, beta: Array | None = None, unit_variance: bool = False) -> Array:
        """Return the point with the unconstrained parameters `u`, and the regression `beta`."""
        found = jnp.zeros(self._count)
        if beta is not None and self._count:
            found = self.setting.regression.coefficients(beta)
        return (jnp.concatenate([found, u]) - (not unit_variance) * self._origin) / self._unit

    def model(self, x: Array) -> Any:
        """Return the model at x."""
        return self.problem.decode(self.start, (self._origin + self._unit * x)[self._count :])

    def _values(self, x: Array) -> Array:
        coefficients = jnp.pad(
            (self._unit * x)[: self._count], (0, self._surface.leading - self._count)
        )
        return jnp.concatenate([coefficients, self.model(x).params])

    def _minimize(self, depth: Callable[[Array], Array], candidates: Array, *stop: Any) -> Search:
        def objective(x: Array) -> Array:
            return jnp.where(self.problem.method.valid(self.model(x)), depth(x), jnp.inf)

        def curvature(x: Array) -> Array:
            if self.start.concentrates:
                return pilot.curvature(self.model, x, self._spectrum, self._surface.free_scale)
            return self._surface.curvature(self._values, x)

        return minimize(objective, curvature, candidates, *stop)

    def pilot(self, x: Array) -> Array:
        """Return the maximum of Whittle's likelihood, which is cheap and near the exact one."""

        def depth(x: Array) -> Array:
            return pilot.depth(self.model(x), self._spectrum, self._surface.free_scale)

        return pilot.within_reach(self._minimize(depth, x[None], pilot.STEPS, pilot.TOLERANCE).x, x)

    def climb(self, candidates: Array) -> Search:
        """Maximise the problem's own likelihood from the best of the `candidates`."""
        function, steps = self._surface.function(), self.problem.max_steps
        return self._minimize(lambda x: -function(self._values(x)).loglik, candidates, steps)

    def conclusion(self, search: Search) -> MLEResult:
        """Take the Hessian where `search` ended, and return the estimates."""
        values, places = self._values(search.x), np.flatnonzero(self._searched)
        slopes = self._surface.slopes(values.at[places].set)
        (now, found), (changes, _) = value_and_jacobian(
            slopes, values[places], self._surface.sample.size
        )
        derivatives = Derivatives(found, now.gradient, changes)
        return conclude(self.start, values, derivatives, search, self.setting, self.problem)

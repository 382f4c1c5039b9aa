"""Maximum likelihood as a pure function."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError
from longmem_jax.inference.ascent import Ascent
from longmem_jax.inference.conclusion import MLEResult
from longmem_jax.inference.implicit import following
from longmem_jax.inference.problem import MAX_STEPS, Problem, pose
from longmem_jax.likelihoods import condensed
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.likelihoods.restricted import restricted
from longmem_jax.numerics.arrays import as_float, is_traced
from longmem_jax.options import require_same_labels
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.sample import Sample

_SHORTEST_CONDENSED = 16_385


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
) -> MLEResult:
    """Climb from `start` to a maximum of the likelihood of `y`.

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
        max_steps: The most evaluations of the likelihood to spend.
        reml: Maximise the restricted likelihood. With a mean, the memory at frequency zero may
            then lie anywhere in (-1/2, 3/2); from 1/2 on the mean has no standard error.
        optimizer: An optax transformation, such as `optax.adam(0.05)`, in place of L-BFGS.
    """
    require_same_labels(y=y, exog=exog)
    ready = prepared_model(start)
    chosen = restricted(as_likelihood(method, ready), ready, reml, mean)
    sample, chosen = sample_for(ready, y, observed, chosen)
    problem = pose(start, chosen, mean, fixed, max_steps, optimizer)
    if not is_traced(start) and start.in_region():
        problem.encode(start)  # raises if the frequencies do not ascend
    sample = with_regressors(sample, exog)
    if not is_traced((ready, sample, jax.device_put(0))) and _wins(ready, sample, problem):
        # Outside a transformation, the fallback is compiled only if it is needed.
        found, _, inexact = _on_digest(problem.normalised(ready), sample, None, problem)
        if not inexact:
            return found
    return solve(ready, sample, problem)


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
    found = _search(*lax.stop_gradient((start, sample, beta)), problem)
    return following(problem, found, start, sample)


def _wins(start: Model, sample: Sample, problem: Problem) -> bool:
    return condensed.wins(start, sample, problem.method, _SHORTEST_CONDENSED)


def _from_guesses(ascent: Ascent, beta: Array | None) -> tuple[MLEResult, Array]:
    start, problem = ascent.start, ascent.problem
    candidates = [ascent.place(problem.encode(start), beta)]
    for guess in start.unit_guesses():
        guessed = start.with_params({k: x for k, x in guess.items() if k not in problem.fixed})
        candidates.append(ascent.place(problem.encode(guessed), unit_variance=True))
    if problem.wants_pilot(start):
        candidates.append(ascent.pilot(candidates[0]))
    search = ascent.climb(jnp.stack(candidates))
    return ascent.conclusion(search), search.x


@program("problem")
def _on_digest(
    start: Model, sample: Sample, beta: Array | None, problem: Problem
) -> tuple[MLEResult, Array, Array]:
    """Return the maximum by the condensed engine, its place, and whether it is inexact there."""
    setting = problem.set_up(start, sample)
    # Behind the barrier the compiler spends no time on the digest's constants.
    pair = lax.optimization_barrier(condensed.digests_for(setting.sample, problem.method))
    found, x = _from_guesses(Ascent(start, setting._replace(sample=pair[0]), problem), beta)
    return found, x, ~(condensed.error(found.process, pair, problem.method) < condensed.TOLERANCE)


def _search(start: Model, sample: Sample, beta: Array | None, problem: Problem) -> MLEResult:
    if not _wins(start, sample, problem):
        return _from_guesses(Ascent(start, problem.set_up(start, sample), problem), beta)[0]
    plain = dataclasses.replace(problem, method=condensed.plain(problem.method))

    def go_on(state: tuple[MLEResult, Array, Array]) -> tuple[MLEResult, Array, Array]:
        ascent = Ascent(start, plain.set_up(start, sample), plain)
        return ascent.conclusion(ascent.climb(state[1][None])), state[1], jnp.array(False)

    # A loop of at most one turn: under vmap a conditional would always take both branches.
    return lax.while_loop(lambda state: state[2], go_on, _on_digest(start, sample, beta, problem))[
        0
    ]

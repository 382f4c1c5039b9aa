"""Quasi-maximum likelihood for volatility models, with sandwich standard errors.

The search runs in the units of the data: coefficients of the mean count standard errors, and each
scale is measured against a typical squared return. So percentages and fractions take the same path.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.estimate import MLEResult, in_original_units, verdict
from longmem_jax.inference.mle import pose, with_regressors
from longmem_jax.inference.optimizer import Search, Status, minimize
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.regression import Regression, standardise
from longmem_jax.likelihoods.base import Likelihood, Sample
from longmem_jax.numerics.arrays import Scalar, Vector, floats, namespace
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.numerics.fourier import convolve
from longmem_jax.volatility.base import Model, Startup

_RIDGE = 0.5
_REACH = 4.0  # a start on the edge of the region moves in to here
_POLISH = 1e-3


class Setting(NamedTuple):
    """The data of a fit. The first column of the regression holds least-squares residuals."""

    regression: Regression
    startup: Startup
    residuals: Array
    """That column as one row, with the zero returns put back if the model keeps them."""


def posed(
    model: Model, method: Likelihood, mean: bool | str, fixed: Iterable[str], max_steps: int
) -> Problem:
    """Check the options of a fit, and gather them."""
    problem = pose(model, method, mean, fixed, max_steps)
    if problem.mean == "gls" and not model.fits_mean:
        return pose(model, method, "sample", fixed, max_steps)
    return problem


def mle(
    start: Model, y: Any, method: Any, *, mean: Any, exog: Any, observed: Any, **options: Any
) -> MLEResult:
    """Climb from the best of `start` and the model's own guesses."""
    sample, chosen = start.as_sample(y, observed, start.as_likelihood(method))
    problem = posed(start, chosen, mean, **options)
    return solve(floats(start), places(start, problem), with_regressors(sample, exog), problem)


def places(start: Model, problem: Problem) -> Vector:
    """Return unconstrained starts: `start` itself, then the guesses, which have unit variance."""
    guesses = [{k: x for k, x in g.items() if k not in problem.fixed} for g in start.unit_guesses()]
    with np.errstate(all="ignore"):
        rows = [start.with_params(g).to_unconstrained(problem.fixed) for g in [{}, *guesses]]
    xp = namespace(rows)
    return xp.nan_to_num(xp.stack(rows), posinf=_REACH, neginf=-_REACH)


def shift(model: Model, problem: Problem, variance: Any) -> Vector:
    """Return what takes an unconstrained point from unit variance to the units of the data."""
    powers = [
        model.variance_powers.get(k, 0.0) for k in model.param_names if k not in problem.fixed
    ]
    return np.array(powers) * namespace(variance).log(variance)


@program("problem")
def solve(start: Model, starts: Array, sample: Sample, problem: Problem) -> MLEResult:
    """Fit the first column of `sample`, with the others as regressors, from `places`."""
    setting = set_up(start, sample, problem)
    starts = starts.at[0].add(-shift(start, problem, setting.startup.variance))
    search = climb(start, starts, setting, problem)
    return estimate(start, search, setting, problem, sample.observed is None)


@program("problem")
def set_up(model: Model, sample: Sample, problem: Problem) -> Setting:
    """Take out the mean by least squares, and find the start-up values from what is left."""
    regression = standardise(sample, problem.mean)
    residuals = regression.sample.columns[:1]
    if model.keeps_zeros:
        residuals *= sample.columns[:1] != 0
    return Setting(regression, model.start_up(sample.with_columns(residuals)), residuals)


def _unpack(start: Model, values: Array, setting: Setting) -> tuple[Model, Sample]:
    """Return the model and its data, from the coefficients of the mean and the parameters."""
    sample = setting.regression.sample
    k, y = len(sample.columns) - 1, setting.residuals
    if start.fits_mean and k:
        y = y - jnp.sum(values[:k, None] * sample.columns[1:], axis=0)
    return start.with_params(values[k:]), sample.with_columns(y)


@program("problem")
def climb(
    start: Model, starts: Vector, setting: Setting, problem: Problem, tolerance: Scalar = 0.0
) -> Search:
    """Maximise from the best of `starts`. `extra` holds the coefficients and the parameters."""
    sample, startup = setting.regression.sample, setting.startup
    count = len(sample.columns) - 1
    k = count * start.fits_mean
    units = jnp.sqrt(startup.variance / jnp.sum(sample.columns[1 : 1 + k] ** 2, axis=1))
    offset = shift(start, problem, startup.variance)

    def decode(u: Array) -> Array:
        params = start.from_unconstrained(u[k:] + offset, problem.fixed).params
        return jnp.concatenate([units * u[:k], jnp.zeros(count - k), params])

    def objective(u: Array) -> tuple[Array, Array]:
        values = decode(u)
        model, y = _unpack(start, values, setting)
        value = model.level_penalty(y, problem.method, problem.fixed)
        value -= model.score_sample(y, startup, problem.method)
        return jnp.where(model.in_region(), value, jnp.inf), values

    def features(u: Array) -> Array:
        model, y = _unpack(start, decode(u), setting)
        return model.information_rows(y, startup)

    def curvature(u: Array) -> Array:
        slopes = value_and_jacobian(features, u, sample.size)[1]
        return jnp.nan_to_num(slopes @ slopes.T, posinf=0, neginf=0) + _RIDGE * jnp.eye(len(u))

    candidates = jnp.pad(starts, ((0, 0), (k, 0)))
    extras = count + len(start.param_names)
    return minimize(objective, curvature, candidates, problem.max_steps, extras, tolerance)


@program("problem", "robust")
def estimate(
    start: Model, search: Search, setting: Setting, problem: Problem, robust: bool
) -> MLEResult:
    """Take the Hessian where `search` ended, polish by one Newton step, and add the covariance."""
    regression, startup, values = setting.regression, setting.startup, search.extra
    sample, k = regression.sample, len(regression.sample.columns) - 1
    free = np.concatenate([np.full(k, start.fits_mean), start.free_mask(problem.fixed)])

    def total(theta: Array) -> tuple[Array, Array]:
        model, y = _unpack(start, values.at[free].set(theta), setting)
        value = model.score_sample(y, startup, problem.method)
        terms = model.pointwise(y, startup) if robust else jnp.zeros(0)
        return value - model.level_penalty(y, problem.method, problem.fixed), terms

    (gradient, _), (hessian, scores) = value_and_jacobian(
        jax.grad(total, has_aux=True), values[free], sample.size
    )
    spread = positive_inverse(-(hessian + hessian.T) / 2)
    step = spread @ gradient
    gap, stepped = step @ gradient, values.at[free].add(step)
    polish = (
        (gap < _POLISH) & start.with_params(stepped[k:]).in_region() & (start.search_slack == 0)
    )
    model, y = _unpack(start, jnp.where(polish, stepped, values), setting)
    coefficients = jnp.where(polish, stepped, values)[:k]

    block = (
        spread @ _long_run(scores, sample, model.score_bandwidth(y)) @ spread if robust else spread
    )
    cov = jnp.zeros((len(free),) * 2).at[np.ix_(free, free)].set(block)
    if k and not start.fits_mean:
        influence = sample.columns[1:] * sample.columns[0]
        cov = cov.at[:k, :k].set(influence @ influence.T)
    linear = model.homoskedastic(sample) if problem.mean == "sample" else model.mean_process()
    beta, cov = in_original_units(coefficients, cov, linear, regression, problem)
    estimated = np.concatenate([np.ones(len(beta), bool), start.free_mask(problem.fixed)])

    at_boundary = jnp.any(on_edge(model, startup, problem.fixed))
    status = verdict(search.status, gap, at_boundary)
    status = jnp.where(
        (status == Status.STALLED) & (gap < start.search_slack), Status.CONVERGED, status
    )
    return MLEResult(
        process=model,
        beta=beta,
        loglik=jnp.where(polish, gap / 2, 0) - search.value,
        cov=jnp.where(np.outer(estimated, estimated), cov, 0),
        converged=status == Status.CONVERGED,
        status=status,
        steps=search.steps,
        at_boundary=at_boundary,
    )


def on_edge(model: Model, startup: Startup, fixed: Iterable[str]) -> Vector:
    """Return the mask of the estimated parameters that lie at the edge of the region."""
    return (model.edge_mask() | model.vanished_mask(startup.variance)) & model.free_mask(fixed)


def _long_run(scores: Array, sample: Sample, bandwidth: Any) -> Array:
    """Return the variance of the sum of the scores, by Bartlett's window if they are correlated."""
    if bandwidth is None:
        return scores @ scores.T
    centred = jnp.where(sample.mask, scores - scores.sum(1, keepdims=True) / sample.count, 0)
    widest = int(np.sqrt(sample.size)) + 1
    window = (jnp.arange(widest) < bandwidth) / jnp.sqrt(bandwidth)
    sums = convolve(window, jnp.pad(centred, ((0, 0), (0, widest))))
    return sums @ sums.T

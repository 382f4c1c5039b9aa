"""From the derivatives where a search ended to estimates and their covariance."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.inference.moments import (
    coefficient_covariance,
    unseen_past_covariance,
    variance_of_mean,
)
from longmem_jax.inference.optimizer import Search, Status, default_tolerance
from longmem_jax.inference.problem import Problem, Setting
from longmem_jax.inference.regression import Regression
from longmem_jax.inference.surface import Derivatives
from longmem_jax.likelihoods.css import CSS
from longmem_jax.likelihoods.restricted import Restricted
from longmem_jax.numerics.arrays import Scalar, Vector, floats, is_traced, namespace
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

_POLISH = 1e5  # a last Newton step is trusted up to this many times the stopping tolerance


class MLEResult(NamedTuple):
    """A maximum of the likelihood. It is a pytree, so it comes out of `jit` and `vmap`."""

    process: Any
    """The fitted process, or volatility model."""
    beta: Array
    """The mean, if there is one, then the coefficient of each regressor."""
    loglik: Array
    cov: Array
    """The inverse of minus the Hessian, for `beta` and then `process.param_names`.

    A fixed parameter has zeros. It is NaN if the Hessian is not negative definite.
    """
    converged: Array
    status: Array
    """A value of `lm.Status`."""
    steps: Array
    """How many times the search evaluated the likelihood."""
    at_boundary: Array
    """Whether an estimate is so near the edge of the region that `cov` is unreliable."""

    @property
    def params(self) -> Array:
        """`beta`, then the parameters of the process: the order of `cov`."""
        batch = self.beta.shape[:-1]
        leaves = [jnp.reshape(leaf, (*batch, -1)) for leaf in jax.tree.leaves(self.process)]
        return jnp.concatenate([self.beta, *leaves], axis=-1)

    @property
    def bse(self) -> Array:
        """The standard errors of `params`."""
        return jnp.sqrt(jnp.diagonal(self.cov, axis1=-2, axis2=-1))


def conclude(
    start: Model,
    values: Vector,
    found: Derivatives,
    search: Search,
    setting: Setting,
    problem: Problem,
) -> MLEResult:
    """Polish `values` by one Newton step, and add the covariance, in JAX or in NumPy.

    Only the profile likelihood is differentiated. With V the inverse of minus its Hessian, and J
    the derivative of all estimates in the searched ones, the inverse of the full Hessian is
    J' V J plus the covariance that the mean and the scale would have if the rest were known.
    """
    xp, (profile, gradient, changes) = namespace(values, found), found
    regression, sample = setting.regression, setting.regression.sample
    k, count = len(profile.coefficients), len(start.param_names)
    carries = start.variance_mask() & (problem.scale_label(start) is not None)
    params, factor = values[-count:], xp.where(carries, profile.scale, 1)
    moved = np.eye(len(values))[problem.searched(start, setting), -count:]
    of_params = moved * factor + xp.outer(changes.scale, params * carries)
    jacobian = xp.concatenate([changes.coefficients, of_params], axis=1)

    spread = positive_inverse(-(changes.gradient + changes.gradient.T) / 2)
    gap = gradient @ spread @ gradient
    settled = gap < _POLISH * default_tolerance(gradient.dtype)
    estimates = xp.concatenate([profile.coefficients, params * factor])
    stepped = estimates + gradient @ spread @ jacobian
    polish = (
        settled & problem.method.valid(start.with_params(stepped[k:])) & (not start.search_slack)
    )
    estimates = xp.where(polish, stepped, estimates)
    model = start.with_params(estimates[k:])

    if problem.robust and sample.observed is None:
        spread = (
            spread @ _long_run(changes.pointwise, sample, model.score_bandwidth(sample)) @ spread
        )
    scaling = xp.concatenate([xp.zeros(k), estimates[k:] * carries])
    cov = jacobian.T @ spread @ jacobian + xp.outer(scaling, scaling) * 2 / profile.nobs
    given_rest = profile.coefficient_cov
    if start.regression_step == "first":  # White's, of least squares on orthonormal columns
        influence = sample.columns[1:] * sample.columns[0]
        given_rest = influence @ influence.T
    elif k and start.concentrates and problem.method.approximates_gls:
        process = floats(model.homoskedastic(sample))
        given_rest = xp.asarray(coefficient_covariance(process, sample, problem.method))
    elif k and isinstance(problem.method, CSS):
        given_rest = given_rest + xp.asarray(unseen_past_covariance(floats(model), sample))
    cov = cov * problem.method.variance_factor + xp.pad(given_rest, (0, count))
    cov = regression.covariance(cov, sample_mean_variance(model, regression, problem))
    if isinstance(problem.method, Restricted) and problem.method.crosses:
        level = (np.arange(len(cov)) == 0) & (problem.method.stationary(model).differences > 0)
        cov = xp.where(level | level[:, None], np.nan, cov)  # it has no finite variance
    estimated = np.concatenate([np.ones(len(cov) - count, bool), start.free_mask(problem.fixed)])

    # A search's claim to have converged is checked against the true Hessian, except on the edge.
    at_boundary = problem.on_edge(model, setting.startup).any()
    doubted = (search.status == Status.CONVERGED) & ~settled & ~at_boundary
    doubt = xp.where(xp.isnan(gap), Status.NOT_A_MAXIMUM, Status.STALLED)
    status = xp.where(doubted, doubt, search.status)
    excused = (status == Status.STALLED) & (gap < start.search_slack)
    status = xp.where(excused, Status.CONVERGED, status)
    return MLEResult(
        process=model,
        beta=regression.beta(estimates[:k]),
        loglik=xp.where(polish, gap / 2, 0) - search.value,
        cov=xp.where(np.outer(estimated, estimated), cov, 0),
        converged=status == Status.CONVERGED,
        status=status,
        steps=search.steps,
        at_boundary=at_boundary,
    )


def sample_mean_variance(model: Model, regression: Regression, problem: Problem) -> Scalar:
    """Return the variance of the sample mean if that is the estimate of the mean; else None."""
    if problem.mean != "sample":
        return None
    sample = regression.sample
    found = variance_of_mean(floats(model), sample.with_columns(sample.columns[:1]))
    return found if is_traced(found) else np.asarray(found)


def _long_run(scores: Vector, sample: Sample, bandwidth: Scalar) -> Vector:
    """Return the variance of the sum of the scores, by Bartlett's window if they are correlated."""
    if bandwidth is None:
        return scores @ scores.T
    xp, widest = namespace(scores), int(np.sqrt(sample.size)) + 1
    centred = xp.where(sample.mask, scores - scores.sum(1, keepdims=True) / sample.count, 0)
    totals = xp.cumsum(xp.pad(centred, ((0, 0), (widest, widest))), axis=1)
    sums = totals - xp.roll(totals, bandwidth.astype(int), axis=1)
    return sums[:, widest:] @ sums[:, widest:].T / bandwidth

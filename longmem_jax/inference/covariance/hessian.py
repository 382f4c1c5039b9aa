"""From the derivatives where a search ended to the estimates and their covariance.

Only the profile likelihood is differentiated. Let V be the inverse of minus its Hessian, and J the
derivative of all the estimates in the searched ones. The inverse of the full Hessian is then J'VJ,
plus the covariance that the regression and the scale would have if the rest were known.
"""

from typing import Any

import numpy as np

from longmem_jax.inference.covariance.moments import sample_mean_variance
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import SecondOrder, Theta
from longmem_jax.inference.result import MLEResult, Status
from longmem_jax.inference.search.rule import default_tolerance
from longmem_jax.likelihoods.methods.restricted import Restricted
from longmem_jax.numerics.arrays import Matrix, Scalar, Vector, namespace
from longmem_jax.numerics.dense import positive_inverse

_NEWTON_REACH = 1e5  # a last Newton step is trusted up to this many times the stopping tolerance
_FLAT = 0.02  # the slope and the curvature of the log-likelihood, in the log of a variance


def estimates_at(
    problem: Problem, theta: Theta, found: SecondOrder, status: Scalar, steps: Scalar
) -> MLEResult:
    """Polish `theta` by one Newton step, and add the covariance, in JAX or in NumPy."""
    xp, start = namespace(theta, found), problem.start
    profile, gradient, derivatives = found
    estimates, jacobian = _all_estimates(problem, theta, found)
    k = len(profile.coefficients)

    inverse_hessian = positive_inverse(-(derivatives.gradient + derivatives.gradient.T) / 2)
    newton_step = inverse_hessian @ gradient
    distance = gradient @ newton_step  # from the maximum, in squared standard errors
    near = distance < _NEWTON_REACH * default_tolerance(gradient.dtype)
    polished = estimates + newton_step @ jacobian
    polish = near & problem.options.method.valid(start.with_params(polished[k:]))
    polish &= not problem.slack
    estimates = xp.where(polish, polished, estimates)
    model = start.with_params(estimates[k:])
    at_boundary = problem.near_boundary(model).any() | (~near & _on_a_ridge(problem, theta, found))

    searched = problem.searched_covariance(model, inverse_hessian, derivatives.sandwich_terms)
    of_scale = xp.concatenate([xp.zeros(k), estimates[k:] * _scaled(problem)])
    cov = jacobian.T @ searched @ jacobian + xp.outer(of_scale, of_scale) * 2 / profile.nobs
    cov *= problem.options.method.variance_factor
    if not len(theta.coefficients):  # a regression in closed form has errors without the Hessian
        is_coefficient = np.arange(len(cov)) < k
        lost = at_boundary & xp.isnan(cov) & np.outer(is_coefficient, is_coefficient)
        cov = xp.where(lost, 0, cov)
    cov += xp.pad(problem.coefficient_covariance(model, profile), (0, len(cov) - k))
    cov = _in_terms_of_beta(problem, model, cov)

    # A search's claim to have converged is checked against the true Hessian, but on the boundary.
    refuted = (status == Status.CONVERGED) & ~near & ~at_boundary
    reason = xp.where(xp.isnan(distance), Status.NOT_A_MAXIMUM, Status.STALLED)
    status = xp.where(refuted, reason, status)
    excused = (status == Status.STALLED) & (distance < problem.slack)
    status = xp.where(excused, Status.CONVERGED, status)

    # A search that never began must not pass its starting values off as estimates.
    failed = status == Status.NOT_FINITE
    estimated = start.free_mask(problem.options.fixed)
    loglik = profile.loglik + xp.where(polish, distance / 2, 0)
    beta = problem.regression.beta(estimates[:k])
    varies = np.concatenate([np.ones(len(beta), bool), estimated])
    return MLEResult(
        process=start.with_params(xp.where(failed & estimated, np.nan, estimates[k:])),
        beta=xp.where(failed, np.nan, beta),
        loglik=xp.where(failed, -np.inf, loglik),
        cov=xp.where(np.outer(varies, varies), xp.where(failed, np.nan, cov), 0),
        converged=status == Status.CONVERGED,
        status=status,
        steps=xp.asarray(steps),
        at_boundary=xp.asarray(at_boundary),
    )


def _on_a_ridge(problem: Problem, theta: Theta, found: SecondOrder) -> Scalar:
    """Tell whether the likelihood is flat in a variance, so that it might as well be zero."""
    xp, searched = namespace(theta, found), problem.reparametrisation().searched
    is_variance = np.r_[np.zeros(len(theta.coefficients), bool), problem.start.variance_mask()]
    values = xp.concatenate([theta.coefficients, theta.model.params])[searched]
    slopes, curvatures = found.gradient * values, xp.diag(found.derivatives.gradient) * values**2
    return (is_variance[searched] & (abs(slopes) + abs(curvatures) < _FLAT)).any()


def _scaled(problem: Problem) -> np.ndarray:
    """Return the mask of the parameters that the concentrated scale multiplies."""
    return problem.start.variance_mask() & (problem.scale_label is not None)


def _all_estimates(problem: Problem, theta: Theta, found: SecondOrder) -> tuple[Vector, Matrix]:
    """Return the coefficients and the parameters, and their derivatives J in the searched ones."""
    xp, scaled, params = namespace(theta, found), _scaled(problem), theta.model.params
    searched = problem.reparametrisation().searched
    factors = xp.where(scaled, found.profile.scale, 1)
    direct = np.eye(len(searched))[searched, len(theta.coefficients) :] * factors
    through_scale = xp.outer(found.derivatives.scale, params * scaled)
    return (
        xp.concatenate([found.profile.coefficients, params * factors]),
        xp.concatenate([found.derivatives.coefficients, direct + through_scale], axis=1),
    )


def _in_terms_of_beta(problem: Problem, model: Any, cov: Matrix) -> Matrix:
    """Return `cov` with the user's regression in place of the standardised coefficients."""
    cov = problem.regression.covariance(cov, sample_mean_variance(model, problem.regression))
    method = problem.options.method
    if isinstance(method, Restricted) and method.crosses:
        # From d = 1/2 on, the level has no finite variance.
        level = (np.arange(len(cov)) == 0) & (method.stationary(model).differences > 0)
        cov = namespace(cov, level).where(level | level[:, None], np.nan, cov)
    return cov

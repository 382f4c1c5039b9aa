"""From the end of a search to estimates and their covariance."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.optimizer import Search, Status, default_tolerance
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.regression import Regression
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.gaussian import Profile, evaluator, profile
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.numerics.fourier import toeplitz_product
from longmem_jax.processes.base import Process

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


@program("problem", kind="brief")
def estimate(start: Process, search: Search, regression: Regression, problem: Problem) -> MLEResult:
    """Take the Hessian where `search` ended, polish by one Newton step, and add the covariance.

    Only the profile likelihood is differentiated. With V the inverse of minus its Hessian, and J
    the derivative of all estimates in the searched ones, the inverse of the full Hessian is
    J V J' plus the covariance that the mean and the scale would have if the rest were known.
    """
    sample, held = regression.sample, problem.held(start)
    concentrate, searched = problem.scale_label(start) is not None, start.free_mask(held)
    reached = problem.decode(start, search.x)
    everything, evaluate = jnp.asarray(reached.params), evaluator(problem.method, sample)

    def profiled(theta: Array) -> tuple[Array, tuple[Array, Profile]]:
        process = reached.with_params(everything.at[searched].set(theta))
        found = profile(evaluate(process), concentrate)
        return found.loglik, (process.rescaled(found.scale).params, found)

    def first_order(theta: Array) -> tuple[tuple[Array, Array], Profile]:
        gradient, (params, found) = jax.grad(profiled, has_aux=True)(theta)
        return (gradient, jnp.concatenate([found.coefficients, params])), found

    ((gradient, values), found), ((hessian, jacobian), _) = value_and_jacobian(
        first_order, everything[searched], sample.size
    )
    spread = positive_inverse(-(hessian + hessian.T) / 2)
    step = spread @ gradient
    gap, k = step @ gradient, len(found.coefficients)
    polish = _settled(gap) & problem.method.valid(start.with_params((values + step @ jacobian)[k:]))
    values = jnp.where(polish, values + step @ jacobian, values)
    process = start.with_params(values[k:])

    scaling = jnp.concatenate([jnp.zeros(k), values[k:] * (start.variance_mask() & concentrate)])
    cov = jacobian.T @ spread @ jacobian + jnp.outer(scaling, scaling) * 2 / found.nobs
    cov = cov.at[:k, :k].add(found.coefficient_cov) * problem.method.variance_factor
    beta, cov = in_original_units(values[:k], cov, process, regression, problem)
    estimated = np.concatenate([np.ones(len(beta), bool), start.free_mask(problem.fixed)])

    at_boundary = jnp.any(problem.on_edge(process))
    status = verdict(search.status, gap, at_boundary)
    return MLEResult(
        process=process,
        beta=beta,
        loglik=jnp.where(polish, gap / 2, 0) - search.value,
        cov=jnp.where(np.outer(estimated, estimated), cov, 0),
        converged=status == Status.CONVERGED,
        status=status,
        steps=search.steps,
        at_boundary=at_boundary,
    )


def in_original_units(
    coefficients: Array, cov: Array, process: Process, regression: Regression, problem: Problem
) -> tuple[Array, Array]:
    """Return beta, and `cov` with beta in place of the coefficients that lead it."""
    if problem.mean == "sample":
        coefficients, cov = jnp.pad(coefficients, (1, 0)), jnp.pad(cov, (1, 0))
    k = len(coefficients)
    cov = cov.at[:k].set(regression.basis @ cov[:k])
    cov = cov.at[:, :k].set(cov[:, :k] @ regression.basis.T)
    if problem.mean == "sample":
        cov = cov.at[0, 0].add(variance_of_mean(process, regression.sample))
    return regression.offset + regression.basis @ coefficients, cov


def verdict(status: Array, gap: Array, at_boundary: Array) -> Array:
    """Check a search's claim to have converged against the true Hessian, except on the edge."""
    doubt = jnp.where(jnp.isnan(gap), Status.NOT_A_MAXIMUM, Status.STALLED)
    return jnp.where((status == Status.CONVERGED) & ~_settled(gap) & ~at_boundary, doubt, status)


def _settled(gap: Array) -> Array:
    return gap < _POLISH * default_tolerance(gap.dtype)


def variance_of_mean(process: Process, sample: Sample) -> Array:
    """Return the variance of the mean of the observed values."""
    weights = sample.mask / sample.count
    return weights @ toeplitz_product(process.acvf(sample.size), weights)

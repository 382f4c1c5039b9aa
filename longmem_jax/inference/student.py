"""Maximum likelihood with Student-t innovations, from the Gaussian estimates."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.estimate import MLEResult, in_original_units, verdict
from longmem_jax.inference.optimizer import minimize
from longmem_jax.inference.problem import Problem
from longmem_jax.inference.regression import standardise
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.student import pointwise
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.processes.base import Process

NU_RANGE = (2.0, 500.0)


def nu_at_edge(nu: Array | float) -> Array | bool:
    """Tell whether the innovations look normal, or as if they had no variance."""
    return (nu < NU_RANGE[0] + 0.02) | (nu > NU_RANGE[1] / 2)


@program("problem", "free_nu", "robust")
def student_mle(
    gaussian: MLEResult, nu: Scalar, sample: Sample, problem: Problem, free_nu: bool, robust: bool
) -> tuple[MLEResult, Array]:
    """Return the estimates and nu, which comes last in `cov`. Nothing can be concentrated out."""
    regression, start = standardise(sample, problem.mean), gaussian.process
    columns, ceiling = regression.sample.columns, problem.method.memory_ceiling
    first, k = regression.coefficients(gaussian.beta), len(columns) - 1
    free = np.concatenate([np.ones(k, bool), start.free_mask(problem.fixed), [free_nu]])
    # The search moves each coefficient in units of its standard error under independence.
    units = jnp.sqrt(start.one_step_variance() / jnp.sum(columns[1:] ** 2, axis=1))
    (low, high), count = NU_RANGE, int(free[:-1].sum())

    def decode(u: Array) -> Array:
        process = start.from_search_space(u[k:count], problem.fixed, ceiling)
        tails = low + (high - low) * jax.nn.sigmoid(u[count:]) if free_nu else nu[None]
        return jnp.concatenate([first + units * u[:k], process.params, tails])

    def process_of(values: Array) -> Process:
        return start.with_params(values[k:-1])

    def each(values: Array) -> Array:
        deviations = regression.sample.with_columns(columns[:1] - values[:k] @ columns[1:])
        return pointwise(process_of(values), values[-1], deviations)

    def objective(u: Array) -> tuple[Array, Array]:
        values = decode(u)
        valid = problem.method.valid(process_of(values))
        return jnp.where(valid, -jnp.sum(each(values)), jnp.inf), values

    def curvature(u: Array) -> Array:
        scores = jax.jacfwd(lambda u: each(decode(u)))(u)
        return scores.T @ scores + jnp.diag(jnp.where(np.arange(len(u)) < k, 0, 0.1))

    tails = jnp.log((nu[None] - low) / (high - nu))[: int(free_nu)]
    u = jnp.concatenate([jnp.zeros(k), start.to_search_space(problem.fixed, ceiling), tails])
    search = minimize(objective, curvature, u[None], problem.max_steps, len(free))
    values = search.extra

    def first_order(theta: Array) -> tuple[Array, Array]:
        def total(theta: Array) -> tuple[Array, Array]:
            terms = each(values.at[free].set(theta))
            return jnp.sum(terms), terms

        return jax.grad(total, has_aux=True)(theta)

    (gradient, _), (hessian, scores) = value_and_jacobian(first_order, values[free], sample.size)
    spread = positive_inverse(-(hessian + hessian.T) / 2)
    block = spread @ scores @ scores.T @ spread if robust else spread
    cov = jnp.zeros((len(free),) * 2).at[np.ix_(free, free)].set(block)
    process = process_of(values)
    beta, cov = in_original_units(values[:k], cov, process, regression, problem)
    at_boundary = jnp.any(problem.on_edge(process)) | (free_nu & nu_at_edge(values[-1]))
    status = verdict(search.status, gradient @ spread @ gradient, at_boundary)
    found = MLEResult(
        process, beta, -search.value, cov, status == 0, status, search.steps, at_boundary
    )
    return found, values[-1]

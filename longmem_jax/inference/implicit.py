"""Derivatives of the estimates, from the equations that they solve and not from the search.

At a maximum the gradient g(x, data) vanishes, so dx = -H^-1 dg, where H is the Hessian and dg the
change that the data make in g. Here x is unconstrained, so an estimate that presses against the
boundary of its region stays there.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.result import MLEResult
from longmem_jax.inference.search.traced import result_at
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.likelihoods.engines.markov import MarkovSample
from longmem_jax.likelihoods.loglik import filtered_if_faster
from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

_EngineOf = Callable[[Problem], Engine]


def _on_the_fastest(problem: Problem, model: Model, compute: Callable[[_EngineOf], Any]) -> Any:
    """Return `compute` of the function that gives the engine for `problem` and those near it."""

    def on(example: Sample, method: Likelihood) -> Any:
        if isinstance(example, MarkovSample):
            return compute(lambda near: Engine(method, MarkovSample.of(near.sample, 0.0)))
        return compute(lambda near: Engine(method, near.sample))

    return filtered_if_faster(model, problem.sample, problem.options.method, on)


def _coordinates(problem: Problem, model: Model, beta: Vector) -> Vector:
    return problem.coordinates([problem.unconstrained(model)], beta)[0]


def _loglik_and_estimates(
    x: Array, problem: Problem, engine_of: _EngineOf
) -> tuple[Array, tuple[Any, Vector]]:
    theta = problem.reparametrisation().theta(x)
    profile = problem.objective(engine_of(problem)).prepare()(theta)
    return profile.loglik, problem.estimates(theta, profile.coefficients, profile.scale)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_derivatives(
    options: MLEOptions, found: MLEResult, start: Model, sample: Sample
) -> MLEResult:
    """Return the maximum `found`, with its derivatives in `sample` and in what `start` fixes."""
    return found


@with_derivatives.defjvp
@settings.pure
def _jvp(options: MLEOptions, primals: Any, tangents: Any) -> tuple[MLEResult, MLEResult]:
    # Calling the decorated function keeps this rule in force for higher derivatives.
    found, data, changes = with_derivatives(options, *primals), primals[1:], tangents[1:]
    problem = build_problem(data[0], data[1], options)
    compute = functools.partial(_changes, options, found, data, changes)
    process, beta, loglik, cov = _on_the_fastest(problem, found.process, compute)
    return found, tangents[0]._replace(process=process, beta=beta, loglik=loglik, cov=cov)


def _changes(
    options: MLEOptions, found: MLEResult, data: Any, changes: Any, engine_of: _EngineOf
) -> tuple[Any, Array, Array, Array]:
    """Return what `changes` in the start and the sample do to the estimates."""
    x = _coordinates(build_problem(data[0], data[1], options), found.process, found.beta)

    def estimates_and_gradient(x: Array, start: Model, sample: Sample) -> Any:
        problem = build_problem(start, sample, options)
        return jax.value_and_grad(_loglik_and_estimates, has_aux=True)(x, problem, engine_of)

    @jax.checkpoint
    def covariance(x: Array, start: Model, sample: Sample) -> Array:
        problem = build_problem(start, sample, options)
        return result_at(problem, engine_of(problem), x, found.status, 0).cov

    linear = jax.linearize(estimates_and_gradient, x, *data)[1]
    still = jax.tree.map(_no_change, data)
    hessian = jax.vmap(lambda direction: linear(direction, *still)[1])(jnp.eye(len(x)))
    change_of_gradient = linear(jnp.zeros_like(x), *changes)[1]
    move = jnp.where(found.converged, 1, jnp.nan) * positive_inverse(-hessian) @ change_of_gradient
    loglik, (process, beta) = linear(move, *changes)[0]
    cov = jax.jvp(covariance, (x, *data), (move, *changes))[1]
    if options.robust and found.process.regression_first:
        cov *= jnp.nan  # its scores hold some of their terms still, which a derivative would miss
    return process, beta, loglik, cov


def _no_change(leaf: Array) -> Any:
    return np.zeros(leaf.shape, leaf.dtype if leaf.dtype.kind == "f" else jax.dtypes.float0)


@program("options", kind="brief")
def influence(
    model: Model, beta: Vector, sample: Sample, options: MLEOptions
) -> tuple[Array, Array]:
    """Return the derivatives of `beta` and then of the parameters in the series, as rows.

    They hold at a maximum, so the squared distance from one, in standard errors, comes with them.
    """
    compute = functools.partial(_influence, model, beta, sample, options)
    return _on_the_fastest(build_problem(model, sample, options), model, compute)


def _influence(
    model: Model, beta: Vector, sample: Sample, options: MLEOptions, engine_of: _EngineOf
) -> tuple[Array, Array]:
    x = _coordinates(build_problem(model, sample, options), model, beta)

    def gradient_and_estimates(x: Array, y: Array) -> tuple[Array, Array]:
        problem = build_problem(
            model, sample.with_columns(jnp.asarray(sample.columns).at[0].set(y)), options
        )
        function = jax.grad(_loglik_and_estimates, has_aux=True)
        gradient, (fitted, beta) = function(x, problem, engine_of)
        return jnp.concatenate([gradient, beta, fitted.params]), gradient

    jacobians = jax.jacrev(gradient_and_estimates, (0, 1), has_aux=True)
    (in_x, in_y), gradient = jacobians(x, sample.columns[0])
    hessian, estimates_in_x = jnp.split(in_x, [len(x)])
    gradient_in_y, estimates_in_y = jnp.split(in_y, [len(x)])
    inverse = positive_inverse(-hessian)
    return estimates_in_y + estimates_in_x @ inverse @ gradient_in_y, gradient @ inverse @ gradient

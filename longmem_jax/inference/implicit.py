"""Derivatives of the estimates, from the equations that they solve and not from the search.

At a maximum the gradient g(x, data) vanishes, so dx = -H^-1 dg, where H is the Hessian and dg the
change that the data make in g. Here x is unconstrained, so an estimate that presses against the
edge of its region stays there.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.ascent import Ascent
from longmem_jax.inference.conclusion import MLEResult
from longmem_jax.inference.optimizer import Search
from longmem_jax.inference.problem import Problem
from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


def _ascent(problem: Problem, start: Model, sample: Sample) -> Ascent:
    return Ascent(start, problem.set_up(start, sample), problem)


def _place(ascent: Ascent, model: Model, beta: Array) -> Array:
    return ascent.place(ascent.problem.encode(ascent.problem.normalised(model)), beta)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def following(problem: Problem, found: MLEResult, start: Model, sample: Sample) -> MLEResult:
    """Return the maximum `found`, with its derivatives in `sample` and in what `start` fixes."""
    return found


@following.defjvp
def _following_jvp(problem: Problem, primals: Any, tangents: Any) -> tuple[MLEResult, MLEResult]:
    # Calling the decorated function keeps this rule in force for higher derivatives.
    found, data, changes = following(problem, *primals), primals[1:], tangents[1:]
    ascent = _ascent(problem, *data)
    x = _place(ascent, found.process, found.beta)

    def at(x: Array, *data: Any) -> Any:
        return jax.value_and_grad(_ascent(problem, *data).height, has_aux=True)(x)

    @jax.checkpoint
    def covariance(x: Array, *data: Any) -> Array:
        return _ascent(problem, *data).conclusion(Search(x, 0.0, found.status, 0)).cov

    linear = jax.linearize(at, x, *data)[1]
    still = jax.tree.map(_no_change, data)
    hessian = jax.vmap(lambda direction: linear(direction, *still)[1])(jnp.eye(len(x)))
    trust = jnp.where(found.converged, 1, jnp.nan)
    move = trust * positive_inverse(-hessian) @ linear(jnp.zeros_like(x), *changes)[1]
    loglik, (process, beta) = linear(move, *changes)[0]
    cov = jax.jvp(covariance, (x, *data), (move, *changes))[1]
    if problem.robust and ascent.start.regression_step == "first":
        cov *= jnp.nan  # its scores hold some of their terms still, which a derivative would miss
    return found, tangents[0]._replace(process=process, beta=beta, loglik=loglik, cov=cov)


def _no_change(leaf: Array) -> Any:
    return np.zeros(leaf.shape, leaf.dtype if leaf.dtype.kind == "f" else jax.dtypes.float0)


@program("problem", kind="brief")
def influence(model: Model, beta: Vector, sample: Sample, problem: Problem) -> tuple[Array, Array]:
    """Return the derivatives of `beta` and then of the parameters in the series, as rows.

    They hold at a maximum, so the squared distance from one, in standard errors, comes with them.
    """
    start = problem.normalised(model)
    x = _place(_ascent(problem, start, sample), model, beta)

    def at(x: Array, y: Array) -> tuple[Array, Array]:
        ascent = _ascent(problem, start, sample.with_columns(sample.columns.at[0].set(y)))
        gradient, (model, beta) = jax.grad(ascent.height, has_aux=True)(x)
        return jnp.concatenate([gradient, beta, model.params]), gradient

    (in_x, in_y), gradient = jax.jacrev(at, (0, 1), has_aux=True)(x, sample.columns[0])
    k, spread = len(x), positive_inverse(-in_x[: len(x)])
    return in_y[k:] + in_x[k:] @ spread @ in_y[:k], gradient @ spread @ gradient

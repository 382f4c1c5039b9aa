"""One search and its Hessian inside JAX, as pure functions."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.inference.covariance.hessian import estimates_at
from longmem_jax.inference.problem import whittle
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import (
    Objective,
    SecondOrder,
    first_order_function,
    loss_function,
)
from longmem_jax.inference.result import MLEResult, Status
from longmem_jax.inference.search.bfgs import BFGS
from longmem_jax.inference.search.loops import minimise
from longmem_jax.inference.search.optax_rule import OptaxRule
from longmem_jax.inference.search.reported import is_suspect, reported
from longmem_jax.inference.search.rule import Minimum, StepRule, default_tolerance
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix, Scalar, Vector
from longmem_jax.numerics.derivatives import value_and_jacobian


@program()
def search_from(problem: Problem, engine: Engine, starts: Matrix) -> Minimum:
    """Maximise the problem's likelihood from the best of some rows of coordinates."""
    options, theta_at = problem.options, problem.reparametrisation().theta
    guide = problem.guide(engine, problem.start)
    function = loss_function(problem.objective(engine), theta_at)

    def loss(x: Array) -> Array:
        return function(x)[0]

    rule: StepRule = BFGS(options.max_steps, default_tolerance(starts.dtype))
    if options.optimizer is not None:
        import optax

        loss = jax.jit(loss)  # a line search asks for it too
        optimizer = optax.with_extra_args_support(options.optimizer)
        rule = OptaxRule(optimizer, loss, problem.sample.count, options.max_steps)
    return minimise(loss, lambda x: guide.information(theta_at, x), starts, rule)


def _search_with_twins(problem: Problem, engine: Engine, starts: Matrix) -> Minimum:
    """Search from the best of `starts`, then for each twin of that end; return the one to report.

    The searches are the turns of one loop, so that the likelihood is compiled once.
    """

    def search(first_end: Vector, turn: Array) -> tuple[Vector, Minimum]:
        twin = problem.twin_starts(first_end)[turn - 1]
        end = search_from(problem, engine, jnp.where(turn == 0, starts, twin))
        return jnp.where(turn == 0, end.x, first_end), end

    def suspect(x: Vector) -> Array:
        model = problem.reparametrisation().theta(x).model
        near, is_copy = problem.near_boundary(model), problem.twins.is_copy(model)
        return jnp.asarray(is_suspect(model, near, is_copy))

    _, ends = lax.scan(search, starts[0], jnp.arange(1 + len(problem.twins.polynomials)))
    place = reported(-ends.loss, ends.status == Status.CONVERGED, jax.vmap(suspect)(ends.x))
    return jax.tree.map(lambda rows: rows[place], ends)


def _whittle_start(problem: Problem, engine: Engine, x: Vector) -> Vector:
    """Return the maximum of Whittle's likelihood, which is cheap and near the problem's own."""
    guide, theta_at = problem.guide(engine, problem.start), problem.reparametrisation().theta
    assert isinstance(guide, Objective)
    function = loss_function(guide, theta_at)
    rule = BFGS(whittle.MAX_STEPS, max(whittle.TOLERANCE, default_tolerance(x.dtype)))
    end = minimise(
        lambda x: function(x)[0], lambda x: guide.information(theta_at, x), x[None], rule
    )
    return whittle.within_reach(end.x, x)


@program(kind="looped")
def maximise(problem: Problem, engine: Engine, start: Vector) -> tuple[MLEResult, Vector]:
    """Return the estimates, and their coordinates before the last Newton step.

    Unless it is a refit, the search begins at the best of `start`, the model's own guesses and
    Whittle's maximum.
    """
    starts: list[Vector] = [start] if problem.options.refit else [start, *problem.guesses()]
    if problem.whittle_start_helps:
        starts.append(_whittle_start(problem, engine, start))
    search = _search_with_twins if problem.twins else search_from
    end = search(problem, engine, jnp.stack(starts))
    return result_at(problem, engine, end.x, end.status, end.steps), end.x


def result_at(
    problem: Problem, engine: Engine, x: Vector, status: Scalar, steps: Scalar
) -> MLEResult:
    """Take the Hessian at the coordinates x, and return the estimates."""
    reparametrisation = problem.reparametrisation()
    theta, searched = reparametrisation.theta(x), np.flatnonzero(reparametrisation.searched)
    vector = jnp.asarray(theta.vector)
    function = first_order_function(
        problem.objective(engine), lambda moved: theta.with_vector(vector.at[searched].set(moved))
    )
    (first, profile), (derivatives, _) = value_and_jacobian(
        function, vector[searched], engine.sample.size
    )
    return estimates_at(
        problem, theta, SecondOrder(profile, first.gradient, derivatives), status, steps
    )

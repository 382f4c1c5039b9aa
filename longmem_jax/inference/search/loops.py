"""The two loops that drive a step rule: `lax.while_loop` for traced data, Python for concrete."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.inference.search.bfgs import BFGS, BFGSState
from longmem_jax.inference.search.pruning import Pruning
from longmem_jax.inference.search.rule import (
    RUNNING,
    Evaluation,
    Minimum,
    StepRule,
    default_tolerance,
    select,
)
from longmem_jax.numerics.arrays import Matrix


def minimise(
    loss: Callable[[Array], Array],
    information: Callable[[Array], Array],
    starts: Matrix,
    rule: StepRule | int,
) -> Minimum:
    """Minimise `loss` from the best row of `starts`, as a pure function.

    A number as `rule` stands for BFGS with at most that many evaluations.
    """
    starts = jnp.asarray(starts)
    count, dimension = starts.shape
    chosen = BFGS(rule, default_tolerance(starts.dtype)) if isinstance(rule, int) else rule

    def stepped(state: Any) -> Any:
        x = state.trial
        value, gradient = jax.value_and_grad(loss)(x)
        return chosen.step(state, Evaluation(value, gradient, lambda _: information(x)))

    def body(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        """The first turns try the starts, so that the loss is traced only once."""
        state, turn = carry
        if count == 1:
            return stepped(state), turn + 1
        trying = turn < count
        new = stepped(select(trying, chosen.init(starts[turn], dimension, count - 1), state))
        return select(
            ~trying | (new.best.loss < state.best.loss) | (turn == 0), new, state
        ), turn + 1

    def running(carry: tuple[Any, Array]) -> Array:
        state, turn = carry
        return (turn < count) | ~chosen.done(state)

    first = chosen.init(starts[0], dimension, 0), jnp.zeros((), int)
    return lax.while_loop(running, body, first)[0].best


def minimise_all(
    advance: Callable[[np.ndarray, BFGSState], BFGSState],
    starts: np.ndarray,
    dimensions: np.ndarray,
    rule: BFGS,
    pruning: Pruning | None = None,
) -> Minimum:
    """Minimise from every row of `starts`, all in step; return the minima as rows.

    Args:
        advance: From the numbers and the states of the searches that still run, to later states.
        starts: A point for each search.
        dimensions: How many coordinates each search can move.
        rule: The step rule.
        pruning: Says which searches to end early.
    """
    count = len(starts)
    best = Minimum(
        starts.copy(), np.full(count, np.inf), np.full(count, RUNNING), np.zeros(count, int)
    )
    rows, state = np.arange(count), rule.init(starts, dimensions, 0)
    while len(rows):
        with np.errstate(all="ignore"):
            state = advance(rows, state)
            for of_all, of_running in zip(best, state.best, strict=True):
                of_all[rows] = of_running
            if pruning is not None and count > 1:
                best.status[rows] = pruning.statuses(state, rows, best)
        running = best.status[rows] == RUNNING
        if not running.all():
            rows, state = rows[running], jax.tree.map(lambda x, kept=running: x[kept], state)
    return best

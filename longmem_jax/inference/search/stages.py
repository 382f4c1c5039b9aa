"""A stage of the search: one objective of some concrete problems, and the steps taken on it.

A *leg* is the steps that a search takes between two comparisons with its rivals.

Each method takes rows, and for each row the number of the problem that it belongs to.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.rows import RowProgram
from longmem_jax.inference.problem.objective import Guide, Objective, loss_function
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation
from longmem_jax.inference.search.bfgs import BFGS, BFGSState
from longmem_jax.inference.search.rule import Evaluation, PerSearch
from longmem_jax.numerics.arrays import Matrix, Vector

_GROWTH = 5  # a leg grows by one for every so many steps taken
_CALL = 3  # about what a call and a comparison cost, in steps


class AtPoint(NamedTuple):
    """What is known at one point, or in rows at many."""

    loss: PerSearch
    gradient: Vector
    theta: Vector
    coefficients: Vector
    scale: PerSearch


@dataclasses.dataclass
class Stage(ABC):
    """What a search asks of an objective."""

    rule: BFGS
    pace: int
    """A factor on the legs, for an objective whose steps are cheap."""

    @abstractmethod
    def at(self, owners: np.ndarray, x: Matrix) -> AtPoint:
        """Evaluate the objective at some coordinates."""

    @abstractmethod
    def advance(self, owners: np.ndarray, state: BFGSState) -> BFGSState:
        """Take each search one leg further."""

    def legs(self, owners: np.ndarray, state: BFGSState) -> PerSearch:
        """Return how many steps each search takes before they are compared again.

        Most that are given up are given up early, so the legs grow as the searches go on and as
        they become few. They depend on no other problem.
        """
        still_running = np.bincount(owners)[owners]
        return self.pace * (1 + state.steps // _GROWTH + _CALL // (still_running + 1))


@dataclasses.dataclass
class SteppedStage(Stage):
    """Its steps are taken in NumPy, so that they add nothing to compile."""

    evaluate: Callable[[np.ndarray, Matrix], AtPoint]
    information: Callable[[np.ndarray, Matrix], Matrix]

    def at(self, owners: np.ndarray, x: Matrix) -> AtPoint:
        return self.evaluate(owners, x)

    def advance(self, owners: np.ndarray, state: BFGSState) -> BFGSState:
        state, stops = jax.tree.map(np.array, state), state.steps + self.legs(owners, state)
        while (rows := np.flatnonzero(~self.rule.done(state) & (state.steps < stops))).size:
            moved = self._step(owners[rows], jax.tree.map(lambda x, rows=rows: x[rows], state))
            for of_all, of_moved in zip(*map(jax.tree.leaves, (state, moved)), strict=True):
                of_all[rows] = of_moved
        return state

    def _step(self, owners: np.ndarray, state: BFGSState) -> BFGSState:
        x = state.trial
        at = self.evaluate(owners, x)

        def information(wanted: np.ndarray) -> np.ndarray:
            matrices = np.tile(np.eye(x.shape[1]), (len(x), 1, 1))
            matrices[wanted] = self.information(owners[wanted], x[wanted])
            return matrices

        with np.errstate(all="ignore"):
            return self.rule.step(state, Evaluation(at.loss, at.gradient, information))


class Ascent(NamedTuple):
    """All that the steps of one problem depend on."""

    objective: Objective
    guide: Guide
    reparametrisation: SharedReparametrisation
    rule: BFGS


theta_at = jax.jit(SharedReparametrisation.theta)
"""Several programs need it, and JAX traces a jitted function only once."""


def at_point(given: tuple[Objective, SharedReparametrisation], x: Vector) -> AtPoint:
    """Evaluate an objective at the coordinates x."""
    objective, reparametrisation = given
    function = loss_function(objective, functools.partial(theta_at, reparametrisation))
    (loss, profile), gradient = jax.value_and_grad(function, has_aux=True)(x)
    theta = theta_at(reparametrisation, x).vector
    return AtPoint(loss, gradient, theta, profile.coefficients, profile.scale)


@jax.jit
def information_at(given: tuple[Guide, SharedReparametrisation], x: Array) -> Array:
    """Return the guide's information in the coordinates x."""
    guide, reparametrisation = given
    return guide.information(functools.partial(theta_at, reparametrisation), x)


def _leg(ascent: Ascent, row: tuple[BFGSState, Array]) -> tuple[BFGSState, AtPoint]:
    """Take at most a given number of steps; return the state and the last evaluation."""
    (objective, guide, reparametrisation, rule), (first, count) = ascent, row

    @jax.jit
    def step(state: BFGSState) -> tuple[BFGSState, AtPoint]:
        x = state.trial
        at = at_point((objective, reparametrisation), x)

        def information(_: object) -> Array:
            return information_at((guide, reparametrisation), x)

        return rule.step(state, Evaluation(at.loss, at.gradient, information)), at

    def running(carry: tuple[BFGSState, AtPoint]) -> PerSearch:
        return ~rule.done(carry[0]) & (carry[0].steps < first.steps + count)

    blank = jax.tree.map(jnp.zeros_like, step.eval_shape(first)[1])
    return lax.while_loop(running, lambda carry: step(carry[0]), (first, blank))


class CompiledStage(Stage):
    """Its program takes a whole leg, since a call costs as much as a few steps."""

    def __init__(self, ascents: Sequence[Ascent], size: int, stacked: bool, pace: int) -> None:
        super().__init__(ascents[0].rule, pace)
        origin = np.zeros_like(ascents[0].reparametrisation.unit)
        row = self.rule.init(origin, 0, 0), 0
        self._program = RowProgram(_leg, ascents, row, size, stacked, "looped")
        self._reached: dict[tuple[int, bytes], tuple[Any, ...]] = {}
        """What is known where a leg has ended, by its problem and its coordinates."""

    def at(self, owners: np.ndarray, x: Matrix) -> AtPoint:
        keys = [(owner, row.tobytes()) for owner, row in zip(owners.tolist(), x, strict=True)]
        if new := [i for i, key in enumerate(keys) if key not in self._reached]:
            rows = self.rule.init(x[np.array(new)], 0, 0), np.ones(len(new), int)
            found = zip(*self._program(owners[new], rows)[1], strict=True)
            self._reached.update(zip([keys[i] for i in new], found, strict=True))
        return AtPoint(*map(np.array, zip(*(self._reached[key] for key in keys), strict=True)))

    def advance(self, owners: np.ndarray, state: BFGSState) -> BFGSState:
        state, last = self._program(owners, (state, self.legs(owners, state)))
        for i in np.flatnonzero(last.loss == state.best.loss):  # the last trial was accepted
            self._reached[int(owners[i]), state.best.x[i].tobytes()] = tuple(x[i] for x in last)
        return state

"""What a step rule is: `init`, `step` and `done`, on one search or on a batch of them.

A rule only proposes points. A loop of `loops` evaluates them, so the objective is traced once, and
a search that backtracks holds up no other.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from longmem_jax.numerics.arrays import Matrix, Vector, namespace

RUNNING = -1
"""The status of a search that has not ended."""

MAX_BACKTRACKS = 20

PerSearch: TypeAlias = Array | NDArray[Any]
"""A number for each search: 0-d inside JAX, where there is one, and 1-d in NumPy."""


class Evaluation(NamedTuple):
    """A loss, which is minus a log-likelihood, at the trial point. Outside the region it is inf."""

    loss: PerSearch
    gradient: Vector
    information: Callable[[Any], Matrix]
    """Gives a positive definite guess at the Hessian, for the searches in a mask."""


class Minimum(NamedTuple):
    """The best point of a search so far. `steps` counts evaluations of the loss."""

    x: Vector
    loss: PerSearch
    status: PerSearch
    steps: PerSearch


class StepRule(ABC):
    """A way to choose the next point. Its state has a `trial` point, and the `best` so far."""

    @abstractmethod
    def init(self, x: Vector, dimension: PerSearch | int, steps: int) -> Any:
        """Return the state whose trial point is x, after `steps` evaluations of other starts.

        `dimension` is the number of coordinates that the loss depends on.
        """

    @abstractmethod
    def step(self, state: Any, evaluation: Evaluation) -> Any:
        """Return the next state, given the loss at the trial point."""

    def done(self, state: Any) -> PerSearch:
        """Tell whether the search has ended."""
        return state.best.status != RUNNING


def default_tolerance(dtype: Any) -> float:
    """Return the squared distance to the optimum, in standard errors, at which to stop."""
    return 1e-8 if dtype == np.float64 else 1e-3


def longest_step(x: Vector, direction: Vector) -> PerSearch:
    """Return up to 1: no coordinate moves far, lest it land where its map has gone flat."""
    xp = namespace(x)
    return 1 / (xp.abs(direction) / (1 + xp.abs(x) / 4)).max(-1, initial=1)


def select(condition: Any, yes: Any, no: Any) -> Any:
    """Choose between two pytrees: inside JAX for one search, or in NumPy for each row."""
    if isinstance(condition, jax.Array):
        return jax.tree.map(lambda a, b: lax.select(condition, a, b), yes, no)
    if condition.all():
        return yes
    return jax.tree.map(lambda a, b: np.where(condition, a.T, b.T).T, yes, no)

"""Concrete problems at many points, through compiled programs that know nothing of the search.

Everything that differs between two fits of one shape is data, so they share these programs.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from longmem_jax.compilation.rows import RowProgram
from longmem_jax.compilation.tuning import Kind
from longmem_jax.inference.problem.objective import (
    FirstOrder,
    Guide,
    Objective,
    SecondOrder,
    Theta,
    first_order_function,
    loss_function,
)
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation
from longmem_jax.inference.search.rule import Evaluation, PerSearch
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.likelihoods.base import Profile
from longmem_jax.numerics.arrays import Matrix, Vector

_CHEAP = 64  # the length of a series whose likelihood costs about as much as Whittle's in bands


class AtPoint(NamedTuple):
    """What is known at one point, or in rows at many."""

    loss: PerSearch
    gradient: Vector
    theta: Vector
    coefficients: Vector
    scale: PerSearch


def _at_point(given: tuple[Objective, SharedReparametrisation], x: Array) -> AtPoint:
    objective, reparametrisation = given
    function = loss_function(objective, reparametrisation.theta)
    (loss, profile), gradient = jax.value_and_grad(function, has_aux=True)(x)
    theta = reparametrisation.theta(x).vector
    return AtPoint(loss, gradient, theta, profile.coefficients, profile.scale)


def _information(given: tuple[Guide, SharedReparametrisation], x: Array) -> Matrix:
    guide, reparametrisation = given
    return guide.information(reparametrisation.theta, x)


def _along(given: tuple[Objective, Theta], row: tuple[Array, Array]) -> SecondOrder:
    """Return the second derivatives at a `Theta.vector`, along one direction."""
    (objective, template), (theta, direction) = given, row
    function = first_order_function(objective, template.with_vector)
    first, derivatives, profile = jax.jvp(function, (theta,), (direction,), has_aux=True)
    return SecondOrder(profile, first.gradient, derivatives)


@dataclasses.dataclass(frozen=True)
class Compiled:
    """The programs of some problems that have the same shapes.

    Each method takes rows, and for each row the number of the problem that it belongs to.
    """

    problems: Sequence[Shaped]
    stacked: bool = False
    """Whether one call serves several problems. That needs programs of its own."""

    @property
    def effort(self) -> Kind:
        """How to compile what a search calls at each step."""
        return "looped"

    def begin(self, covariance: bool) -> None:
        """Begin to compile all that a search will need, the slowest first, so that they overlap."""
        programs = [self.along] if covariance else []
        programs += [self.at_points, self.information]
        if any(x.problem.whittle_start_helps for x in self.problems):
            programs.append(self.guide_at_points)

    def row_program(
        self, function: Callable[..., Any], parts: Sequence[Any], cheap: bool = False
    ) -> RowProgram:
        """Return `function` of a part of each problem with its reparametrisation, and of x."""
        first = self.problems[0]
        given = [(x, y.reparametrisation) for x, y in zip(parts, self.problems, strict=True)]
        row, size = np.zeros_like(first.reparametrisation.unit), first.engine.sample.size
        return RowProgram(
            function, given, row, _CHEAP if cheap else size, self.stacked, self.effort
        )

    @functools.cached_property
    def at_points(self) -> RowProgram:
        """From coordinates to an `AtPoint` of the likelihood."""
        return self.row_program(_at_point, [x.objective for x in self.problems])

    @functools.cached_property
    def guide_at_points(self) -> RowProgram:
        """The same for the guide, where that is an objective."""
        return self.row_program(_at_point, [x.guide for x in self.problems], cheap=True)

    @functools.cached_property
    def coarser_at_points(self) -> RowProgram:
        """The same on the engine's coarser form of the data."""
        engines = [dataclasses.replace(x.engine, sample=x.engine.coarser) for x in self.problems]  # type: ignore[arg-type]
        objectives = [x.problem.objective(e) for x, e in zip(self.problems, engines, strict=True)]
        return self.row_program(_at_point, objectives)

    @functools.cached_property
    def information(self) -> RowProgram:
        """From coordinates to the guide's information."""
        guides = [x.guide for x in self.problems]
        return self.row_program(_information, guides, cheap=isinstance(guides[0], Objective))

    @functools.cached_property
    def along(self) -> RowProgram:
        """From a `Theta.vector` and a direction to a `SecondOrder`."""
        first = self.problems[0]
        given = [(x.objective, x.reparametrisation.template) for x in self.problems]
        row, size = np.zeros_like(first.reparametrisation.unit), first.engine.sample.size
        kind: Kind = "looped" if self.stacked or first.shares_programs else "brief"
        return RowProgram(_along, given, (row, row), size, self.stacked, kind, one_row=True)

    def evaluation(
        self, program: Callable[..., AtPoint], owners: np.ndarray, x: Matrix
    ) -> Evaluation:
        """Return what a step rule needs, of the objective that `program` computes."""
        found = program(owners, x)

        def information(wanted: np.ndarray) -> np.ndarray:
            matrices = np.tile(np.eye(x.shape[1]), (len(x), 1, 1))
            matrices[wanted] = self.information(owners[wanted], x[wanted])
            return matrices

        return Evaluation(found.loss, found.gradient, information)

    def second_orders(
        self, owners: Sequence[int], thetas: Sequence[Vector], slots: Sequence[np.ndarray]
    ) -> list[SecondOrder]:
        """Return the derivatives at each of `thetas`, in its entries at `slots`."""
        identity = np.eye(len(thetas[0]))
        # With nothing to search, one idle direction still gives the profile.
        directions = [identity[x] if len(x) else 0 * identity[:1] for x in slots]
        counts = [len(x) for x in directions]
        rows = np.repeat(thetas, counts, axis=0), np.concatenate(directions)
        profiles, gradients, derivatives = self.along(np.repeat(owners, counts), rows)

        found = []
        for owner, first, own in zip(owners, np.cumsum([0, *counts]), slots, strict=False):
            k = len(self.problems[owner].problem.sample.columns) - 1  # the others are spare
            loglik, coefficients, scale, cov, nobs = (x[first] for x in profiles)
            profile = Profile(loglik, coefficients[:k], scale, cov[:k, :k], nobs)
            hessian, of_coefficients, *rest = (x[first : first + len(own)] for x in derivatives)
            changes = FirstOrder(hessian[:, own], of_coefficients[:, :k], *rest)
            found.append(SecondOrder(profile, gradients[first, own], changes))
        return found

"""The compiled programs of concrete problems: the stages of their search, and the Hessian.

Everything that differs between two fits of one shape is data, so they share these programs.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Array

from longmem_jax.compilation.rows import RowProgram
from longmem_jax.compilation.tuning import Kind
from longmem_jax.inference.problem import whittle
from longmem_jax.inference.problem.objective import (
    FirstOrder,
    Objective,
    SecondOrder,
    Theta,
    first_order_function,
)
from longmem_jax.inference.search.bfgs import BFGS
from longmem_jax.inference.search.rule import default_tolerance
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.stages import Ascent, CompiledStage, Stage
from longmem_jax.likelihoods.base import Profile
from longmem_jax.numerics.arrays import Matrix, Vector

WHITTLE_RULE = BFGS(whittle.MAX_STEPS, whittle.TOLERANCE)
WHITTLE_PACE = 3
_MOST_STEPS = 2**53  # a program is given the limit as a float

HessianProducts = Callable[[np.ndarray, tuple[Matrix, Matrix]], SecondOrder]
"""From the owners of rows, and a `Theta.vector` and a direction in each, to the derivatives."""


def _hessian_product(given: tuple[Objective, Theta], row: tuple[Array, Array]) -> SecondOrder:
    (objective, template), (theta, direction) = given, row
    function = first_order_function(objective, template.with_vector)
    first, derivatives, profile = jax.jvp(function, (theta,), (direction,), has_aux=True)
    return SecondOrder(profile, first.gradient, derivatives)


@dataclasses.dataclass(frozen=True)
class Compiled:
    """The programs of some problems that have the same shapes.

    Each begins to compile on another core when it is first named.
    """

    problems: Sequence[Shaped]
    stacked: bool = False
    """Whether one call serves several problems. That needs programs of its own."""

    @property
    def size(self) -> int:
        """The padded length of the series."""
        return self.problems[0].engine.sample.size

    @property
    def rule(self) -> BFGS:
        """The step rule for the problems' own likelihood."""
        max_steps = min(self.problems[0].problem.options.max_steps, _MOST_STEPS)
        return BFGS(max_steps, default_tolerance(np.float64))

    def begin(self, covariance: bool) -> None:
        """Begin to compile all that a search will need, the slowest first, so that they overlap."""
        if covariance:
            _ = self.hessian_products
        _ = self.likelihood
        if any(x.problem.whittle_start_helps for x in self.problems):
            _ = self.whittle

    @functools.cached_property
    def likelihood(self) -> Stage:
        """The search of the problems' own likelihood."""
        return self._stage([x.objective for x in self.problems], self.rule)

    @functools.cached_property
    def whittle(self) -> Stage:
        """That of the guide, where it is an objective."""
        return self._stage([x.guide for x in self.problems], WHITTLE_RULE, WHITTLE_PACE)  # type: ignore[misc]

    @functools.cached_property
    def coarser(self) -> Stage:
        """The likelihood on the engine's coarser form of the data."""
        engines = [dataclasses.replace(x.engine, sample=x.engine.coarser) for x in self.problems]  # type: ignore[arg-type]
        objectives = [x.problem.objective(e) for x, e in zip(self.problems, engines, strict=True)]
        return self._stage(objectives, self.rule)

    def _stage(self, objectives: list[Objective], rule: BFGS, pace: int = 1) -> Stage:
        pairs = zip(objectives, self.problems, strict=True)
        ascents = [Ascent(objective, x.guide, x.reparametrisation, rule) for objective, x in pairs]
        return CompiledStage(ascents, self.size, self.stacked, pace)

    @functools.cached_property
    def hessian_products(self) -> HessianProducts:
        """The second derivatives along one direction in each row."""
        first = self.problems[0]
        given = [(x.objective, x.reparametrisation.template) for x in self.problems]
        row = np.zeros_like(first.reparametrisation.unit)
        kind: Kind = "looped" if self.stacked or first.shares_programs else "brief"
        return RowProgram(
            _hessian_product, given, (row, row), self.size, self.stacked, kind, one_row=True
        )

    def second_orders(
        self, owners: Sequence[int], thetas: Sequence[Vector], slots: Sequence[np.ndarray]
    ) -> list[SecondOrder]:
        """Return the derivatives at each of `thetas`, in its entries at `slots`."""
        identity = np.eye(len(thetas[0]))
        # With nothing to search, one idle direction still gives the profile.
        directions = [identity[x] if len(x) else 0 * identity[:1] for x in slots]
        counts = [len(x) for x in directions]
        rows = np.repeat(thetas, counts, axis=0), np.concatenate(directions)
        profiles, gradients, derivatives = self.hessian_products(np.repeat(owners, counts), rows)

        found = []
        for owner, first, own in zip(owners, np.cumsum([0, *counts]), slots, strict=False):
            k = len(self.problems[owner].problem.sample.columns) - 1  # the others are spare
            loglik, coefficients, scale, cov, nobs = (x[first] for x in profiles)
            profile = Profile(loglik, coefficients[:k], scale, cov[:k, :k], nobs)
            own_rows = slice(first, first + len(own))
            hessian, of_coefficients, *rest = (np.asarray(x)[own_rows] for x in derivatives)
            changes = FirstOrder(hessian[:, own], of_coefficients[:, :k], *rest)
            found.append(SecondOrder(profile, gradients[first, own], changes))
        return found

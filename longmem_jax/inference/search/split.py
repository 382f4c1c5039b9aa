"""The exact likelihood of a short series, by small programs that are quick to compile.

The likelihood L(gamma(theta(x))) is split at the autocovariances gamma. The programs for gamma
serve one family at every length, and those for L serve one length in every family. Autodiff
differentiates each part, and the chain rule joins them here. With J the Jacobian of gamma,

    gradient = J' dL,    Hessian = J' d2L J + d2(dL' gamma), with dL held fixed.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.compilation.rows import RowProgram
from longmem_jax.compilation.threads import CORES, map_on_cores
from longmem_jax.compilation.tuning import Kind
from longmem_jax.inference.problem.objective import (
    FirstOrder,
    Objective,
    SecondOrder,
    Theta,
    first_order_function,
)
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation
from longmem_jax.inference.search.compiled import (
    WHITTLE_PACE,
    WHITTLE_RULE,
    Compiled,
    HessianProducts,
)
from longmem_jax.inference.search.rule import PerSearch
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.stages import (
    AtPoint,
    Stage,
    SteppedStage,
    at_point,
    information_at,
    theta_at,
)
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.base import Likelihood, Profile
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Matrix, Vector
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.tabulated import Tabulated

_LEAST_LAGS = 2048  # so that the common lengths share a family's programs
_CHEAP_ROWS = 16  # fewer rows of Whittle's likelihood do not repay a thread
_EVALUATIONS_OF_A_DIRECTION, _EVALUATIONS_OF_A_CALL = 5, 1  # what each costs


def programs_for(problems: Sequence[Shaped], stacked: bool = False) -> Compiled:
    """Return the programs for problems of one shape."""
    return Split(problems) if problems[0].split else Compiled(problems, stacked)


class _Mapped(NamedTuple):
    """The parameters at x."""

    theta: Vector
    jacobian: Matrix
    valid: PerSearch


def _mapped(given: tuple[Objective, SharedReparametrisation], x: Array) -> _Mapped:
    objective, reparametrisation = given
    theta = theta_at(reparametrisation, x)
    jacobian = jax.jacfwd(lambda x: theta_at(reparametrisation, x).vector)(x)
    return _Mapped(theta.vector, jacobian, jnp.asarray(objective.valid(theta.model)))


@program("lags")
def _table(process: Process, lags: int, theta: Vector) -> tuple[Array, Array]:
    """Return gamma, and J' with a row for each parameter."""

    def along(direction: Array) -> Any:
        return jax.jvp(lambda x: process.with_params(x).acvf(lags), (theta,), (direction,))

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(theta)))


@program("lags")
def _weighted_hessian(
    process: Process, lags: int, theta: Vector, direction: Vector, weights: Vector
) -> Array:
    """Return the Hessian of weights' gamma, times `direction`."""

    def gradient(theta: Array) -> Array:
        # The lags past the series have no weight, and must do no harm if they are not finite.
        return jnp.where(weights == 0, 0, _table(process, lags, theta)[1]) @ weights

    return jax.jvp(gradient, (theta,), (direction,))[1]


@program()
@jax.jit  # so that this and `_second_order` share one trace
def _first_order(objective: Objective, at: Tabulated, gamma: Vector) -> tuple[FirstOrder, Profile]:
    def tabulated(gamma: Array) -> Theta:
        return Theta(np.zeros(0), dataclasses.replace(at, table=gamma))

    return first_order_function(objective, tabulated)(jnp.asarray(gamma))


@program()
def _second_order(objective: Objective, at: Tabulated, direction: Vector) -> SecondOrder:
    function = functools.partial(_first_order, objective, at)
    first, derivatives, profile = jax.jvp(function, (at.table,), (direction,), has_aux=True)
    return SecondOrder(profile, first.gradient, derivatives)


@dataclasses.dataclass(frozen=True)
class Split(Compiled):
    """It gives the same numbers as `Compiled`, up to rounding."""

    @property
    def _lags(self) -> int:
        return max(self.size, _LEAST_LAGS)

    @property
    def _method(self) -> Likelihood:
        return self.problems[0].engine.method

    @functools.cached_property
    def _family(self) -> Process:
        """The process whose autocovariances the engine takes. Its values do not matter."""
        return self._method.stationary(self.problems[0].reparametrisation.template.model)

    @property
    def _is_differenced(self) -> bool:
        """Whether that is the process of the differences, as when `reml` lets d pass 1/2."""
        return isinstance(self._family, Differenced)

    @functools.cached_property
    def _tabulate(self) -> Callable[[int, Vector], tuple[Tabulated, np.ndarray]]:
        """From a problem's number and theta, to gamma with the inverse of its matrix, and J'."""
        family, size = self._family, self.size
        kind: Kind = "looped" if coverage.plain_arfima(family) else "brief"  # it has many starts
        table = _table.begin(kind, family, self._lags, family.params)
        lengths = [x.engine.sample.length for x in self.problems]
        inverted = choice.inverted.begin("looped", np.zeros(size), lengths[0])
        leaves = jax.tree.leaves(family)

        def tabulate(owner: int, theta: Vector) -> tuple[Tabulated, np.ndarray]:
            gamma, jacobian = (np.asarray(x)[..., :size] for x in table()(*leaves, theta))
            inverse = inverted()(gamma, lengths[owner])
            if not self._is_differenced:
                return Tabulated(gamma, inverse), jacobian
            return Tabulated(gamma, inverse, family.with_params(theta).differences), jacobian  # type: ignore[attr-defined]

        return tabulate

    def _begun(self, function: Any) -> Callable[[int, Tabulated, Vector], Any]:
        """Return a program of an objective, a `Tabulated` and a vector, by the problem's number."""
        zeros, first = np.zeros(self.size), self.problems[0]
        example = Tabulated(zeros, (zeros, zeros[0]), zeros[0] if self._is_differenced else None)
        compiled = function.begin("brief", first.objective, example, zeros)
        data = [jax.tree.leaves(x.objective) for x in self.problems]

        def call(owner: int, at: Tabulated, vector: Vector) -> Any:
            return jax.tree.map(np.asarray, compiled()(*data[owner], *jax.tree.leaves(at), vector))

        return call

    def _on_cores(self, function: Callable[[int], Any], count: int, cost: int) -> Any:
        self.problems[0].count_work(cost * count + _EVALUATIONS_OF_A_CALL)
        rows = map_on_cores(np.errstate(all="ignore")(function), range(count))
        return jax.tree.map(lambda *leaves: np.array(leaves), *rows)

    def _row_program(self, function: Callable[..., Any], parts: Sequence[Any]) -> RowProgram:
        """Return `function` of a part of each problem with its reparametrisation, and of x."""
        given = [(x, y.reparametrisation) for x, y in zip(parts, self.problems, strict=True)]
        origin = np.zeros_like(self.problems[0].reparametrisation.unit)
        return RowProgram(
            function, given, origin, self.size, stacked=False, kind="brief", fewest=_CHEAP_ROWS
        )

    @functools.cached_property
    def _information(self) -> RowProgram:
        return self._row_program(information_at, [x.guide for x in self.problems])

    @functools.cached_property
    def whittle(self) -> Stage:
        at_points = self._row_program(at_point, [x.guide for x in self.problems])

        def evaluate(owners: np.ndarray, x: Matrix) -> AtPoint:
            self.problems[0].count_work(_EVALUATIONS_OF_A_CALL)
            return at_points(owners, x)

        return SteppedStage(WHITTLE_RULE, WHITTLE_PACE, evaluate, self._information)

    @functools.cached_property
    def likelihood(self) -> Stage:
        tabulate, first_order, first = self._tabulate, self._begun(_first_order), self.problems[0]
        method = self._method.with_unrestricted(Exact())
        no_data = dataclasses.replace(first.objective, sample=None, method=method)  # type: ignore[type-var]
        mapping = self._row_program(_mapped, [no_data] * len(self.problems))
        spare = np.zeros(len(first.engine.sample.columns) - 1)

        def evaluate(owners: np.ndarray, x: Matrix) -> AtPoint:
            mapped: _Mapped = mapping(owners, x)

            def at(row: int) -> AtPoint:
                theta = mapped.theta[row]
                if not mapped.valid[row]:
                    return AtPoint(np.array(np.inf), 0 * theta, theta, spare, np.array(1.0))
                table, of_gamma = tabulate(owners[row], theta)
                found, profile = first_order(owners[row], table, table.table)
                gradient = of_gamma @ found.gradient @ mapped.jacobian[row]
                return AtPoint(
                    -profile.loglik, -gradient, theta, profile.coefficients, profile.scale
                )

            return self._on_cores(at, len(owners), cost=1)

        return SteppedStage(self.rule, pace=1, evaluate=evaluate, information=self._information)

    @functools.cached_property
    def hessian_products(self) -> HessianProducts:
        family, lags, zeros = self._family, self._lags, np.zeros(len(self._family.param_names))
        weighted = _weighted_hessian.begin("brief", family, lags, zeros, zeros, np.zeros(lags))
        second_order, tabulate = self._begun(_second_order), self._tabulate
        leaves = jax.tree.leaves(family)

        def products(owners: np.ndarray, rows: tuple[Matrix, Matrix]) -> SecondOrder:
            thetas, directions = map(np.asarray, rows)

            @functools.lru_cache(CORES)  # the directions at one point come together
            def table_at(owner: int, theta: tuple[float, ...]) -> tuple[Tabulated, np.ndarray]:
                return tabulate(owner, np.array(theta))

            def at(row: int) -> SecondOrder:
                theta, direction = thetas[row], directions[row]
                table, of_gamma = table_at(owners[row], tuple(theta))
                profile, gradient, changes = second_order(owners[row], table, direction @ of_gamma)
                hessian = of_gamma @ changes.gradient
                if direction.any():
                    weights = np.pad(gradient, (0, lags - len(gradient)))
                    hessian += np.asarray(weighted()(*leaves, theta, direction, weights))
                return SecondOrder(profile, of_gamma @ gradient, changes._replace(gradient=hessian))

            return self._on_cores(at, len(owners), _EVALUATIONS_OF_A_DIRECTION)

        return products

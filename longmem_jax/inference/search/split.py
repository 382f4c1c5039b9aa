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
from longmem_jax.compilation.threads import map_on_cores
from longmem_jax.compilation.tuning import Kind
from longmem_jax.inference.problem.objective import (
    FirstOrder,
    Objective,
    SecondOrder,
    Theta,
    first_order_function,
)
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation
from longmem_jax.inference.search.compiled import AtPoint, Compiled
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.base import Likelihood, Profile
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Flag, Matrix, Vector
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.tabulated import Tabulated

_LEAST_LAGS = 2048  # so that the common lengths share a family's programs
_EVALUATIONS_OF_A_DIRECTION, _EVALUATIONS_OF_A_CALL = 5, 1  # what each costs


def programs_for(problems: Sequence[Shaped], stacked: bool = False) -> Compiled:
    """Return the programs for problems of one shape."""
    return Split(problems) if problems[0].split else Compiled(problems, stacked)


class _Mapped(NamedTuple):
    """The parameters at x."""

    theta: Vector
    jacobian: Matrix
    valid: Flag


def _mapped(given: tuple[Objective, SharedReparametrisation], x: Array) -> _Mapped:
    objective, reparametrisation = given
    jacobian = jax.jacfwd(lambda x: reparametrisation.theta(x).vector)(x)
    theta = reparametrisation.theta(x)
    return _Mapped(theta.vector, jacobian, objective.valid(theta.model))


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
def _first_order(objective: Objective, at: Tabulated, gamma: Vector) -> tuple[FirstOrder, Profile]:
    def theta_at(gamma: Array) -> Theta:
        return Theta(np.zeros(0), dataclasses.replace(at, table=gamma))

    return first_order_function(objective, theta_at)(jnp.asarray(gamma))


@program()
def _second_order(objective: Objective, at: Tabulated, direction: Vector) -> SecondOrder:
    function = functools.partial(_first_order, objective, at)
    first, derivatives, profile = jax.jvp(function, (at.table,), (direction,), has_aux=True)
    return SecondOrder(profile, first.gradient, derivatives)


def _stacked(rows: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.array(leaves), *rows)


@dataclasses.dataclass(frozen=True)
class Split(Compiled):
    """It gives the same numbers as `Compiled`, up to rounding."""

    @property
    def effort(self) -> Kind:
        return "brief"

    @property
    def _size(self) -> int:
        return self.problems[0].engine.sample.size

    @property
    def _lags(self) -> int:
        return max(self._size, _LEAST_LAGS)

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
    def _tabulate(self) -> Callable[[int, np.ndarray], tuple[Tabulated, np.ndarray]]:
        """From a problem's number and theta, to gamma with the inverse of its matrix, and J'."""
        family, size = self._family, self._size
        kind: Kind = "looped" if coverage.plain_arfima(family) else "brief"  # it has many starts
        table = _table.begin(kind, family, self._lags, family.params)
        lengths = [x.engine.sample.length for x in self.problems]
        inverted = choice.inverted.begin("looped", np.zeros(size), lengths[0])
        leaves = jax.tree.leaves(family)

        def tabulate(owner: int, theta: np.ndarray) -> tuple[Tabulated, np.ndarray]:
            gamma, jacobian = (np.asarray(x)[..., :size] for x in table()(*leaves, theta))
            inverse = inverted()(gamma, lengths[owner])
            if not self._is_differenced:
                return Tabulated(gamma, inverse), jacobian
            return Tabulated(gamma, inverse, family.with_params(theta).differences), jacobian  # type: ignore[attr-defined]

        return tabulate

    def _begun(self, function: Any) -> Callable[[int, Tabulated, Vector], Any]:
        """Return a program of an objective, a `Tabulated` and a vector, by the problem's number."""
        zeros, first = np.zeros(self._size), self.problems[0]
        example = Tabulated(zeros, (zeros, zeros[0]), zeros[0] if self._is_differenced else None)
        compiled = function.begin("brief", first.objective, example, zeros)
        data = [jax.tree.leaves(x.objective) for x in self.problems]

        def call(owner: int, at: Tabulated, vector: Vector) -> Any:
            return jax.tree.map(np.asarray, compiled()(*data[owner], *jax.tree.leaves(at), vector))

        return call

    def _on_cores(
        self, function: Callable[[int], Any], rows: Sequence[int], cost: int
    ) -> list[Any]:
        self.problems[0].count_work(cost * len(rows) + _EVALUATIONS_OF_A_CALL)
        return map_on_cores(np.errstate(all="ignore")(function), rows)

    @functools.cached_property
    def at_points(self) -> Callable[[np.ndarray, Matrix], AtPoint]:  # type: ignore[override]
        tabulate, first_order = self._tabulate, self._begun(_first_order)
        method = self._method.with_unrestricted(Exact())
        no_data = dataclasses.replace(self.problems[0].objective, sample=None, method=method)  # type: ignore[type-var]
        mapped: RowProgram = self.row_program(_mapped, [no_data] * len(self.problems), cheap=True)
        spare = np.zeros(len(self.problems[0].engine.sample.columns) - 1)

        def at_points(owners: np.ndarray, x: Matrix) -> AtPoint:
            thetas, jacobians, valid = mapped(owners, x)

            def at(row: int) -> AtPoint:
                if not valid[row]:
                    return AtPoint(np.array(np.inf), 0 * x[row], thetas[row], spare, np.array(1.0))
                table, of_gamma = tabulate(owners[row], thetas[row])
                first, profile = first_order(owners[row], table, table.table)
                gradient = of_gamma @ first.gradient @ jacobians[row]
                return AtPoint(
                    -profile.loglik, -gradient, thetas[row], profile.coefficients, profile.scale
                )

            return _stacked(self._on_cores(at, range(len(owners)), 1))

        return at_points

    @functools.cached_property
    def along(self) -> Callable[[np.ndarray, Any], SecondOrder]:  # type: ignore[override]
        family, lags, zeros = self._family, self._lags, np.zeros(len(self._family.param_names))
        weighted = _weighted_hessian.begin("brief", family, lags, zeros, zeros, np.zeros(lags))
        second_order, tabulate = self._begun(_second_order), self._tabulate
        leaves = jax.tree.leaves(family)

        def along(owners: np.ndarray, rows: tuple[np.ndarray, np.ndarray]) -> SecondOrder:
            def at(row: int) -> SecondOrder:
                theta, direction = rows[0][row], rows[1][row]
                table, of_gamma = tabulate(owners[row], theta)
                profile, gradient, changes = second_order(owners[row], table, direction @ of_gamma)
                hessian = of_gamma @ changes.gradient
                if direction.any():
                    weights = np.pad(gradient, (0, lags - len(gradient)))
                    hessian += np.asarray(weighted()(*leaves, theta, direction, weights))
                return SecondOrder(profile, of_gamma @ gradient, changes._replace(gradient=hessian))

            return _stacked(self._on_cores(at, range(len(owners)), _EVALUATIONS_OF_A_DIRECTION))

        return along

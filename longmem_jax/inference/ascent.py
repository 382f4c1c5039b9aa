"""The stages of one fit, as pure functions."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference import pilot
from longmem_jax.inference.conclusion import MLEResult, conclude
from longmem_jax.inference.optimizer import Search, minimize
from longmem_jax.inference.own_optimizer import follow
from longmem_jax.inference.problem import Problem, Setting
from longmem_jax.inference.surface import Derivatives
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.processes.model import Model


class Ascent:
    """The stages of one fit inside JAX. A point x has a coordinate for each searched value."""

    def __init__(self, start: Model, setting: Setting, problem: Problem) -> None:
        self.start, self.problem, self.setting = start, problem, setting
        self._surface = problem.surface(start, self.setting)
        self._searched = problem.searched(start, self.setting)
        self._origin, self._unit = (x[self._searched] for x in problem.units(start, self.setting))
        self._count = int(self._searched[: self._surface.leading].sum())
        if start.concentrates:
            self._spectrum = pilot.periodogram(self._surface.sample)

    def place(self, u: Any, beta: Array | None = None, unit_variance: bool = False) -> Array:
        """Return the point with the unconstrained parameters `u`, and the regression `beta`."""
        found = jnp.zeros(self._count)
        if beta is not None and self._count:
            found = self.setting.regression.coefficients(beta)
        return (jnp.concatenate([found, u]) - (not unit_variance) * self._origin) / self._unit

    def model(self, x: Array) -> Any:
        """Return the model at x."""
        return self.problem.decode(self.start, (self._origin + self._unit * x)[self._count :])

    def _values(self, x: Array) -> Array:
        coefficients = jnp.pad(
            (self._unit * x)[: self._count], (0, self._surface.leading - self._count)
        )
        return jnp.concatenate([coefficients, self.model(x).params])

    def _in_region(self, depth: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda x: jnp.where(self.problem.method.valid(self.model(x)), depth(x), jnp.inf)

    def _curvature(self, x: Array) -> Array:
        if self.start.concentrates:
            return pilot.curvature(self.model, x, self._spectrum, self._surface.free_scale)
        return self._surface.curvature(self._values, x)

    def pilot(self, x: Array) -> Array:
        """Return the maximum of Whittle's likelihood, which is cheap and near the exact one."""

        def depth(x: Array) -> Array:
            return pilot.depth(self.model(x), self._spectrum, self._surface.free_scale)

        end = minimize(
            self._in_region(depth), self._curvature, x[None], pilot.STEPS, pilot.TOLERANCE
        )
        return pilot.within_reach(end.x, x)

    def climb(self, candidates: Array) -> Search:
        """Maximise the problem's own likelihood from the best of the `candidates`."""
        function, steps = self._surface.function(), self.problem.max_steps
        depth = self._in_region(lambda x: -function(self._values(x)).loglik)
        if (optimizer := self.problem.optimizer) is None:
            return minimize(depth, self._curvature, candidates, steps)
        return follow(
            optimizer, depth, self._curvature, candidates, steps, self.setting.sample.count
        )

    def height(self, x: Array) -> tuple[Array, tuple[Any, Array]]:
        """Return the log-likelihood at x, and the model and the regression that have it."""
        found, model = self._surface.function()(self._values(x)), self.model(x)
        if self.problem.scale_label(model) is not None:
            model = model.rescaled(found.scale)
        return found.loglik, (model, self.setting.regression.beta(found.coefficients))

    def conclusion(self, search: Search) -> MLEResult:
        """Take the Hessian where `search` ended, and return the estimates."""
        values, places = self._values(search.x), np.flatnonzero(self._searched)
        slopes = self._surface.slopes(values.at[places].set)
        (now, found), (changes, _) = value_and_jacobian(
            slopes, values[places], self._surface.sample.size
        )
        derivatives = Derivatives(found, now.gradient, changes)
        return conclude(self.start, values, derivatives, search, self.setting, self.problem)


@program("problem")
def climb_from(start: Model, setting: Setting, problem: Problem, x: Array) -> Search:
    """Return `Ascent.climb` from the one point x."""
    return Ascent(start, setting, problem).climb(x[None])

"""The log-likelihood as a pure function of the values that a search moves, and its derivatives."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.likelihoods.base import Likelihood, Profile, evaluator, profile
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.processes.sample import Sample

_RIDGE = 0.5


class Slopes(NamedTuple):
    """The gradient, and what else has its derivatives taken along with it."""

    gradient: Vector
    coefficients: Vector
    scale: Scalar
    pointwise: Vector


class Derivatives(NamedTuple):
    """All that a covariance needs of one point."""

    profile: Profile
    gradient: Vector
    changes: Slopes
    """The derivatives of the slopes, with the searched values along the first axis."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Surface:
    """The likelihood of the first column of `sample`, with the others as regressors.

    Its `values` are those of `Problem`. Whether they lie in the region is for the caller to ask.
    """

    model: Any
    sample: Sample
    startup: Any
    free_scale: Scalar
    method: Likelihood = dataclasses.field(metadata={"static": True})

    @property
    def leading(self) -> int:
        """How many coefficients precede the parameters in the values."""
        return 0 if self.model.concentrates else len(self.sample.columns) - 1

    def model_at(self, values: Vector) -> Any:
        """Return the model that has these values."""
        return self.model.with_params(values[self.leading :])

    def function(self) -> Callable[[Array], Profile]:
        """Do the work that needs no values; return the function that does the rest."""
        if not self.model.concentrates:
            return self._joint
        evaluate = evaluator(self.method, self.sample)
        return lambda values: profile(evaluate(self.model_at(values)), self.free_scale)

    def _deviations(self, values: Array) -> Sample:
        columns = self.sample.columns
        if self.model.regression_step == "first":
            return self.sample.with_columns(columns[:1])
        fitted = jnp.sum(values[: self.leading, None] * columns[1:], axis=0)
        return self.sample.with_columns(columns[:1] - fitted)

    def _joint(self, values: Array) -> Profile:
        model, y = self.model_at(values), self._deviations(values)
        loglik = model.score_sample(y, self.startup, self.method)
        loglik -= self.free_scale * model.level_penalty(y, self.method)
        cov = jnp.zeros((self.leading,) * 2)
        count = jnp.asarray(self.sample.count, float)
        return Profile(loglik, values[: self.leading], jnp.ones(()), cov, count)

    def slopes(self, embed: Callable[[Array], Array]) -> Callable[[Array], tuple[Slopes, Profile]]:
        """Return the first derivatives as a function of x, where `embed(x)` gives the values."""
        function = self.function()

        def height(x: Array) -> tuple[Array, Profile]:
            found = function(embed(x))
            return found.loglik, found

        def at(x: Array) -> tuple[Slopes, Profile]:
            (gradient, found), terms = jax.grad(height, has_aux=True)(x), jnp.zeros(0)
            if not self.model.concentrates:
                values = embed(x)
                terms = self.model_at(values).sandwich_terms(self._deviations(values), self.startup)
            return Slopes(gradient, found.coefficients, found.scale, terms), found

        return at

    def curvature(self, embed: Callable[[Array], Array], x: Array) -> Array:
        """Return a guess at the Hessian in x, for a model that does not concentrate."""

        def rows(x: Array) -> Array:
            values = embed(x)
            return self.model_at(values).information_rows(self._deviations(values), self.startup)

        slopes = value_and_jacobian(rows, x, self.sample.size)[1]
        return jnp.nan_to_num(slopes @ slopes.T, posinf=0, neginf=0) + _RIDGE * jnp.eye(len(x))

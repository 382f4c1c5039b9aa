"""The fit of a pointwise model, whose regression and scale are searched with the rest."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.inference.covariance import moments
from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import Objective, Theta
from longmem_jax.inference.problem.reparametrisation import Reparametrisation
from longmem_jax.inference.regression import Mean, standardise
from longmem_jax.likelihoods.base import Likelihood, Profile
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.likelihoods.methods.css import CSS
from longmem_jax.numerics.arrays import Flag, Matrix, Vector, floats, namespace
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.processes.model import Model, Presample
from longmem_jax.processes.sample import Sample

_RIDGE = 0.5
_REACH = 4.0  # some regions include their boundary, from which a start moves in to here


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class PointwiseObjective(Objective):
    """The likelihood of the first column less its regression. It is its own `Guide`."""

    sample: Sample
    presample: Presample
    free_scale: Flag
    method: Likelihood = dataclasses.field(metadata={"static": True})

    def _deviations(self, theta: Theta) -> Sample:
        y, regressors = self.sample.columns[:1], self.sample.columns[1:]
        if len(theta.coefficients):
            y -= jnp.sum(theta.coefficients[:, None] * regressors, axis=0)
        return self.sample.with_columns(y)

    def prepare(self) -> Callable[[Theta], Profile]:
        k, nobs = len(self.sample.columns) - 1, jnp.asarray(self.sample.count, float)

        def evaluate(theta: Theta) -> Profile:
            model, y = theta.model, self._deviations(theta)
            loglik = model.series_loglik(y, self.presample, self.method)
            loglik -= self.free_scale * model.level_penalty(y, self.method)
            coefficients = theta.coefficients if len(theta.coefficients) else jnp.zeros(k)
            return Profile(loglik, coefficients, jnp.ones(()), jnp.zeros((k, k)), nobs)

        return evaluate

    def valid(self, model: Any) -> Flag:
        return self.method.valid(model)

    def sandwich_terms(self, theta: Theta) -> Array:
        return theta.model.sandwich_terms(self._deviations(theta), self.presample)

    def information(self, theta_at: Callable[[Array], Theta], x: Array) -> Array:
        """Return about the expected information in x."""

        def rows(x: Array) -> Array:
            theta = theta_at(x)
            return theta.model.information_rows(self._deviations(theta), self.presample)

        jacobian = value_and_jacobian(rows, x, self.sample.size)[1]
        return jnp.nan_to_num(jacobian @ jacobian.T, posinf=0, neginf=0) + _RIDGE * jnp.eye(len(x))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class PointwiseProblem(Problem):
    """Coordinates are measured in the units of the data, so that those units change no step."""

    presample: Presample

    @classmethod
    def build(cls, start: Any, sample: Sample, options: MLEOptions) -> Self:
        regression = standardise(sample, cls.mean_estimator(start, options))
        scored = regression.sample
        if start.keeps_zeros:
            is_regressor = np.arange(len(scored.columns))[:, None] > 0
            scored = scored.with_columns(scored.columns * (is_regressor | (sample.columns[0] != 0)))
        return cls(start, regression, scored, start.presample(scored), options)

    @classmethod
    def mean_estimator(cls, model: Any, options: MLEOptions) -> Mean:
        if options.mean and model.regression_first:
            return "sample"
        return super().mean_estimator(model, options)

    @property
    def slack(self) -> float:
        return self.start.search_slack

    @property
    def pruning_threshold(self) -> float:
        return self.start.pruning_threshold

    def objective(self, engine: Engine) -> PointwiseObjective:
        free_scale = not set(self.start.variance_powers) <= set(self.options.fixed)
        return PointwiseObjective(engine.sample, self.presample, np.bool(free_scale), engine.method)

    def guide(self, engine: Engine, form: Model) -> PointwiseObjective:
        return self.objective(engine)

    def reparametrisation(self) -> Reparametrisation:
        """A coefficient counts standard errors, and a scale is relative to a typical square."""
        start, xp, variance = self.start, namespace(self), self.presample.variance
        regressors = self.sample.columns[:0] if start.regression_first else self.sample.columns[1:]
        errors = xp.sqrt(variance / (regressors**2).sum(axis=1))
        free = [label for label in start.param_names if label not in self.held]
        powers = xp.array([start.variance_powers.get(label, 0.0) for label in free])
        return Reparametrisation(
            template=Theta(np.zeros(len(errors)), start),
            origin=xp.concatenate([np.zeros(len(errors)), powers * xp.log(variance)]),
            unit=xp.concatenate([errors, np.ones(len(free))]),
            region=self.region,
            held=self.held,
        )

    def unconstrained(self, model: Model) -> Vector:
        u = super().unconstrained(model)
        return namespace(u).nan_to_num(u, posinf=_REACH, neginf=-_REACH)

    def starting_changes(self, y: np.ndarray) -> list[dict[str, float]]:
        changes, values = super().starting_changes(y), self.start.params_by_label()
        for guess in self.start.unit_guesses():
            if all(values[label] == x for label, x in guess.items() if label not in self.held):
                return changes[1:]  # a model string starts at a guess, in the wrong units
        return changes

    def guesses(self) -> list[Vector]:
        # They suit a series of unit variance, so they are already relative to the origin.
        zeros = self.reparametrisation().template.coefficients
        found: list[Vector] = []
        for guess in self.start.unit_guesses():
            model = self.start.with_params({k: x for k, x in guess.items() if k not in self.held})
            found.append(jnp.concatenate([zeros, self.unconstrained(model)]))
        return found

    def searched_covariance(self, model: Any, inverse_hessian: Matrix, scores: Matrix) -> Matrix:
        if not self.options.robust or self.sample.observed is not None:
            return inverse_hessian
        middle = _long_run_variance(scores, self.sample, model.score_bandwidth(self.sample))
        return inverse_hessian @ middle @ inverse_hessian

    def coefficient_covariance(self, model: Any, profile: Profile) -> Matrix:
        if model.regression_first:  # White's, of least squares on orthonormal columns
            influence = self.regression.sample.columns[1:] * self.regression.sample.columns[0]
            return influence @ influence.T
        if len(profile.coefficients) and isinstance(self.options.method, CSS):
            unseen = moments.unseen_past_covariance(floats(model), self.sample)
            return namespace(self, model).asarray(unseen)
        return profile.coefficient_cov


def _long_run_variance(scores: Matrix, sample: Sample, bandwidth: Any) -> Matrix:
    """Return the variance of the sum of the scores, by Bartlett's window if they are correlated."""
    if bandwidth is None:
        return scores @ scores.T
    xp, widest = namespace(scores), int(np.sqrt(sample.size)) + 1
    centred = xp.where(sample.mask, scores - scores.sum(1, keepdims=True) / sample.count, 0)
    totals = xp.cumsum(xp.pad(centred, ((0, 0), (widest, widest))), axis=1)
    moving_sums = (totals - xp.roll(totals, bandwidth.astype(int), axis=1))[:, widest:]
    return moving_sums @ moving_sums.T / bandwidth

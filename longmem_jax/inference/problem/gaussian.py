"""The fit of a Gaussian process, whose regression and scale are concentrated out."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from longmem_jax.inference.covariance import moments
from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import Guide, Objective, Theta
from longmem_jax.inference.problem.periodogram_guide import ExpectedPeriodogram
from longmem_jax.inference.problem.reparametrisation import Reparametrisation
from longmem_jax.inference.problem.whittle import WhittleObjective, guiding_periodogram
from longmem_jax.inference.regression import standardise
from longmem_jax.likelihoods.base import Likelihood, Profile, evaluator, profile
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.likelihoods.methods.css import CSS
from longmem_jax.likelihoods.methods.whittle import Whittle
from longmem_jax.numerics.arrays import Flag, Matrix, floats, namespace
from longmem_jax.processes.sample import Sample

_PRUNING_THRESHOLD = 6.0  # twice the depth to which `modes` is meant to be complete


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class GaussianObjective(Objective):
    """The likelihood of the first column, at the best coefficients on the others."""

    sample: Sample
    free_scale: Flag
    """Whether the scale is at its best too."""
    method: Likelihood = dataclasses.field(metadata={"static": True})

    def prepare(self) -> Callable[[Theta], Profile]:
        terms = evaluator(self.method, self.sample)
        return lambda theta: profile(terms(theta.model), self.free_scale)

    def valid(self, model: Any) -> Flag:
        return self.method.valid(model)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class GaussianProblem(Problem):
    """A search moves only the parameters that shape the autocorrelations."""

    @classmethod
    def build(cls, start: Any, sample: Sample, options: MLEOptions) -> Self:
        regression = standardise(sample, cls.mean_estimator(start, options))
        problem = cls(start, regression, regression.sample, None, options)
        return dataclasses.replace(problem, start=problem.normalised(start))

    @functools.cached_property
    def scale_label(self) -> str | None:
        """The first variance, unless one is fixed, or known errors set the scale."""
        if self.sample.error_variances is not None:
            return None
        variances = self.start.variance_labels()
        return variances[0] if variances and not set(variances) & set(self.options.fixed) else None

    @functools.cached_property
    def _moves_a_pole(self) -> bool:
        return bool(np.any(self.start.free_mask(self.held) & self.start.location_mask()))

    @property
    def whittle_start_helps(self) -> bool:
        # Whittle's likelihood would keep a pole away from the very frequency of its peak.
        if self.options.refit or isinstance(self.options.method, Whittle) or self._moves_a_pole:
            return False
        return self.sample.is_toeplitz and len(self.start.param_names) - len(self.held) > 1

    @property
    def pruning_threshold(self) -> float:
        """A pole's likelihood is a row of narrow peaks, whose slopes say little of their tops."""
        return np.inf if self._moves_a_pole else _PRUNING_THRESHOLD

    def objective(self, engine: Engine) -> GaussianObjective:
        return GaussianObjective(
            engine.sample, np.bool(self.scale_label is not None), engine.method
        )

    def guide(self, engine: Engine, form: Any) -> Guide:
        free_scale = np.bool(self.scale_label is not None)
        if not engine.sample.is_toeplitz:
            return ExpectedPeriodogram.of(engine.sample, free_scale)
        return WhittleObjective(guiding_periodogram(form, engine.sample), free_scale, self.region)

    def reparametrisation(self) -> Reparametrisation:
        count = len(self.start.param_names) - len(self.held)
        template = Theta(np.zeros(0), self.start)
        return Reparametrisation(template, np.zeros(count), np.ones(count), self.region, self.held)

    def starting_changes(self, y: np.ndarray) -> list[dict[str, float]]:
        changes = super().starting_changes(y)
        if self.sample.error_variances is not None:  # the search has to find the scale as well
            size = np.mean(np.diff(y[self.sample.mask[: len(y)]]) ** 2) / 2
            values = {k: self.start.params_by_label()[k] for k in self.start.variance_labels()}
            unit = size / sum(values.values()) if values else 1
            return [x | {k: unit * x.get(k, v) for k, v in values.items()} for x in changes]
        if self.scale_label is None:  # a free variance then has to start on the data's scale
            variances = dict.fromkeys(self.start.variance_labels(), y.var() / 2)
            changes += [change | variances for change in changes]
        return changes

    def coefficient_covariance(self, model: Any, profile: Profile) -> Matrix:
        method, xp = self.options.method, namespace(self, model)
        if len(profile.coefficients) and method.approximates_gls:
            return xp.asarray(moments.coefficient_covariance(floats(model), self.sample, method))
        if len(profile.coefficients) and isinstance(method, CSS):
            unseen = moments.unseen_past_covariance(floats(model), self.sample)
            return profile.coefficient_cov + xp.asarray(unseen)
        return profile.coefficient_cov

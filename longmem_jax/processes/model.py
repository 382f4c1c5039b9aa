"""What fitting, sampling and studies need of any model.

There are two kinds. A Gaussian `Process` is known by its autocovariances, and any `Likelihood` can
score it. A `PointwiseModel`, such as one of volatility, gives a log-density for each time itself.
A method that takes a sample reads the series, less its regression, from the first column.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, floats, namespace
from longmem_jax.processes.laws import Law
from longmem_jax.processes.parameters import (
    Parameters,
    SelfSizing,
    parts_of,
    resolved,
    sizes_itself,
)
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample, Spacing

OPENING = 75
_VANISHED = 1e-4  # of the largest variance

Innovations = Callable[[Array, tuple[int, ...]], Array]
"""From a key and a shape to independent draws with mean 0 and variance 1."""


class Presample(NamedTuple):
    """What a model takes from the data before any parameter is known."""

    opening: Vector
    """The first values, from which the squares before the sample are guessed."""
    variance: Scalar
    """A typical square, which sets the units."""


class Model(Parameters, ABC):
    """Labelled parameters in a region, which give a series a likelihood."""

    covariance_types: ClassVar[tuple[str, ...]] = ("hessian", "robust")
    """The values of `cov_type`, with the default first."""
    takes_gaps: ClassVar[bool] = False
    keeps_zeros: ClassVar[bool] = False
    """Whether a value of exactly zero stays zero when the mean is removed."""
    regression_first: ClassVar[bool] = False
    """Whether the regression is estimated beforehand by least squares, and not with the rest."""
    variance_powers: ClassVar[dict[str, float]] = {}
    """For each parameter that is searched in the data's units, the power of the variance in it."""
    refusals: ClassVar[Mapping[str, str]] = {}
    """For each option or request that does not apply to the model, what to tell the user."""

    @abstractmethod
    def series_loglik(self, sample: Sample, presample: Any, method: Any) -> Array:
        """Return the log-likelihood, for parameters inside the region."""

    @abstractmethod
    def homoskedastic(self, sample: Sample) -> Any:
        """Return the Gaussian process from which the sample mean gets its standard error."""

    @abstractmethod
    def memory_at_zero(self) -> Scalar:
        """Return the exponent d of the series' own spectrum at frequency zero."""

    @abstractmethod
    def innovation_law(self) -> Law:
        """Return the distribution of the standardised innovations."""

    @abstractmethod
    def with_innovation_law(self, law: Law) -> "Model":
        """Return the model with these innovations, or raise if it cannot have them."""

    @property
    def has_mean(self) -> bool:
        """Whether it has a level at all. If not, only its contrasts have a likelihood."""
        return True

    def in_time_unit(self, unit: Scalar) -> Self:
        """Return the same model, with time counted in units of this length."""
        return self

    def natural_units(self, spacing: Spacing) -> dict[str, float]:
        """Return the centre of the prior of each parameter that has time in it, by label.

        For a variance it is a factor on that of the series.
        """
        return {}

    def presample(self, sample: Sample) -> Presample | None:
        """Return what the model takes from the data before any parameter is known."""
        return None

    def chosen_method(self, method: Any) -> Any:
        """Return the likelihood, or its name, that `method` stands for; None is the default."""
        return method

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return changes to the parameters, by label, from which to fit the centred series y."""
        return []

    def near_boundary(
        self, region: Region, spacing: Spacing, presample: Presample | None = None
    ) -> Vector:
        """Return the mask of the parameters at the boundary, such as a variance that vanishes."""
        vanished = is_variance = self.variance_mask()
        for unit in spacing:  # a random walk that is slight over one step may rule over many
            params = self.in_time_unit(unit).params
            variances = namespace(params).where(is_variance, params, 0)
            vanished = vanished & (variances < _VANISHED * variances.max())
        return region.near_boundary(self) | vanished | self.unresolved(spacing)

    def unresolved(self, spacing: Spacing) -> Vector:
        """Return the mask of the timescales that are far too short or too long for a series."""
        return np.zeros(len(self.param_names), bool)

    def shortest_series(self) -> tuple[int, str]:
        """Return the length below which a series cannot identify the model, and the reason."""
        return 0, ""

    def check_series(self, y: np.ndarray, regressors: np.ndarray, has_mean: bool) -> list[str]:
        """Raise if the observed values y cannot suit the model; return reasons why they may not."""
        return []

    def check_posterior(self, method: Any, coefficients: list[str]) -> None:
        """Raise if a posterior would have a parameter on which the likelihood is no guide."""


class PointwiseModel(Model):
    """A model whose log-likelihood has a term for each time, and no closed form in its scale."""

    search_slack: ClassVar[float] = 0.0
    """How far short, in squared standard errors, a search may end if the likelihood has kinks."""
    pruning_threshold: ClassVar[float] = math.inf
    """How far below another start's maximum, in log-likelihood, a search is given up."""

    @abstractmethod
    def pointwise(self, sample: Sample, presample: Presample) -> Array:
        """Return a term for each time, whose gradients make the middle of the sandwich."""

    def presample(self, sample: Sample) -> Presample:
        y = sample.columns[0]
        opening = namespace(y).pad(y[:OPENING], (0, OPENING))[:OPENING]
        return Presample(opening, y @ y / sample.count)

    def series_loglik(self, sample: Sample, presample: Presample, method: Any) -> Array:
        return self.pointwise(sample, presample).sum()

    def sandwich_terms(self, sample: Sample, presample: Presample) -> Array:
        """Return `pointwise`, with a further term for each other independent source of error."""
        return self.pointwise(sample, presample)

    def information_rows(self, sample: Sample, presample: Presample) -> Array:
        """Return a vector whose Jacobian J makes J'J about the expected information."""
        return self.pointwise(sample, presample)

    def score_bandwidth(self, sample: Sample) -> Scalar | None:
        """Return over how many lags the pointwise scores are correlated; None if they are not."""
        return None

    def level_penalty(self, sample: Sample, method: Any) -> Scalar:
        """Return a penalty, zero at its best, on a scale that the likelihood does not see."""
        return 0.0

    def unit_guesses(self) -> list[dict[str, float]]:
        """Return starting values that suit any series of unit variance, so also a traced one."""
        return []


def prepared_model(model: Any) -> Any:
    """Return `model` ready to enter a compiled function, or raise if it is none."""
    if not isinstance(model, Model):
        raise ModelError(
            f"Expected a process, such as lm.ARFIMA(d=0.3), but got {type(model).__name__}. "
            "Model strings are for lm.fit."
        )
    model.parameter_blocks()
    if sizes_itself(model):
        model = resolved(model)
        for part in parts_of(model, SelfSizing):
            part.warn_if_imprecise()
    return floats(model)

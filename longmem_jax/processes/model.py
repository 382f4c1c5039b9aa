"""The one interface: what the search, the sampler and a study need of any model.

A Gaussian process meets it through `Process`, and a model of returns through `VolatilityModel`.
A method that takes a sample reads the series, less its regression, from the first column.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, floats, namespace
from longmem_jax.processes.parameters import Parameters
from longmem_jax.processes.sample import Sample

OPENING = 75

Innovations = Callable[[Array, tuple[int, ...]], Array]
"""From a key and a shape to independent draws with mean 0 and variance 1."""


class Startup(NamedTuple):
    """What a model takes from the data before any parameter is known."""

    opening: Vector
    """The first values, from which the squares before the sample are guessed."""
    variance: Scalar
    """A typical square, which sets the units."""


class Model(Parameters):
    """Labelled parameters in a region, which can score a series and draw one."""

    # What it takes.

    regression_step: ClassVar[Literal["concentrated", "searched", "first"]] = "searched"
    """How the mean and the regression are estimated.

    "concentrated": in closed form, with the scale, from the terms of a Gaussian likelihood.
    "searched": together with the parameters. "first": beforehand, by least squares.
    """
    covariance_types: ClassVar[tuple[str, ...]] = ("hessian", "robust")
    """The values of `cov_type`, with the default first."""
    describes_returns: ClassVar[bool] = False
    """Whether it is a model of the variance of returns, with a law of its own for them."""
    takes_gaps: ClassVar[bool] = False
    keeps_zeros: ClassVar[bool] = False
    """Whether a value of exactly zero stays zero when the mean is removed."""

    @property
    def concentrates(self) -> bool:
        """Whether the regression and the scale have a closed form, given the rest."""
        return self.regression_step == "concentrated"

    def chosen_method(self, method: Any) -> Any:
        """Return the likelihood, or its name, that `method` stands for; None is the default."""
        return method

    def shortest_series(self) -> tuple[int, str]:
        """Return the length below which a series cannot identify the model, and the reason."""
        return 0, ""

    def check_posterior(self, method: Any, coefficients: list[str]) -> None:
        """Raise if a posterior would have a parameter on which the likelihood is no guide."""

    # How it scores a series.

    def start_up(self, sample: Sample) -> Any:
        """Return the `Startup` of a sample; None if the model needs none."""
        y = sample.columns[0]
        return Startup(namespace(y).pad(y[:OPENING], (0, OPENING))[:OPENING], y @ y / sample.count)

    def score_sample(self, sample: Sample, startup: Startup, method: Any) -> Array:
        """Return the log-likelihood, for parameters inside the region."""
        return self.pointwise(sample, startup).sum()

    def pointwise(self, sample: Sample, startup: Startup) -> Array:
        """Return a term for each time, whose gradients make the middle of the sandwich.

        This and `information_rows` are asked only of a model that does not concentrate.
        """
        raise NotImplementedError

    def sandwich_terms(self, sample: Sample, startup: Startup) -> Array:
        """Return `pointwise`, with a further term for each other independent source of error."""
        return self.pointwise(sample, startup)

    def information_rows(self, sample: Sample, startup: Startup) -> Array:
        """Return a vector whose Jacobian J makes J'J about the expected information."""
        return self.pointwise(sample, startup)

    def score_bandwidth(self, sample: Sample) -> Scalar:
        """Return over how many lags the pointwise scores are correlated; None if they are not."""
        return None

    def level_penalty(self, sample: Sample, method: Any) -> Scalar:
        """Return a penalty, zero at its best, on a scale that the likelihood does not see."""
        return 0.0

    def homoskedastic(self, sample: Sample) -> Any:
        """Return the Gaussian process from which the sample mean gets its standard error."""
        raise NotImplementedError

    # How to search it.

    variance_powers: ClassVar[dict[str, float]] = {}
    """For each searched parameter that carries the scale, the power of the variance in it."""
    search_slack: ClassVar[float] = 0.0
    """How far short, in squared standard errors, a search may end where the surface has kinks."""
    hopeless_depth: ClassVar[float] = math.inf
    """How far below an earlier start's maximum, in log-likelihood, a search is given up."""

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return changes to the parameters, by label, from which to fit the centred series y."""
        return []

    def unit_guesses(self) -> list[dict[str, float]]:
        """Return starting values that suit any series of unit variance, so also a traced one."""
        return []

    def edge_mask_for(self, startup: Any, ceiling: float) -> Vector:
        """Return `edge_mask`, with the parameters that have vanished on the scale of the data."""
        return self.edge_mask(ceiling)

    def in_frequency_order(self) -> Self:
        """Return the same concrete model with its frequencies in ascending order."""
        return self

    # How to draw from it. `prediction` does both for a Gaussian process, from its autocovariances.

    def draw_series(self, key: Array, n: int, count: int, innovations: Innovations | None) -> Array:
        """Return `count` series of `n` values, for `lm.simulate`."""
        raise NotImplementedError

    def forecast_series(self, y: Any, steps: int, observed: Any) -> Any:
        """Return the `Prediction` of `lm.forecast`."""
        raise NotImplementedError

    def memory_at_zero(self) -> Any:
        """Return the exponent d of the series' own spectrum at frequency zero."""
        raise NotImplementedError

    # The law of its innovations.

    @property
    def student_nu(self) -> Scalar:
        """The degrees of freedom, if the model itself has Student-t innovations; else None."""
        return None

    def with_nu(self, nu: Scalar) -> "Model":
        """Return the model with Student-t innovations, if `describes_returns`."""
        raise NotImplementedError

    # The grid of frequencies, for a model whose autocovariances come from one.

    def with_grid(self, grid: int | None) -> Self:
        """Return the model on this grid; None lets the parameters choose it."""
        return self

    def grid_in_use(self) -> int:
        """Return the number of frequencies, or 0."""
        return 0

    def grid_needed(self, inverse: bool = False) -> int:
        """Return the grid that the concrete parameters call for, for f or for 1 / f."""
        return 0

    def warn_if_coarse(self) -> None:
        """Warn if the grid in use is far from that."""


def prepared_model(model: Any) -> Any:
    """Return `model` ready to enter a compiled function, or raise if it is none."""
    if not isinstance(model, Model):
        raise ModelError(
            f"Expected a process, such as lm.ARFIMA(d=0.3), but got {type(model).__name__}. "
            "Model strings are for lm.fit."
        )
    model.parameter_blocks()
    model = model.resolved()
    model.warn_if_coarse()
    return floats(model)

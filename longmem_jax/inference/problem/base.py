"""What a search and a covariance need to know of a fit, whatever the kind of model."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem.objective import Guide, Objective, Theta
from longmem_jax.inference.problem.reparametrisation import Reparametrisation
from longmem_jax.inference.regression import Mean, Regression
from longmem_jax.inference.twins import Twins
from longmem_jax.likelihoods.base import Profile
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix, Vector, namespace
from longmem_jax.processes.model import Model, Presample
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class Problem(ABC):
    """One maximum-likelihood problem. A subclass is a pytree."""

    start: Any
    """Gives the model and the fixed values. A concentrated variance is 1."""
    regression: Regression
    sample: Sample
    """The columns as the model scores them: least-squares residuals, then the regressors."""
    presample: Presample | None
    options: MLEOptions = dataclasses.field(metadata={"static": True})

    @classmethod
    @abstractmethod
    def build(cls, start: Any, sample: Sample, options: MLEOptions) -> Self:
        """Take out the regression by least squares, and return the problem."""

    @classmethod
    def mean_estimator(cls, model: Any, options: MLEOptions) -> Mean:
        """Return how the mean is estimated: by the likelihood, if that can see it."""
        if not options.mean:
            return "zero"
        return "gls" if options.mean is True and options.method.sees_mean else "sample"

    @abstractmethod
    def objective(self, engine: Engine) -> Objective:
        """Return the log-likelihood, as this engine computes it."""

    @abstractmethod
    def guide(self, engine: Engine, form: Model) -> Guide:
        """Return what steers a search. `form` is the start, perhaps with spare terms."""

    @abstractmethod
    def reparametrisation(self) -> Reparametrisation:
        """Return the map from the coordinates of a search to the parameters."""

    @abstractmethod
    def coefficient_covariance(self, model: Model, profile: Profile) -> Matrix:
        """Return what the coefficients' covariance has beyond the share that the Hessian gives."""

    @property
    def scale_label(self) -> str | None:
        """The variance that is concentrated out, if there is one."""
        return None

    @property
    def whittle_start_helps(self) -> bool:
        """Whether the guide is also an `Objective`, which is worth maximising first."""
        return False

    @property
    def slack(self) -> float:
        """How far short of a maximum, in squared standard errors, a search may end."""
        return 0.0

    @property
    def pruning_threshold(self) -> float:
        """How far below another start's maximum, in log-likelihood, a search is given up."""
        return np.inf

    def starting_changes(self, y: np.ndarray) -> list[dict[str, float]]:
        """Return changes to `start`, by label, from which to fit the concrete residuals y."""
        values = self.start.params_by_label()
        fixed = {label: values[label] for label in self.options.fixed}
        return [{}, *self.start.starting_values(y, fixed)]

    def guesses(self) -> list[Vector]:
        """Return the coordinates of further starts that need no look at the data."""
        return []

    def searched_covariance(self, model: Model, inverse_hessian: Matrix, scores: Matrix) -> Matrix:
        """Return the covariance of the searched parameters."""
        return inverse_hessian

    @property
    def region(self) -> Region:
        """Where the parameters may lie."""
        return self.options.method.region

    @property
    def held(self) -> tuple[str, ...]:
        """The parameters that the search does not move."""
        scale = self.scale_label
        return self.options.fixed if scale is None else (*self.options.fixed, scale)

    @property
    def twins(self) -> Twins:
        """The polynomials whose roots can stand in for a whole unit of memory."""
        return Twins.of(self.start, self.options.fixed, self.options.method, self.sample.length)

    def twin_starts(self, x: Vector) -> Matrix:
        """Return a row of coordinates for each of those, from which to seek the twin of x."""
        with np.errstate(all="ignore"):
            model = self.reparametrisation().theta(x).model
            starts = [polynomial.twin(model) for polynomial in self.twins.polynomials]
        return self.coordinates([self.unconstrained(start) for start in starts])

    def from_given_starts(self) -> Self:
        """Return the same problem, to be searched only from the starts that it is given."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, refit=True))

    def normalised(self, model: Any) -> Any:
        """Return `model` with the concentrated variance at 1."""
        if self.scale_label is None:
            return model
        return model.rescaled(1 / model.params[model.param_names.index(self.scale_label)])

    def unconstrained(self, model: Model) -> Vector:
        """Return the unconstrained form of the parameters that are not held."""
        with np.errstate(all="ignore"):
            return self.region.to_unconstrained(self.normalised(model), self.held)

    def coordinates(self, unconstrained: Sequence[Vector], beta: Vector | None = None) -> Matrix:
        """Return a row of coordinates for each start. The regression is `beta` or least squares."""
        reparametrisation = self.reparametrisation()
        xp, k = namespace(self, unconstrained, beta), len(reparametrisation.template.coefficients)
        coefficients = self.regression.coefficients(beta) if k and beta is not None else np.zeros(k)
        rows = xp.stack([xp.concatenate([coefficients, u]) for u in unconstrained])
        return (rows - reparametrisation.origin) / reparametrisation.unit

    def estimates(self, theta: Theta, coefficients: Vector, scale: Any) -> tuple[Any, Vector]:
        """Return the model and beta, with what was concentrated out put back."""
        model = theta.model if self.scale_label is None else theta.model.rescaled(scale)
        return model, self.regression.beta(coefficients[: len(self.sample.columns) - 1])

    def near_boundary(self, model: Model) -> Vector:
        """Return the mask of the estimated parameters that lie at the boundary of the region."""
        near = model.near_boundary(self.region, self.sample.spacing, self.presample)
        return near & model.free_mask(self.options.fixed)

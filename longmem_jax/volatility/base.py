"""What a volatility model supplies to the likelihood, the search and the predictions."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.likelihoods.base import Likelihood, Sample
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.numerics.arrays import Scalar, Vector, floats, is_traced
from longmem_jax.numerics.differences import accumulate
from longmem_jax.numerics.fourier import convolve
from longmem_jax.options import whole_number
from longmem_jax.prediction.conditional import Prediction
from longmem_jax.prediction.simulation import Innovations
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Positive
from longmem_jax.processes.volatility import VolatilityModel
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility import laws

OPENING = 75
_VANISHED = 1e-5


class Startup(NamedTuple):
    """What a model takes from the data before any parameter is known."""

    opening: Vector
    """The first values, from which the squares before the sample are guessed."""
    variance: Scalar
    """A typical squared return, which sets the units."""


class Predictive(NamedTuple):
    """The law of some returns, given those before them."""

    mean: Vector
    variance: Vector
    """The expected square of the innovation."""
    spread: Vector
    """The standard deviation of a latent log-variance; zeros if there is none."""


class Model(VolatilityModel):
    """The part that all volatility models share.

    Every method that takes a sample reads the returns, less their mean, from its first column.
    """

    variance_powers: ClassVar[dict[str, float]] = {"omega": 1.0}
    """For each parameter that carries the scale, the power of the variance that it goes with."""

    fits_mean: ClassVar[bool] = True
    """Whether the mean is estimated jointly, and not first by least squares."""

    takes_gaps: ClassVar[bool] = False
    keeps_zeros: ClassVar[bool] = False
    """Whether a return of exactly zero stays zero when the mean is removed."""

    search_slack: ClassVar[float] = 0.0
    """How far short, in squared standard errors, a search may end where the surface has kinks."""

    @property
    def param_names(self) -> tuple[str, ...]:
        """The label of each parameter, in the order of the signature."""
        leaves, structure = jax.tree.flatten(self)
        return _labels(structure, tuple(map(np.shape, leaves)))

    def score_sample(self, sample: Sample, startup: Startup, method: Likelihood) -> Array:
        """Return the log-likelihood."""
        return jnp.sum(self.pointwise(sample, startup))

    def pointwise(self, sample: Sample, startup: Startup) -> Array:
        """Return a term for each time, whose gradients make the middle of the sandwich."""
        raise NotImplementedError

    def information_rows(self, sample: Sample, startup: Startup) -> Array:
        """Return a vector whose Jacobian J makes J'J about the expected information."""
        raise NotImplementedError

    def unit_guesses(self) -> list[dict[str, float]]:
        """Return starting values for returns of unit variance."""
        return [{}]

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        raise NotImplementedError

    def one_step_law(self, sample: Sample, startup: Startup, exact: Exact) -> Predictive:
        raise NotImplementedError

    def law_ahead(self, sample: Sample, startup: Startup, exact: Exact, steps: int) -> Predictive:
        raise NotImplementedError

    def level_penalty(self, sample: Sample, method: Likelihood, fixed: Iterable[str]) -> Scalar:
        """Return a penalty, zero at its best, on what the likelihood does not see."""
        return 0.0

    def score_bandwidth(self, sample: Sample) -> Scalar:
        """Return over how many lags the scores are correlated; None if they are not."""
        return None

    def mean_process(self, variance: Scalar = 1.0) -> Process:
        """Return the process of the returns, if the innovations had this constant variance."""
        return WhiteNoise(variance)

    def start_up(self, sample: Sample) -> Startup:
        y = sample.columns[0]
        opening = jnp.pad(y, (0, OPENING))[:OPENING]
        return Startup(opening, jnp.sum(y**2) / sample.count)

    def vanished_mask(self, variance: Scalar) -> Vector:
        """Return the mask of the parameters that are all but zero on the scale of the data."""
        powers = np.array([self.variance_powers.get(label, 0.0) for label in self.param_names])
        least = _VANISHED ** np.where(powers > 0, powers, 0.75) * variance**powers
        return self.mask_of(Positive) & (self.params < least)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the guesses in the units of the concrete, centred series y."""
        positive = dict(zip(self.param_names, self.mask_of(Positive), strict=True))
        logs = {
            label: power * np.log(np.mean(y**2)) for label, power in self.variance_powers.items()
        }
        return [
            guess
            | {
                label: guess[label] * np.exp(log) if positive[label] else guess[label] + log
                for label, log in logs.items()
            }
            for guess in self.unit_guesses()
        ]

    def homoskedastic(self, sample: Sample) -> Process:
        """Return `mean_process` with the mean square of the innovations of `sample`."""
        errors = convolve(self.mean_process().ar_weights(sample.size), sample.columns[0])
        return self.mean_process(jnp.sum(errors**2, where=sample.mask) / sample.count)

    @property
    def student_nu(self) -> Scalar:
        return getattr(self, "nu", None)

    @property
    def normal_power(self) -> float:
        """The power of a normal variable that the innovations are, for concrete parameters."""
        return 1.0

    def upper_quantile(self, alpha: float, spread: np.ndarray) -> np.ndarray:
        """Return what a standardised return exceeds with probability `alpha`, at each `spread`."""
        return laws.upper_quantile(alpha, spread, self.student_nu, self.normal_power)

    def with_nu(self, nu: Scalar) -> Self:
        if not hasattr(self, "nu"):
            raise OptionError(
                f"{type(self).__name__} has no likelihood for Student-t innovations; use "
                "dist='normal', whose robust standard errors allow for heavy tails."
            )
        return dataclasses.replace(self, nu=nu)  # type: ignore[call-arg]

    def label_of(self, field: dataclasses.Field[Any], position: int) -> str:
        if field.metadata.get("label") is None:
            return field.name + f".L{position}" * (np.size(getattr(self, field.name)) > 1)
        return super().label_of(field, position)

    def as_sample(self, y: Any, observed: Any, method: Likelihood) -> tuple[Sample, Any]:
        self.parameter_blocks()
        gaps = observed is not None and (is_traced(observed) or not np.all(observed))
        if gaps and not self.takes_gaps:
            raise self.gaps_error()
        return as_sample(y, observed, method)

    def gaps_error(self) -> DataError:
        return DataError(
            f"{type(self).__name__} cannot take gaps (missing values), since each variance depends "
            "on every return before it. If no trading time passed, as before the first value of "
            "pct_change(), give y.dropna().to_numpy(); otherwise use LMSV, which takes gaps."
        )

    def _loglik(self, y: Any, method: Any, observed: Any, nu: Any) -> Array:
        model = self if nu is None else self.with_nu(nu)
        return score(floats(model), *model.as_sample(y, observed, model.as_likelihood(method)))

    def _simulate(self, key: Array, n: int, count: int, innovations: Any) -> Array:
        self.check_region()
        if innovations is not None:
            return _guarded(floats(self), key, n, count, innovations)
        return _draws(floats(self), key, n, count)

    def _forecast(self, y: Any, steps: int, observed: Any) -> Prediction:
        self.check_region()
        steps = whole_number("steps", steps)
        found, std = ahead(floats(self), *self.as_sample(y, observed, Exact()), steps)
        return Prediction(found.mean, std)

    def _mle(self, y: Any, method: Any, **options: Any) -> Any:
        from longmem_jax.volatility.estimation import mle

        return mle(self, y, method, **options)

    def _solve(self, sample: Sample, problem: Any) -> Any:
        from longmem_jax.volatility.estimation import places, solve

        return solve(self, places(self, problem), sample, problem)


@functools.lru_cache(256)
def _labels(structure: Any, shapes: tuple[tuple[int, ...], ...]) -> tuple[str, ...]:
    """Return the labels of every model of one form. A fit asks for them some fifty times."""
    blank = jax.tree.unflatten(structure, map(np.zeros, shapes))
    return tuple(label for block in blank.parameter_blocks() for label in block.labels)


def require_model(model: Any) -> Model:
    """Return `model`, or raise unless it is a volatility model inside its region."""
    if not isinstance(model, Model):
        raise ModelError(
            f"Expected a volatility model, such as lm.FIGARCH(), but got {type(model).__name__}."
        )
    model.check_region()
    return model


def beyond(x: Array, sample: Sample, steps: int) -> Array:
    """Return the `steps` entries of `x` that follow the sample."""
    return lax.dynamic_slice_in_dim(x, sample.length, steps)


@program("method")
def score(
    model: Model, sample: Sample, method: Likelihood, startup: Startup | None = None
) -> Array:
    """Return the log-likelihood; -inf outside the region, or where the variance overflows."""
    value = model.score_sample(sample, startup or model.start_up(sample), method)
    overflow = jnp.isnan(value) & jnp.isfinite(sample.columns).all() & (sample.observed is None)
    return jnp.where(model.in_region() & ~overflow, value, -jnp.inf)


def _guarded(model: Model, key: Array, n: int, count: int, innovations: Any) -> Array:
    return jnp.where(model.in_region(), model.draw_returns(key, n, count, innovations), jnp.nan)


@program("n", "count")
def _draws(model: Model, key: Array, n: int, count: int) -> Array:
    return _guarded(model, key, n, count, None)


def _inside(model: Model, found: Predictive) -> Predictive:
    return Predictive(*(jnp.where(model.in_region(), part, jnp.nan) for part in found))


@program("exact")
def one_step(
    model: Model, sample: Sample, exact: Exact, startup: Startup | None = None
) -> Predictive:
    """Return the law of each return, given those before it."""
    return _inside(model, model.one_step_law(sample, startup or model.start_up(sample), exact))


@program("exact", "steps", "lags")
def ahead(
    model: Model,
    sample: Sample,
    exact: Exact,
    steps: int,
    lags: tuple[int, ...] = (),
    startup: Startup | None = None,
) -> tuple[Predictive, Array]:
    """Return the law of the next returns, and the error of their forecasts with `lags` undone."""
    found = _inside(model, model.law_ahead(sample, startup or model.start_up(sample), exact, steps))
    linear = model.mean_process()
    if isinstance(linear, WhiteNoise) and not lags:
        return found, jnp.sqrt(found.variance)
    psi = accumulate(linear.ma_weights(steps), lags)
    return found, jnp.sqrt(convolve(psi**2, found.variance))

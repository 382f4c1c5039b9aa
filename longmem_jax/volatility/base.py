"""What all volatility models share: how they meet the model interface, and their predictions."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, floats, namespace
from longmem_jax.numerics.differences import accumulate
from longmem_jax.numerics.fourier import convolve
from longmem_jax.prediction.conditional import predictions
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.prediction.simulation import draws
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Positive
from longmem_jax.processes.laws import Law, Normal, StudentT
from longmem_jax.processes.model import Innovations, PointwiseModel, Presample
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample, Spacing
from longmem_jax.processes.white_noise import WhiteNoise

_REACH = 4.0  # a start on the boundary of the region moves in to here
_VANISHED = 1e-5

PRICE_CORRELATION = 0.9
"""A first autocorrelation above this belongs to prices, and not to returns."""


class Predictive(NamedTuple):
    """The law of some returns, given those before them."""

    mean: Vector
    variance: Vector
    """The expected square of the innovation."""
    spread: Vector
    """The standard deviation of a latent log-variance; zeros if there is none."""


class VolatilityModel(PointwiseModel):
    """A model of returns whose variance changes. The models are in `lm.volatility`.

    `lm.loglik`, `lm.simulate`, `lm.forecast` and `lm.mle` take one in place of a process.
    """

    covariance_types: ClassVar[tuple[str, ...]] = ("robust", "hessian")
    variance_powers: ClassVar[dict[str, float]] = {"omega": 1.0}
    pruning_threshold = 6.0
    refusals: ClassVar[Mapping[str, str]] = {
        "transform": "transform does not apply to a volatility model; give the returns.",
        "diff='auto'": "diff='auto' does not apply to a volatility model; give a number.",
        "reml": "reml=True needs a Gaussian process, not a volatility model; leave it out.",
        "diff with gaps": "y has gaps, which diff cannot bridge here; give the returns themselves.",
        "robust with gaps": "cov_type='robust' needs a series without gaps; use 'hessian'.",
        "spectrum": "This is a volatility model, without a spectrum to draw.",
    }
    largest_correlation: ClassVar[float] = PRICE_CORRELATION
    """A series whose first autocorrelation exceeds this is unlikely to suit the model."""

    @abstractmethod
    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        """Return `count` series of `n` returns, for parameters inside the region."""

    @abstractmethod
    def one_step_law(self, sample: Sample, presample: Presample, exact: Exact) -> Predictive:
        """Return the law of each return, given those before it."""

    @abstractmethod
    def law_ahead(
        self, sample: Sample, presample: Presample, exact: Exact, steps: int
    ) -> Predictive:
        """Return the law of the `steps` returns after the sample."""

    def returns_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        """Return the returns that the standardised innovations `noise` give after the sample."""
        raise ModelError(
            f"The volatility of {type(self).__name__} is latent, so no draw can go on from the "
            "data; use get_forecast, or anchor='start'."
        )

    def mean_process(self, variance: Scalar = 1.0) -> Process:
        """Return the process of the returns, if the innovations had this constant variance."""
        return WhiteNoise(variance)

    def memory_at_zero(self) -> Scalar:
        return self.mean_process().memory_at_zero()

    def near_boundary(
        self, region: Region, spacing: Spacing, presample: Presample | None = None
    ) -> Vector:
        """Count also the positive parameters that have vanished on the scale of the data."""
        near = super().near_boundary(region, spacing)
        if presample is None:
            return near
        xp = namespace(self)
        powers = xp.array([self.variance_powers.get(label, 0.0) for label in self.param_names])
        least = _VANISHED ** xp.where(powers > 0, powers, 0.75) * presample.variance**powers
        return near | (self.mask_of(Positive) & (self.params < least))

    def check_series(self, y: np.ndarray, regressors: np.ndarray, has_mean: bool) -> list[str]:
        if np.ptp(np.abs(y[y != 0])) == 0:
            raise DataError("The returns all have one size, so there is no volatility to model.")
        residuals = y - y.mean()
        if regressors.size:
            centred = regressors - regressors.mean(axis=0)
            residuals -= centred @ np.linalg.lstsq(centred, residuals)[0]
        correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        if not correlation > self.largest_correlation:
            return []
        return [
            f"{type(self).__name__} needs returns, but y looks like prices: its first "
            f"autocorrelation is {correlation:.2f}. Give the differences of their logarithms."
        ]

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the guesses in the units of y, moved into the room that `fixed` leaves them."""
        log_variance = np.log(self.presample(Sample(y[None])).variance)  # type: ignore[arg-type]
        positive = dict(zip(self.param_names, self.mask_of(Positive), strict=True))
        logs = {label: power * log_variance for label, power in self.variance_powers.items()}
        guesses: list[dict[str, Any]] = [
            guess
            | {k: guess[k] * np.exp(x) if positive[k] else guess[k] + x for k, x in logs.items()}
            for guess in self.unit_guesses()
        ]
        if not fixed:
            return guesses
        own: list[dict[str, float]] = [] if self.with_params(fixed).in_region() else [{}]
        return [self._moved_inside(guess, fixed) for guess in guesses + own]

    def _moved_inside(self, guess: dict[str, float], fixed: dict[str, float]) -> dict[str, float]:
        model = self.with_params(guess | fixed)
        with np.errstate(all="ignore"):
            u = np.nan_to_num(model.to_unconstrained(fixed), posinf=_REACH, neginf=-_REACH)
            return dict(
                zip(self.param_names, model.from_unconstrained(u, fixed).params, strict=True)
            )

    def homoskedastic(self, sample: Sample) -> Process:
        """Return `mean_process` with the mean square of the innovations of `sample`."""
        errors = convolve(self.mean_process().ar_weights(sample.size), sample.columns[0])
        return self.mean_process(jnp.sum(errors**2, where=sample.mask) / sample.count)

    def check_shapes(self) -> None:
        law = getattr(self, "law", None)
        if law is not None and not (isinstance(law, Law) and getattr(self, "nu", None) is None):
            raise ModelError(
                f"law={law!r} is not valid; give one such as lm.laws.SkewT(), and no nu beside it."
            )

    def innovation_law(self) -> Law:
        """Return the field `law`, or Student's t if there is a field `nu`, or the normal law."""
        nu, law = getattr(self, "nu", None), getattr(self, "law", None)
        return law or (Normal() if nu is None else StudentT(nu))

    def with_innovation_law(self, law: Law) -> Self:
        fields: dict[str, Any] = {name: None for name in ("nu", "law") if hasattr(self, name)}
        if type(law) is StudentT and "nu" in fields:
            return dataclasses.replace(self, **fields | {"nu": law.nu})
        if "law" in fields:
            return dataclasses.replace(self, **fields | {"law": law})
        raise OptionError(
            f"{type(self).__name__} has no likelihood for this law of the innovations; use "
            + "dist='t', or " * ("nu" in fields)
            + "dist='normal', whose robust standard errors allow for heavy tails."
        )

    def label_of(self, field: dataclasses.Field[Any], position: int) -> str:
        if field.metadata.get("label") is None:
            several = np.size(getattr(self, field.name)) > 1
            return f"{field.name}.L{position}" if several else field.name
        return super().label_of(field, position)


@draws.register
def _(
    model: VolatilityModel,
    key: Array,
    n: int,
    count: int,
    method: str,
    kind: str,
    innovations: Innovations | None,
) -> Array:
    if (method, kind) != ("auto", "stationary"):
        raise OptionError("method and kind do not apply to a volatility model; leave them out.")
    model.check_region()
    if innovations is not None:
        return _guarded(floats(model), key, n, count, innovations)
    return _draws(floats(model), key, n, count)


@predictions.register
def _(model: VolatilityModel, y: Any, steps: int, observed: Any) -> Prediction:
    model.check_region()
    found, std = ahead(floats(model), *sample_for(model, y, observed, Exact()), steps)
    return Prediction(found.mean, std)


def require_model(model: Any) -> VolatilityModel:
    """Return `model`, or raise unless it is a volatility model inside its region."""
    if not isinstance(model, VolatilityModel):
        raise ModelError(
            f"Expected a volatility model, such as lm.FIGARCH(), but got {type(model).__name__}."
        )
    model.check_region()
    return model


def after_sample(x: Vector, sample: Sample, steps: int) -> Array:
    """Return the `steps` entries of `x` that follow the sample."""
    return lax.dynamic_slice_in_dim(x, sample.length, steps)


def _guarded(model: VolatilityModel, key: Array, n: int, count: int, innovations: Any) -> Array:
    return jnp.where(model.in_region(), model.draw_returns(key, n, count, innovations), jnp.nan)


@program("n", "count")
def _draws(model: VolatilityModel, key: Array, n: int, count: int) -> Array:
    return _guarded(model, key, n, count, None)


def _inside(model: VolatilityModel, found: Predictive) -> Predictive:
    return Predictive(*(jnp.where(model.in_region(), part, jnp.nan) for part in found))


@program("exact", kind="brief")
def one_step(
    model: VolatilityModel, sample: Sample, exact: Exact, presample: Presample | None = None
) -> Predictive:
    """Return the law of each return, given those before it."""
    return _inside(model, model.one_step_law(sample, presample or model.presample(sample), exact))


@program("exact", "steps", "lags", kind="brief")
def ahead(
    model: VolatilityModel,
    sample: Sample,
    exact: Exact,
    steps: int,
    lags: tuple[int, ...] = (),
    presample: Presample | None = None,
) -> tuple[Predictive, Array]:
    """Return the law of the next returns, and the error of their forecasts with `lags` undone."""
    found = _inside(
        model, model.law_ahead(sample, presample or model.presample(sample), exact, steps)
    )
    linear = model.mean_process()
    if isinstance(linear, WhiteNoise) and not lags:
        return found, jnp.sqrt(found.variance)
    psi = accumulate(linear.ma_weights(steps), lags)
    return found, jnp.sqrt(convolve(psi**2, found.variance))

"""What all volatility models share: how they meet the model interface, and their predictions."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.numerics.arrays import Scalar, Vector, floats
from longmem_jax.numerics.differences import accumulate
from longmem_jax.numerics.fourier import convolve
from longmem_jax.options import whole_number
from longmem_jax.prediction.conditional import Prediction
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Positive
from longmem_jax.processes.model import Innovations, Model, Startup
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility import laws

_REACH = 4.0  # a start on the edge of the region moves in to here
_VANISHED = 1e-5


class Predictive(NamedTuple):
    """The law of some returns, given those before them."""

    mean: Vector
    variance: Vector
    """The expected square of the innovation."""
    spread: Vector
    """The standard deviation of a latent log-variance; zeros if there is none."""


class VolatilityModel(Model):
    """A model of returns whose variance changes. The models are in `lm.volatility`.

    `lm.loglik`, `lm.simulate`, `lm.forecast` and `lm.mle` take one in place of a process.
    """

    covariance_types: ClassVar[tuple[str, ...]] = ("robust", "hessian")
    describes_returns = True
    variance_powers: ClassVar[dict[str, float]] = {"omega": 1.0}
    hopeless_depth = 8.0

    # A model supplies these three, with `pointwise`, `information_rows` and `unit_guesses`.

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        """Return `count` series of `n` returns, for parameters inside the region."""
        raise NotImplementedError

    def one_step_law(self, sample: Sample, startup: Startup, exact: Exact) -> Predictive:
        """Return the law of each return, given those before it."""
        raise NotImplementedError

    def law_ahead(self, sample: Sample, startup: Startup, exact: Exact, steps: int) -> Predictive:
        """Return the law of the `steps` returns after the sample."""
        raise NotImplementedError

    def mean_process(self, variance: Scalar = 1.0) -> Process:
        """Return the process of the returns, if the innovations had this constant variance."""
        return WhiteNoise(variance)

    def memory_at_zero(self) -> Any:
        return self.mean_process().memory_at_zero()

    def edge_mask_for(self, startup: Startup, ceiling: float) -> Vector:
        powers = np.array([self.variance_powers.get(label, 0.0) for label in self.param_names])
        least = _VANISHED ** np.where(powers > 0, powers, 0.75) * startup.variance**powers
        return self.edge_mask() | (self.mask_of(Positive) & (self.params < least))

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the guesses in the units of y, moved into the room that `fixed` leaves them."""
        log_variance = np.log(self.start_up(Sample(y[None])).variance)  # type: ignore[arg-type]
        positive = dict(zip(self.param_names, self.mask_of(Positive), strict=True))
        logs = {label: power * log_variance for label, power in self.variance_powers.items()}
        guesses = [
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

    def draw_series(self, key: Array, n: int, count: int, innovations: Innovations | None) -> Array:
        self.check_region()
        if innovations is not None:
            return _guarded(floats(self), key, n, count, innovations)
        return _draws(floats(self), key, n, count)

    def forecast_series(self, y: Any, steps: int, observed: Any) -> Prediction:
        self.check_region()
        steps = whole_number("steps", steps)
        found, std = ahead(floats(self), *sample_for(self, y, observed, Exact()), steps)
        return Prediction(found.mean, std)


def require_model(model: Any) -> VolatilityModel:
    """Return `model`, or raise unless it is a volatility model inside its region."""
    if not isinstance(model, VolatilityModel):
        raise ModelError(
            f"Expected a volatility model, such as lm.FIGARCH(), but got {type(model).__name__}."
        )
    model.check_region()
    return model


def beyond(x: Array, sample: Sample, steps: int) -> Array:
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
    model: VolatilityModel, sample: Sample, exact: Exact, startup: Startup | None = None
) -> Predictive:
    """Return the law of each return, given those before it."""
    return _inside(model, model.one_step_law(sample, startup or model.start_up(sample), exact))


@program("exact", "steps", "lags", kind="brief")
def ahead(
    model: VolatilityModel,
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

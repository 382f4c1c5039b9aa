"""The nonlinear moving average of Robinson and Zaffaroni (Giraitis and Robinson, 3.10)."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.errors import ModelError, OptionError
from longmem_jax.likelihoods import DebiasedWhittle, Exact, Likelihood
from longmem_jax.likelihoods.methods import exact
from longmem_jax.numerics.arrays import Scalar, Vector, delayed, impulse
from longmem_jax.prediction.conditional import forecast_sample
from longmem_jax.prediction.innovations import one_step
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Invertible, Stationary
from longmem_jax.processes.model import Innovations, Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive
from longmem_jax.volatility.conditional import BURN
from longmem_jax.volatility.latent import Latent
from longmem_jax.volatility.regions import Amplitude, VolatilityMemory

_FLOOR = 0.01  # of the mean square, since a linear prediction can be negative


class NLMA(Latent):
    """y_t = z_t (a + b x_{t-1}), where x is ARFIMA(d, ar, ma) with standard normal innovations.

    With `shocks=1` those innovations are z itself; with `shocks=2` z is another normal series. The
    model is fitted to the squares, which do not tell the sign of b, so it is positive.
    """

    a: Scalar = parameter(1.0, Amplitude())
    b: Scalar = parameter(0.3, Amplitude())
    d: Scalar = parameter(0.25, VolatilityMemory())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    shocks: int = setting(1)

    variance_powers: ClassVar[dict[str, float]] = {"a": 0.5, "b": 0.5}

    def check_shapes(self) -> None:
        if self.shocks not in (1, 2):
            raise ModelError(f"shocks={self.shocks!r} is not valid; give 1 or 2.")

    def chosen_method(self, method: Any) -> Likelihood:
        name = method.lower() if isinstance(method, str) else getattr(method, "name", method)
        if name not in (None, "whittle", "whittle-debiased", "exact"):
            raise OptionError(
                f"method={name!r} does not apply to NLMA; give 'whittle-debiased' or 'exact'."
            )
        return Exact() if name == "exact" else DebiasedWhittle()

    def _driver(self) -> ARFIMA:
        return ARFIMA(self.d, self.ar, self.ma)

    def transformed(self, sample: Sample) -> Array:
        return sample.columns[0] ** 2

    def transform_mean(self) -> Scalar:
        return self.a**2 + self.b**2 * self._driver().acvf(1)[0]

    def transform_process(self) -> Process:
        return _Squares(self)

    def unchecked_acvf(self, n: int) -> Vector:
        """Return the autocovariances of y^2, by Isserlis's theorem."""
        rho = self.b**2 * self._driver().acvf(n)
        level, acvf = self.a**2 + rho[0], 4 * self.a**2 * rho + 2 * rho**2
        if self.shocks == 1:
            acvf += 2 * level * delayed(self.b * self._driver().filter_weights(n, 1)) ** 2
        return acvf + 2 * (acvf[0] + level**2) * impulse(n)

    def unit_guesses(self) -> list[dict[str, float]]:
        common = {label: 0.0 for label in self.param_names if ".L" in label}
        return [common | {"a": 0.9, "b": 0.3, "d": 0.3}, common | {"a": 0.6, "b": 0.5, "d": 0.42}]

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        if innovations is not None:
            raise OptionError("NLMA has normal innovations only; leave out innovations.")
        first, second = jax.random.split(key)
        x = simulate(first, self._driver(), BURN + n, shape=count)
        if self.shocks == 2:
            z = jax.random.normal(second, x.shape)
        else:  # the prediction errors from a long past stand in for the innovations
            errors, variances = exact.innovations(self._driver(), x)
            z = jnp.divide(errors, jnp.sqrt(variances))
        return (z * (self.a + self.b * delayed(x)))[:, BURN:]

    def _law(self, change: Vector) -> Predictive:
        level, zeros = self.transform_mean(), jnp.zeros_like(change)
        return Predictive(zeros, jnp.maximum(level + change, _FLOOR * level), zeros)

    def one_step_law(self, sample: Sample, presample: Presample, exact: Exact) -> Predictive:
        return self._law(
            one_step(self.transform_process(), self.centred_transform(sample), exact).mean
        )

    def law_ahead(
        self, sample: Sample, presample: Presample, exact: Exact, steps: int
    ) -> Predictive:
        return self._law(
            forecast_sample(
                self.transform_process(), self.centred_transform(sample), exact, steps
            ).mean
        )


class _Squares(Process):
    """The centred squares of a nonlinear moving average."""

    model: NLMA

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return self.model.parameter_blocks()

    def unchecked_acvf(self, n: int) -> Vector:
        return self.model.unchecked_acvf(n)

"""Long-memory stochastic volatility (Breidt, Crato and de Lima, 1998), also called FISV."""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, gammaln, polygamma

from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, namespace
from longmem_jax.prediction.conditional import Prediction, forecast_sample
from longmem_jax.prediction.innovations import one_step
from longmem_jax.prediction.signal import signal_of_sample
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Invertible, Stationary, Tails
from longmem_jax.processes.model import Innovations, Startup
from longmem_jax.processes.parameters import Block, parameter
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility import laws
from longmem_jax.volatility.base import Predictive
from longmem_jax.volatility.latent import Latent
from longmem_jax.volatility.regions import Amplitude, VolatilityMemory

NORMAL_NOISE = np.pi**2 / 2
_NORMAL_LEVEL = -float(np.euler_gamma + np.log(2))


class LMSV(Latent):
    """y_t = exp((omega + v_t) / 2) z_t, where v is ARFIMA(d, ar, ma, sigma2), independent of z.

    So log y^2 is v plus the white noise log z^2. z is normal, and that noise has variance pi^2 / 2,
    unless one of two parameters is given. With `nu`, z is Student's t. With `noise_sigma2`, which
    is labelled "noise.sigma2", |z| is the power of a normal that gives the noise that variance.

    A return of exactly zero has no logarithm, and takes the mean of the other log squares.
    """

    omega: Scalar = parameter(0.0)
    d: Scalar = parameter(0.25, VolatilityMemory())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    sigma2: Scalar = parameter(1.0, Amplitude())
    noise_sigma2: Scalar = parameter(None, Amplitude())
    nu: Scalar = parameter(None, Tails())

    takes_gaps = True
    keeps_zeros = True

    def check_shapes(self) -> None:
        if self.nu is not None and self.noise_sigma2 is not None:
            raise ModelError("nu and noise_sigma2 both set the law of z; give only one of them.")

    def parameter_blocks(self) -> list[Block]:
        return [
            Block(("noise.sigma2",), c) if labels == ("noise_sigma2",) else Block(labels, c)
            for labels, c in super().parameter_blocks()
        ]

    def with_nu(self, nu: Scalar) -> Self:
        return dataclasses.replace(self, noise_sigma2=None, nu=nu)

    @property
    def normal_power(self) -> Scalar:
        return 1.0 if self.noise_sigma2 is None else (self.noise_sigma2 / NORMAL_NOISE) ** 0.5

    def _log_norm(self) -> Array:
        """Return log E|N|^(2 power), for a normal N."""
        return self.normal_power * np.log(2) + gammaln(self.normal_power + 0.5) - np.log(np.pi) / 2

    def _noise(self) -> Scalar:
        if self.nu is not None:
            return NORMAL_NOISE + polygamma(1, self.nu / 2)
        return NORMAL_NOISE if self.noise_sigma2 is None else self.noise_sigma2

    def transform_mean(self) -> Scalar:
        if self.nu is not None:
            return self.omega + _NORMAL_LEVEL + jnp.log(self.nu / 2 - 1) - digamma(self.nu / 2)
        return self.omega + self.normal_power * _NORMAL_LEVEL - self._log_norm()

    def _signal(self) -> ARFIMA:
        return ARFIMA(self.d, self.ar, self.ma, self.sigma2)

    def transform_process(self) -> Process:
        return self._signal() + WhiteNoise(self._noise())

    def transformed(self, sample: Sample) -> Array:
        y, xp = sample.columns[0], namespace(sample)
        logs = 2 * xp.log(abs(xp.where(y != 0, y, 1)))
        return xp.where(y != 0, logs, logs.sum() / (y != 0).sum())

    def start_up(self, sample: Sample) -> Startup:
        xp = namespace(sample)
        mean = xp.sum(self.transformed(sample), where=sample.mask) / sample.count
        return super().start_up(sample)._replace(variance=xp.exp(mean - _NORMAL_LEVEL))

    def unit_guesses(self) -> list[dict[str, float]]:
        common = {label: 0.0 for label in self.param_names if ".L" in label or label == "omega"}
        found = [common | {"d": 0.35, "sigma2": 0.5}, common | {"d": 0.1, "sigma2": 3.0}]
        return found + [common | {"d": 0.1, "ar.L1": 0.95, "sigma2": 0.03}] * (len(self.ar) > 0)

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        first, second = jax.random.split(key)
        if innovations is not None:
            z = as_float(innovations(second, (count, n)))
        else:
            z = laws.draw(second, (count, n), self.nu)
            z = jnp.sign(z) * jnp.abs(z) ** self.normal_power * jnp.exp(-self._log_norm() / 2)
        return z * jnp.exp((self.omega + simulate(first, self._signal(), n, shape=count)) / 2)

    def _law(self, log_square: Prediction) -> Predictive:
        variance = jnp.maximum(log_square.std**2 - self._noise(), 0)
        expected = jnp.exp(self.omega + log_square.mean + variance / 2)
        return Predictive(jnp.zeros_like(expected), expected, jnp.sqrt(variance))

    def one_step_law(self, sample: Sample, startup: Startup, exact: Exact) -> Predictive:
        return self._law(one_step(self.transform_process(), self.centred_transform(sample), exact))

    def law_ahead(self, sample: Sample, startup: Startup, exact: Exact, steps: int) -> Predictive:
        return self._law(
            forecast_sample(self.transform_process(), self.centred_transform(sample), exact, steps)
        )

    def smoothed_log_variance(self, sample: Sample, exact: Exact) -> Prediction:
        """Return the best linear estimate of the log-variance from the whole sample."""
        noise = WhiteNoise(self._noise())
        mean, std = signal_of_sample(self._signal(), noise, self.centred_transform(sample), exact)
        return Prediction(self.omega + mean, std)

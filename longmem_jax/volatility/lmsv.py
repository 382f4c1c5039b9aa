"""Long-memory stochastic volatility (Breidt, Crato and de Lima, 1998), also called FISV."""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, namespace
from longmem_jax.prediction.conditional import forecast_sample
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.prediction.innovations import one_step
from longmem_jax.prediction.signal import signal_of_sample
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Invertible, Stationary, Tails
from longmem_jax.processes.laws import (
    NORMAL_LOG_SQUARE_MEAN,
    NORMAL_LOG_SQUARE_VARIANCE,
    Law,
    Normal,
    NormalPower,
    StudentT,
    SymmetricLaw,
)
from longmem_jax.processes.model import Innovations, Presample
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility.base import Predictive
from longmem_jax.volatility.latent import Latent
from longmem_jax.volatility.regions import Amplitude, VolatilityMemory

_MANY_ZEROS = 0.05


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
    noise_sigma2: Scalar | None = parameter(None, Amplitude())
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

    def innovation_law(self) -> SymmetricLaw:
        if self.noise_sigma2 is None:
            return Normal() if self.nu is None else StudentT(self.nu)
        return NormalPower((self.noise_sigma2 / NORMAL_LOG_SQUARE_VARIANCE) ** 0.5)

    def with_innovation_law(self, law: Law) -> Self:
        return Latent.with_innovation_law(dataclasses.replace(self, noise_sigma2=None), law)

    def check_series(self, y: np.ndarray, regressors: np.ndarray, has_mean: bool) -> list[str]:
        reasons = super().check_series(y, regressors, has_mean)
        if np.mean(y == 0) > _MANY_ZEROS:
            reasons.append(
                f"{np.mean(y == 0):.0%} of the returns are exactly zero. Each takes the mean log "
                "square, which biases sigma2 and noise.sigma2 down; drop the times without trades, "
                "or mark them as missing with NaN."
            )
        typical = np.median(np.abs(y - np.median(y)))
        if has_mean and y.std() / np.sqrt(len(y)) > typical > 0:
            reasons.append(
                "A few huge returns decide the sample mean, and removing it swamps the small ones, "
                "whose logarithms carry the information; give mean=False, or fix const."
            )
        return reasons

    def _noise(self) -> Scalar:
        return self.innovation_law().log_square_moments()[1]

    def transform_mean(self) -> Scalar:
        return self.omega + self.innovation_law().log_square_moments()[0]

    def _signal(self) -> ARFIMA:
        return ARFIMA(self.d, self.ar, self.ma, self.sigma2)

    def transform_process(self) -> Process:
        return self._signal() + WhiteNoise(self._noise())

    def transformed(self, sample: Sample) -> Array:
        y, xp = sample.columns[0], namespace(sample)
        logs = 2 * xp.log(abs(xp.where(y != 0, y, 1)))
        return xp.where(y != 0, logs, logs.sum() / (y != 0).sum())

    def presample(self, sample: Sample) -> Presample:
        xp = namespace(sample)
        mean = xp.sum(self.transformed(sample), where=sample.mask) / sample.count
        return super().presample(sample)._replace(variance=xp.exp(mean - NORMAL_LOG_SQUARE_MEAN))

    def unit_guesses(self) -> list[dict[str, float]]:
        common = {label: 0.0 for label in self.param_names if ".L" in label or label == "omega"}
        found = [common | {"d": 0.35, "sigma2": 0.5}, common | {"d": 0.1, "sigma2": 3.0}]
        if len(self.ar):
            found.append(common | {"d": 0.1, "ar.L1": 0.95, "sigma2": 0.03})
        return found

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        first, second = jax.random.split(key)
        z = as_float((innovations or self.innovation_law())(second, (count, n)))
        return z * jnp.exp((self.omega + simulate(first, self._signal(), n, shape=count)) / 2)

    def _law(self, log_square: Prediction) -> Predictive:
        variance = jnp.maximum(log_square.std**2 - self._noise(), 0)
        expected = jnp.exp(self.omega + log_square.mean + variance / 2)
        return Predictive(jnp.zeros_like(expected), expected, jnp.sqrt(variance))

    def one_step_law(self, sample: Sample, presample: Presample, exact: Exact) -> Predictive:
        return self._law(one_step(self.transform_process(), self.centred_transform(sample), exact))

    def law_ahead(
        self, sample: Sample, presample: Presample, exact: Exact, steps: int
    ) -> Predictive:
        return self._law(
            forecast_sample(self.transform_process(), self.centred_transform(sample), exact, steps)
        )

    def smoothed_log_variance(self, sample: Sample, exact: Exact) -> Prediction:
        """Return the best linear estimate of the log-variance from the whole sample."""
        noise = WhiteNoise(self._noise())
        mean, std = signal_of_sample(self._signal(), noise, self.centred_transform(sample), exact)
        return Prediction(self.omega + mean, std)

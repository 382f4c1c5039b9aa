"""Models whose volatility the past does not decide, fitted through a transform of the returns.

The transform is stationary, with a known mean and known autocovariances, so each Gaussian
likelihood serves as a quasi-likelihood.
"""

from abc import abstractmethod
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.numerics.arrays import Scalar, namespace
from longmem_jax.numerics.fourier import fejer_weighted
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Presample
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import VolatilityModel


class Latent(VolatilityModel):
    """A model that is scored by the Gaussian likelihood of a transform of the returns."""

    regression_first = True

    @abstractmethod
    def transformed(self, sample: Sample) -> Array:
        """Return the transform of the returns."""

    @abstractmethod
    def transform_mean(self) -> Scalar:
        """Return the mean of the transform."""

    @abstractmethod
    def transform_process(self) -> Process:
        """Return a process with the autocovariances of the transform."""

    def centred_transform(self, sample: Sample) -> Sample:
        """Return the transform less its mean, as a sample."""
        return sample.with_columns(self.transformed(sample)[None] - self.transform_mean())

    def series_loglik(self, sample: Sample, presample: Presample, method: Likelihood) -> Array:
        return sample_loglik(self.transform_process(), self.centred_transform(sample), method)

    def check_posterior(self, method: Likelihood, coefficients: list[str]) -> None:
        if coefficients:
            raise OptionError(
                f"The likelihood of {type(self).__name__} is that of a transform of the returns, "
                f"so it cannot sample {', '.join(coefficients)}; fix that, or subtract it first."
            )
        if not method.sees_mean:
            raise OptionError(
                f"method={method.name!r} does not see omega; use 'exact' or 'whittle-debiased'."
            )

    def score_bandwidth(self, sample: Sample) -> Scalar:
        return namespace(sample).ceil(sample.length**0.5)

    def _spectrum(self, sample: Sample, window: Any) -> Array:
        """Return 2 pi times the spectrum under Fejer's window, on twice the sample's grid."""
        acvf = self.transform_process().acvf(sample.size)
        return 2 * jnp.fft.rfft(fejer_weighted(acvf, window), 2 * sample.size).real - acvf[0]

    def _standardised_mean(self, sample: Sample, spectrum: Array) -> Array:
        return jnp.sum(self.centred_transform(sample).columns) / jnp.sqrt(
            sample.count * spectrum[0]
        )

    def level_penalty(self, sample: Sample, method: Likelihood) -> Scalar:
        if method.sees_mean:
            return 0.0
        return self._standardised_mean(sample, self._spectrum(sample, sample.length)) ** 2 / 2

    def information_rows(self, sample: Sample, presample: Presample) -> Array:
        spectrum = self._spectrum(sample, sample.length)
        mean = self._standardised_mean(sample, lax.stop_gradient(spectrum))
        return jnp.append(jnp.log(spectrum) * jnp.sqrt(sample.count / sample.size / 2), mean)

    def pointwise(self, sample: Sample, presample: Presample) -> Array:
        """Whiten by Kolmogorov's factorisation, and score the level apart.

        The scores of the level have long memory, of which a window sees only part. They are
        scaled so that, under the model, the window gives their whole variance.
        """
        size, x = sample.size, self.centred_transform(sample).columns[0]
        spectrum = self._spectrum(sample, sample.length)
        cepstrum = jnp.fft.irfft(jnp.log(spectrum))
        gain = jnp.exp(-jnp.fft.rfft(cepstrum[:size].at[0].set(0), 2 * size))
        errors = jnp.fft.irfft(gain * jnp.fft.rfft(lax.stop_gradient(x), 2 * size))[:size]
        seen = self._spectrum(sample, self.score_bandwidth(sample))[0]
        level = x**2 / lax.stop_gradient(jnp.sqrt(seen * spectrum[0]))
        terms = cepstrum[0] + errors**2 * jnp.exp(-cepstrum[0]) + level
        return jnp.where(sample.mask, -terms / 2, 0)

"""FIEGARCH: the log-variance is an ARFIMA process, driven by the size and the sign of returns."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import log_ndtr, logsumexp

from longmem_jax.numerics.arrays import Scalar, Vector, delayed
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.feedback import feed_back
from longmem_jax.numerics.filters import running_sum
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes import arma
from longmem_jax.processes.constraints import Invertible, Stationary, Tails
from longmem_jax.processes.laws import Law, Normal
from longmem_jax.processes.model import Presample
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import TRUNCATION
from longmem_jax.volatility.base import after_sample
from longmem_jax.volatility.conditional import VarianceFilter
from longmem_jax.volatility.regions import VolatilityMemory


class FIEGARCH(VarianceFilter):
    """Phi(B) (1 - B)^d (log sigma_t^2 - omega) = Theta(B) g(z_{t-1}), for -1/2 < d < 1.

    The news is g(z) = alpha (|z| - E|z|) + gamma z, so gamma < 0 is leverage. There is no news
    before the sample. The weights on it stop after `truncation` lags; None keeps them all.
    """

    omega: Scalar = parameter(0.0)
    alpha: Scalar = parameter(0.1)
    gamma: Scalar = parameter(0.0)
    d: Scalar = parameter(0.4, VolatilityMemory(high=1.0))
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    nu: Scalar = parameter(None, Tails())
    truncation: int | None = setting(TRUNCATION)
    law: Law | None = None

    search_slack = 0.01  # |z| has a kink wherever the mean passes a return

    def _news_weights(self, n: int) -> Vector:
        return arma.apply(self.ar, self.ma, difference_weights(-self.d, self.truncation or n), 1)

    def _news(self, z: Array) -> Array:
        return self.alpha * (jnp.abs(z) - self.innovation_law().mean_absolute()) + self.gamma * z

    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        y = sample.columns[0]
        # The news is linear in 1 / sigma_t, which leaves little for the recursion to do.
        offset = self._news(jnp.zeros(()))
        weights = self._news_weights(sample.size)
        base = self.omega + offset * delayed(convolve(weights, sample.mask.astype(float)))
        slopes = self.alpha * jnp.abs(y) + self.gamma * y
        return jnp.exp(feed_back(weights, base, slopes, lambda h, x: x * jnp.exp(-h / 2)))

    def expected_variance(self, sample: Sample, presample: Presample, steps: int) -> Array:
        """Each shock to come multiplies the variance by E exp(psi_j g(z)).

        Under heavy tails that is infinite, so the mean over the sample's own z stands in for it.
        """
        variances, psi = self.filter_variance(sample, presample), self._news_weights(steps)[:steps]
        if isinstance(self.innovation_law(), Normal):
            up, down = psi * (self.alpha + self.gamma), psi * (self.alpha - self.gamma)
            logs = jnp.logaddexp(up**2 / 2 + log_ndtr(up), down**2 / 2 + log_ndtr(down))
            logs += psi * self._news(jnp.zeros(()))
        else:
            news = self._news(sample.columns[0] / variances**0.5)
            shares = sample.mask / sample.count
            logs = lax.map(lambda weight: logsumexp(weight * news, b=shares), psi)
        logs = jnp.pad(logs, (0, steps - len(psi)))
        return after_sample(variances, sample, steps) * jnp.exp(delayed(running_sum(logs)))

    def _log_changes(self, noise: Array) -> Array:
        return delayed(convolve(self._news_weights(len(noise)), self._news(noise)))

    def scales_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        known = after_sample(self.filter_variance(sample, presample), sample, len(noise))
        return jnp.sqrt(known * jnp.exp(self._log_changes(noise)))

    def scales_from(self, noise: Array) -> Array:
        return jnp.exp((self.omega + self._log_changes(noise)) / 2)

    def unit_guesses(self) -> list[dict[str, float]]:
        common = {"omega": 0.0, "alpha": 0.1, "gamma": 0.0}
        common |= {label: 0.0 for label in self.param_names if ".L" in label}
        if not len(self.ar):
            return [common | {"d": 0.5}]
        return [common | {"d": 0.45, "ar.L1": 0.3}, common | {"d": 0.0, "ar.L1": 0.95}]

"""Models in which the past decides the variance: y_t = sigma_t z_t, with independent z."""

import dataclasses
from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import ModelError, OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector, as_float, padded, within
from longmem_jax.options import whole_number
from longmem_jax.processes.model import OPENING, Innovations, Presample
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive, VolatilityModel

BURN = 1000
_DECAY = 0.94
_LONGEST = 10_000_000


@dataclasses.dataclass(frozen=True)
class Quasi(Likelihood):
    """The sum of the log-densities of each return given its past, under the model's own law."""

    name = "quasi"

    def prepare(self, sample: Sample) -> Evaluator:
        raise OptionError("method='quasi' is for volatility models; use method='exact'.")


def backcast(presample: Presample, sample: Sample) -> Array:
    """Return the value of the squares before the sample: a falling average of the first ones."""
    weights = _DECAY ** np.arange(OPENING) * within(OPENING, sample.length)
    return weights @ presample.opening**2 / jnp.sum(weights)


class Conditional(VolatilityModel):
    """A model in which the past decides the mean and the variance, fitted by quasi-likelihood."""

    @abstractmethod
    def errors_and_variances(self, sample: Sample, presample: Presample) -> tuple[Array, Array]:
        """Return the innovations and their variances, which are 1 in the padding."""

    def check_shapes(self) -> None:
        super().check_shapes()
        given = getattr(self, "truncation", None)
        if given is not None and whole_number("truncation", given, 1, ModelError) > _LONGEST:
            raise ModelError(f"truncation={given} is too long; give None to keep every lag.")

    def chosen_method(self, method: Any) -> Likelihood:
        name = method.lower() if isinstance(method, str) else getattr(method, "name", method)
        if name not in (None, "quasi", "exact"):
            raise OptionError(
                f"method={name!r} does not apply to {type(self).__name__}, which has one "
                "likelihood; leave it out, or give 'quasi'."
            )
        return Quasi()

    def series_loglik(self, sample: Sample, presample: Presample, method: Any) -> Array:
        value = jnp.sum(self.pointwise(sample, presample))
        overflow = jnp.isnan(value) & jnp.isfinite(sample.columns).all()
        return jnp.where(overflow, -jnp.inf, value)

    def pointwise(self, sample: Sample, presample: Presample) -> Array:
        errors, variances = self.errors_and_variances(sample, presample)
        terms = self.innovation_law().log_density(errors / jnp.sqrt(variances))
        terms -= jnp.log(variances) / 2
        return jnp.where(sample.mask, terms, 0)

    def information_rows(self, sample: Sample, presample: Presample) -> Array:
        errors, variances = self.errors_and_variances(sample, presample)
        scale = 1 / jnp.sqrt(lax.stop_gradient(variances))
        rows = [errors * scale, jnp.log(variances) * 0.5**0.5]
        if (law := self.innovation_law()).param_names:
            rows.append(law.log_density(lax.stop_gradient(errors * scale)))
        return jnp.where(sample.mask, jnp.stack(rows), 0).ravel()

    def one_step_law(self, sample: Sample, presample: Presample, exact: Exact) -> Predictive:
        errors, variances = self.errors_and_variances(sample, presample)
        return Predictive(sample.columns[0] - errors, variances, jnp.zeros(sample.size))


class VarianceFilter(Conditional):
    """A conditional model with zero mean, which filters its variance from the past returns."""

    @abstractmethod
    def filter_variance(self, sample: Sample, presample: Presample) -> Vector:
        """Return sigma_t^2. Past the end of the sample, later shocks count for nothing."""

    @abstractmethod
    def expected_variance(self, sample: Sample, presample: Presample, steps: int) -> Array:
        """Return the expected sigma_t^2 after a sample that is padded by `steps` or more."""

    @abstractmethod
    def scales_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        """Return sigma_t after such a sample, if the standardised innovations there are `noise`."""

    @abstractmethod
    def scales_from(self, noise: Array) -> Array:
        """Return sigma_t in the series that these standardised innovations give."""

    def series_from(self, noise: Array) -> Array:
        """Return that series."""
        return noise * self.scales_from(noise)

    def errors_and_variances(self, sample: Sample, presample: Presample) -> tuple[Array, Array]:
        return sample.columns[0], jnp.where(sample.mask, self.filter_variance(sample, presample), 1)

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        shape = (count, BURN + n)
        noise = (innovations or self.innovation_law())(key, shape)
        return jax.vmap(self.series_from)(as_float(noise))[:, BURN:]

    def law_ahead(
        self, sample: Sample, presample: Presample, exact: Exact, steps: int
    ) -> Predictive:
        variance = self.expected_variance(_with_room(sample, steps), presample, steps)
        return Predictive(jnp.zeros(steps), variance, jnp.zeros(steps))

    def returns_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        return noise * self.scales_ahead(_with_room(sample, len(noise)), presample, noise)


def _with_room(sample: Sample, steps: int) -> Sample:
    return Sample(padded(sample.columns, sample.size + steps), jnp.asarray(sample.length))

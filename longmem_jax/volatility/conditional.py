"""Models in which the past decides the variance: y_t = sigma_t z_t, with independent z."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import ModelError, OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Sample
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics.arrays import as_float, padded, within
from longmem_jax.options import whole_number
from longmem_jax.prediction.simulation import Innovations
from longmem_jax.volatility import laws
from longmem_jax.volatility.base import OPENING, Model, Predictive, Startup

BURN = 1000
_DECAY = 0.94
_LONGEST = 10_000_000


@dataclasses.dataclass(frozen=True)
class Quasi(Likelihood):
    """The sum of the log-densities of each return given its past, under the model's own law."""

    name = "quasi"

    def prepare(self, sample: Sample) -> Evaluator:
        raise OptionError("method='quasi' is for volatility models; use method='exact'.")


def backcast(startup: Startup, sample: Sample) -> Array:
    """Return the value of the squares before the sample: a falling average of the first ones."""
    weights = _DECAY ** np.arange(OPENING) * within(OPENING, sample.length)
    return weights @ startup.opening**2 / jnp.sum(weights)


class Conditional(Model):
    """A model that filters its variance from the past, and is fitted by quasi-likelihood."""

    def _filter(self, sample: Sample, startup: Startup) -> Array:
        """Return sigma_t^2. Past the end of the sample, later shocks count for nothing."""
        raise NotImplementedError

    def _expected(self, sample: Sample, startup: Startup, steps: int) -> Array:
        """Return the expected sigma_t^2 after a sample that is padded by `steps` or more."""
        raise NotImplementedError

    def _coloured(self, noise: Array) -> Array:
        """Return the series that these innovations drive."""
        raise NotImplementedError

    def _innovations(self, sample: Sample, startup: Startup) -> tuple[Array, Array]:
        """Return the innovations and their variances, which are 1 in the padding."""
        return sample.columns[0], jnp.where(sample.mask, self._filter(sample, startup), 1)

    def _check_shapes(self) -> None:
        given = getattr(self, "truncation", None)
        if given is not None and whole_number("truncation", given, 1, ModelError) > _LONGEST:
            raise ModelError(f"truncation={given} is too long; give None to keep every lag.")

    def _as_likelihood(self, method: Any) -> Likelihood:
        name = method.lower() if isinstance(method, str) else getattr(method, "name", method)
        if name not in (None, "quasi", "exact"):
            raise OptionError(
                f"method={name!r} does not apply to {type(self).__name__}, which has one "
                "likelihood; leave it out, or give 'quasi'."
            )
        return Quasi()

    def _pointwise(self, sample: Sample, startup: Startup) -> Array:
        errors, variances = self._innovations(sample, startup)
        terms = laws.log_density(errors**2 / variances, self._nu) - jnp.log(variances) / 2
        return jnp.where(sample.mask, terms, 0)

    def _features(self, sample: Sample, startup: Startup) -> Array:
        errors, variances = self._innovations(sample, startup)
        scale = lax.stop_gradient(variances) ** -0.5
        rows = [errors * scale, jnp.log(variances) * 0.5**0.5]
        if self._nu is not None:
            rows.append(laws.log_density(lax.stop_gradient(errors * scale) ** 2, self._nu))
        return jnp.where(sample.mask, jnp.stack(rows), 0).ravel()

    def _draw(self, key: Array, n: int, count: int, innovations: Innovations | None) -> Array:
        shape = (count, BURN + n)
        noise = innovations(key, shape) if innovations else laws.draw(key, shape, self._nu)
        return jax.vmap(self._coloured)(as_float(noise))[:, BURN:]

    def _one_step(self, sample: Sample, startup: Startup, exact: Exact) -> Predictive:
        errors, variances = self._innovations(sample, startup)
        return Predictive(sample.columns[0] - errors, variances, jnp.zeros(sample.size))

    def _ahead(self, sample: Sample, startup: Startup, exact: Exact, steps: int) -> Predictive:
        longer = Sample(padded(sample.columns, sample.size + steps), jnp.asarray(sample.length))
        zeros = jnp.zeros(steps)
        return Predictive(zeros, self._expected(longer, startup, steps), zeros)

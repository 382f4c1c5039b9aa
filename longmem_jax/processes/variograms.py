"""A process as the levels of a series show it, whether or not it is stationary.

Only the variogram v(h) = Var(y(t + h) - y(t)) / 2 exists for all of them.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Flag, Scalar, Vector, delayed
from longmem_jax.numerics.filters import running_sum
from longmem_jax.processes.base import Process, summands
from longmem_jax.processes.differenced import Differenced, lowered_acvf
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.white_noise import WhiteNoise


class Pinned(Differenced):
    """The levels of a process that may need a difference, and is then zero one step before them.

    That changes nothing once a constant is integrated out.
    """

    @property
    def has_real_lags(self) -> bool:
        return self.process.has_real_lags


class _Part(NamedTuple):
    """One part of a sum, and its stationary form after `differences`, which are 0 or 1."""

    given: Process
    stationary: Process
    differences: Scalar


class Variogram(NamedTuple):
    """The parts of a process, and its white noise, in which two values at one time differ."""

    parts: list[_Part]
    noise: Scalar

    @classmethod
    def of(cls, process: Process, whole: bool = False) -> Self:
        """Take apart a stationary process, or a `Pinned` one. If `whole`, noise is a part too."""
        if isinstance(process, Pinned):
            pairs = zip(summands(process.process), process.lowered(), strict=True)
            every = [_Part(given, *lowered) for given, lowered in pairs]
        else:
            every = [_Part(given, given, 0.0) for given in summands(process)]
        if whole:
            return cls(every, 0.0)
        noise = sum(x.given.sigma2 for x in every if type(x.given) is WhiteNoise)
        return cls([x for x in every if type(x.given) is not WhiteNoise], noise)

    @property
    def has_real_lags(self) -> bool:
        """Whether it is defined between whole lags."""
        return all(part.given.has_real_lags for part in self.parts)

    @property
    def is_pinned(self) -> Flag:
        """Whether some part has no variance."""
        return jnp.any(jnp.array([part.differences > 0 for part in self.parts], bool))

    def variance(self) -> Array:
        """Return that of the parts, which means nothing if the process is pinned."""
        return sum((lowered_acvf(part.stationary, 1)[0] for part in self.parts), jnp.zeros(()))

    def at(self, lags: Vector) -> Array:
        """Return v at real lags, without the white noise."""
        return sum((part.given.variogram(lags) for part in self.parts), jnp.zeros(lags.shape))

    def table(self, n: int) -> Array:
        """Return v at the lags 0..n-1, without the white noise."""
        return sum((_table(part, n) for part in self.parts), jnp.zeros(n))

    def noise_in(self, sample: Sample) -> Array:
        """Return the variance of the white noise and the error of measurement, for each value."""
        known = jnp.zeros(sample.size) if sample.error_variances is None else sample.error_variances
        return jnp.asarray(self.noise + known)

    def dense(self, sample: Sample) -> tuple[Array, Array]:
        """Return a and V, where the values have the covariances a_i + a_j - V_ij and `noise_in`."""
        given, step = sample.times, 1.0
        times = jnp.arange(float(sample.size)) if given is None else jnp.asarray(given.values)
        if given is not None and self.has_real_lags:
            at, step = self.at, given.step  # type: ignore[assignment]
        else:
            table = self.table(1 + (sample.size if given is None else given.grid_size))

            def at(lags: Vector) -> Array:
                return table[jnp.round(lags).astype(int)]

        # A row at a time, since a covariance may take a hundred terms for each lag.
        between = lax.map(jax.checkpoint(lambda time: at(jnp.abs(times - time))), times)
        return jnp.where(self.is_pinned, at(times + step), self.variance() / 2), between


def _table(part: _Part, n: int) -> Array:
    if part.given.has_real_lags:
        return part.given.variogram(jnp.arange(float(n)))
    acvf = lowered_acvf(part.stationary, n)
    if part.stationary is part.given:  # whatever its parameters
        return jnp.asarray(acvf[0] - acvf)
    of_sums = delayed(running_sum(running_sum(acvf) - acvf[0] / 2))
    return jnp.where(part.differences > 0, of_sums, acvf[0] - acvf)

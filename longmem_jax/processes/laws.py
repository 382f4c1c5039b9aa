"""Laws for the innovations of a process. Each has mean 0 and variance 1."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, gammaln, polygamma

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Flag, Scalar, Vector, floats, in_float64
from longmem_jax.numerics.tails import normal_quantile
from longmem_jax.processes.constraints import Interval, Positive, Tails
from longmem_jax.processes.parameters import Parameters, parameter

__all__ = ["Law", "SkewT", "StudentT"]

_STEPS = np.linspace(-12, 12, 2**13 + 1)
NODES, WEIGHTS = np.sinh(_STEPS), np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
"""A rule for integrals against a standardised density."""

NORMAL_LOG_SQUARE_MEAN = -float(np.euler_gamma + np.log(2))
NORMAL_LOG_SQUARE_VARIANCE = np.pi**2 / 2


class Law(Parameters):
    """The law of independent innovations, for `lm.fit(y, dist=law)`.

    A subclass declares the parameters to estimate with `lm.parameter`, and defines `log_density`.
    A law also serves as the `innovations` of `lm.simulate` and `lm.monte_carlo`.
    """

    name: ClassVar[str] = "own"

    def log_density(self, z: Vector) -> Array:
        """Return the smooth log-density, in JAX, of a variable with mean 0 and variance 1."""
        raise ModelError(f"{type(self).__name__} has no density; define log_density(self, z).")

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Return independent draws."""
        mass = jnp.exp(self.log_density(jnp.asarray(NODES))) * WEIGHTS
        below = (jnp.cumsum(mass) - mass / 2) / jnp.sum(mass)
        return jnp.interp(jax.random.uniform(key, shape), below, jnp.asarray(NODES))

    def expectation(self, function: Callable[[Array], Array]) -> Array:
        """Return the mean of a function of z, which has z along its last axis."""
        z = jnp.asarray(NODES)
        return function(z) @ (jnp.exp(self.log_density(z)) * WEIGHTS)

    def mean_absolute(self) -> Scalar:
        """Return E|z|."""
        return self.expectation(jnp.abs)

    def information(self) -> Array:
        """Return the information in one value about its error, its log-variance and `params`."""

        def log_density(changes: Array, z: Array) -> Array:
            law = self.with_params(self.params + changes[2:])
            return law.log_density((z + changes[0]) * jnp.exp(-changes[1] / 2)) - changes[1] / 2

        def products(z: Array) -> Array:
            scores = jax.jacfwd(log_density)(jnp.zeros(2 + len(self.param_names)), z).T
            return scores[:, None] * scores

        return self.expectation(products)

    @in_float64
    def quantiles_at(self, shares: np.ndarray) -> np.ndarray:
        """Return the values that z lies below with these probabilities, for concrete parameters."""
        mass = np.asarray(density(floats(self), NODES)) * WEIGHTS
        return np.interp(shares, (np.cumsum(mass) - mass / 2) / mass.sum(), NODES)


def law_labels(law: Law | None) -> tuple[str, ...]:
    """Return the labels of a law's parameters. None stands for the normal law."""
    return () if law is None else law.param_names


@program(kind="brief")
def density(law: Law, z: Vector) -> Array:
    """Return the density of `law` at z."""
    return jnp.exp(law.log_density(z))


class SymmetricLaw(Law, ABC):
    """A law with the closed forms that a latent volatility needs."""

    @abstractmethod
    def log_square_moments(self) -> tuple[Scalar, Scalar]:
        """Return the mean and the variance of log z^2."""

    @abstractmethod
    def upper_tail(self, x: np.ndarray) -> np.ndarray:
        """Return the probability that z exceeds x > 0, for concrete parameters."""


class Normal(SymmetricLaw):
    """The standard normal law, which is `dist="normal"`."""

    name = "normal"

    def log_density(self, z: Vector) -> Array:
        return -(jnp.log(2 * jnp.pi) + z**2) / 2

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.normal(key, shape)

    def mean_absolute(self) -> Scalar:
        return (2 / np.pi) ** 0.5

    def log_square_moments(self) -> tuple[Scalar, Scalar]:
        return NORMAL_LOG_SQUARE_MEAN, NORMAL_LOG_SQUARE_VARIANCE

    def upper_tail(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(-x)

    def quantiles_at(self, shares: np.ndarray) -> np.ndarray:
        return normal_quantile(shares)


class NormalPower(SymmetricLaw):
    """sign(N) |N|^power for a normal N, rescaled. Its log square is that of N, times `power`."""

    power: Scalar = parameter(1.0, Positive())

    name = "normal"

    def _absolute_moment(self, order: int) -> Array:
        """Return E|N|^(order power)."""
        half = order * self.power / 2
        return jnp.exp(half * np.log(2) + gammaln(half + 0.5)) / np.sqrt(np.pi)

    def _concrete_scale(self) -> float:
        return math.sqrt(2**self.power * math.gamma(self.power + 0.5) / math.sqrt(math.pi))

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        normal = jax.random.normal(key, shape)
        return jnp.sign(normal) * jnp.abs(normal) ** self.power / self._absolute_moment(2) ** 0.5

    def mean_absolute(self) -> Scalar:
        return self._absolute_moment(1) / self._absolute_moment(2) ** 0.5

    def log_square_moments(self) -> tuple[Scalar, Scalar]:
        mean = self.power * NORMAL_LOG_SQUARE_MEAN - jnp.log(self._absolute_moment(2))
        return mean, self.power**2 * NORMAL_LOG_SQUARE_VARIANCE

    def upper_tail(self, x: np.ndarray) -> np.ndarray:
        return Normal().upper_tail((x * self._concrete_scale()) ** (1 / self.power))

    def quantiles_at(self, shares: np.ndarray) -> np.ndarray:
        normal = normal_quantile(shares)
        return np.sign(normal) * np.abs(normal) ** self.power / self._concrete_scale()


@dataclasses.dataclass(frozen=True)
class _AnyTails(Tails):
    """A search keeps to the interval, but a fixed value may be as large as it likes."""

    advice = (
        "Near 2 the innovations may have no variance. If it is large their tails look normal, so "
        "fix it, or use dist='normal'."
    )

    @property
    def rule(self) -> str:
        return "exceed 2"

    def contains(self, values: Vector) -> Flag:
        return (values > self.low).all()


class StudentT(SymmetricLaw):
    """Student's t with `nu` degrees of freedom, which is `dist="t"`."""

    nu: Scalar = parameter(8.0, _AnyTails())

    name = "t"

    def log_density(self, z: Vector) -> Array:
        nu = self.nu
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi * (nu - 2)) / 2
        return constant - (nu + 1) / 2 * jnp.log1p(z**2 / (nu - 2))

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.t(key, self.nu, shape) * jnp.sqrt(1 - 2 / self.nu)

    def mean_absolute(self) -> Scalar:
        nu = self.nu
        return jnp.sqrt((nu - 2) / jnp.pi) * jnp.exp(gammaln((nu - 1) / 2) - gammaln(nu / 2))

    def log_square_moments(self) -> tuple[Scalar, Scalar]:
        mean = NORMAL_LOG_SQUARE_MEAN + jnp.log(self.nu / 2 - 1) - digamma(self.nu / 2)
        return mean, NORMAL_LOG_SQUARE_VARIANCE + polygamma(1, self.nu / 2)

    def upper_tail(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.nu, -x / np.sqrt(1 - 2 / self.nu))

    def quantiles_at(self, shares: np.ndarray) -> np.ndarray:
        from scipy.special import stdtrit

        return stdtrit(self.nu, shares) * np.sqrt(1 - 2 / self.nu)


class SkewT(Law):
    """Hansen's (1994) skewed t, which is `dist="skew-t"`.

    Student's density is stretched by 1 + `skew` to the right of its mode, and by 1 - `skew` to
    the left. So a positive `skew` gives a long right tail.
    """

    nu: Scalar = parameter(8.0, _AnyTails())
    skew: Scalar = parameter(0.0, Interval(-1, 1))

    name = "skew-t"

    def _moments(self) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the stretched variable."""
        peak = jnp.exp(StudentT(self.nu).log_density(jnp.zeros(())))
        mean = 4 * self.skew * peak * (self.nu - 2) / (self.nu - 1)
        return mean, jnp.sqrt(1 + 3 * self.skew**2 - mean**2)

    def log_density(self, z: Vector) -> Array:
        mean, std = self._moments()
        x = mean + std * z
        stretch = 1 + jnp.where(x < 0, -self.skew, self.skew)
        return jnp.log(std) + StudentT(self.nu).log_density(x / stretch)

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        (mean, std), (first, second) = self._moments(), jax.random.split(key)
        right = jax.random.uniform(first, shape) < (1 + self.skew) / 2
        size = jnp.abs(StudentT(self.nu)(second, shape))
        return (size * (self.skew + jnp.where(right, 1, -1)) - mean) / std

    @in_float64
    def quantiles_at(self, shares: np.ndarray) -> np.ndarray:
        mean, std = map(float, _moments_of(floats(self)))
        left = (1 - self.skew) / 2
        stretch = 1 + np.where(shares < left, -self.skew, self.skew)
        of_student = np.where(shares < left, shares / stretch, 1 - (1 - shares) / stretch)
        return (stretch * StudentT(self.nu).quantiles_at(of_student) - mean) / std


@program(kind="brief")
def _moments_of(law: SkewT) -> tuple[Array, Array]:
    return law._moments()


NAMED: dict[str, Law] = {law.name: law for law in (StudentT(), SkewT())}

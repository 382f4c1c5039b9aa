"""Laws for the innovations of a process. Each has mean 0 and variance 1."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.processes.constraints import Interval, Tails
from longmem_jax.processes.parameters import Parameters, parameter

__all__ = ["Law", "SkewT", "StudentT"]

_STEPS = np.linspace(-12, 12, 2**13 + 1)
NODES, WEIGHTS = np.sinh(_STEPS), np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
"""A rule for integrals against a standardised density."""


class Law(Parameters):
    """The law of independent innovations, for `lm.fit(y, dist=law)`.

    A subclass declares the parameters to estimate with `lm.parameter`, and defines `log_density`.
    A law also serves as the `innovations` of `lm.simulate` and `lm.monte_carlo`.
    """

    name: ClassVar[str] = "own"

    def log_density(self, z: Array) -> Array:
        """Return the smooth log-density, in JAX, of a variable with mean 0 and variance 1."""
        raise ModelError(f"{type(self).__name__} has no density; define log_density(self, z).")

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Return independent draws."""
        mass = jnp.exp(self.log_density(jnp.asarray(NODES))) * WEIGHTS
        below = (jnp.cumsum(mass) - mass / 2) / jnp.sum(mass)
        return jnp.interp(jax.random.uniform(key, shape), below, jnp.asarray(NODES))


def law_labels(law: Law | None) -> tuple[str, ...]:
    """Return the labels of a law's parameters. None stands for the normal law."""
    return () if law is None else law.param_names


@program(kind="brief")
def density(law: Law, z: Vector) -> Array:
    """Return the density of `law` at z."""
    return jnp.exp(law.log_density(z))


def student_log_density(squares: Array, nu: Scalar) -> Array:
    """Return the log-density of Student's t with unit variance, from the squares of its values."""
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi * (nu - 2)) / 2
    return constant - (nu + 1) / 2 * jnp.log1p(squares / (nu - 2))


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

    def contains(self, values: Vector) -> Scalar:
        return (values > self.low).all()


class StudentT(Law):
    """Student's t with `nu` degrees of freedom, which is `dist="t"`."""

    nu: Scalar = parameter(8.0, _AnyTails())

    name = "t"

    def log_density(self, z: Array) -> Array:
        return student_log_density(z**2, self.nu)

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.t(key, self.nu, shape) * jnp.sqrt(1 - 2 / self.nu)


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
        peak = jnp.exp(student_log_density(jnp.zeros(()), self.nu))
        mean = 4 * self.skew * peak * (self.nu - 2) / (self.nu - 1)
        return mean, jnp.sqrt(1 + 3 * self.skew**2 - mean**2)

    def log_density(self, z: Array) -> Array:
        mean, std = self._moments()
        x = mean + std * z
        stretch = 1 + jnp.where(x < 0, -self.skew, self.skew)
        return jnp.log(std) + student_log_density((x / stretch) ** 2, self.nu)

    def __call__(self, key: Array, shape: tuple[int, ...]) -> Array:
        (mean, std), (first, second) = self._moments(), jax.random.split(key)
        right = jax.random.uniform(first, shape) < (1 + self.skew) / 2
        size = jnp.abs(StudentT(self.nu)(second, shape))
        return (size * (self.skew + jnp.where(right, 1, -1)) - mean) / std


NAMED: dict[str, Law] = {law.name: law for law in (StudentT(), SkewT())}

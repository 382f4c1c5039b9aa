"""The one job of a Gaussian likelihood method, and the data it is given."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import MemoryLimitError, OptionError
from longmem_jax.numerics.arrays import Length, Scalar, within
from longmem_jax.processes.base import Process

MEMORY_LIMIT = 4 * 2**30
"""The bytes that an engine may plan to use for one value and gradient."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Sample:
    """A few series of one length, as the rows of `columns`, with zeros wherever nothing was seen.

    Series of many lengths share a compiled program by padding: `true_length` then says how many
    entries are real. `observed` is false at the gaps, and true in the padding. The rows of
    `nuisance` are regressors whose coefficients are integrated out; rows of zeros are spare.
    """

    columns: Array
    true_length: Array | None = None
    observed: Array | None = None
    nuisance: Array | None = None

    @property
    def size(self) -> int:
        """The length with its padding."""
        return self.columns.shape[-1]

    @property
    def length(self) -> Length:
        """The length without its padding, gaps included."""
        return self.size if self.true_length is None else self.true_length

    @property
    def mask(self) -> Array:
        """True where a value was seen."""
        real = within(self.size, self.length)
        return real if self.observed is None else real & self.observed

    @property
    def count(self) -> Length:
        """The number of values seen."""
        return self.length if self.observed is None else jnp.sum(self.mask)

    @property
    def scored(self) -> Array:
        """True where a prediction error is seen: not where a nuisance regressor first enters."""
        if self.nuisance is None:
            return self.mask
        return self.mask & ~jnp.any(
            jnp.cumsum(self.nuisance != 0, axis=1) * (self.nuisance != 0) == 1, axis=0
        )

    def with_columns(self, columns: Array) -> "Sample":
        """Return other series with the same length and gaps."""
        return dataclasses.replace(self, columns=jnp.where(self.mask, columns, 0))


class Terms(NamedTuple):
    """What a Gaussian likelihood is made of, for columns X with covariance Sigma."""

    logdet: Array
    """log det Sigma."""
    gram: Array
    """X' Sigma^-1 X."""
    nobs: Length
    """The dimension of Sigma: how many observations the method scores."""


Evaluator = Callable[[Process], Terms]


@dataclasses.dataclass(frozen=True)
class Likelihood(ABC):
    """A way to score data under a process. Its fields are its options."""

    name: ClassVar[str]
    takes_gaps: ClassVar[bool] = False
    is_spectral: ClassVar[bool] = False

    @property
    def sees_mean(self) -> bool:
        """Whether adding a constant to the series changes the likelihood."""
        return True

    @property
    def memory_ceiling(self) -> float:
        """The bound on memory parameters; above 1/2 if the method needs no stationarity."""
        return 0.5

    @property
    def variance_factor(self) -> float:
        """The variance of the estimates, over the inverse of minus the Hessian."""
        return 1.0

    def valid(self, process: Process) -> Scalar:
        """Tell whether `process` lies in the region where this method applies."""
        return process.within_region(ceiling=self.memory_ceiling)

    @abstractmethod
    def prepare(self, sample: Sample) -> Evaluator:
        """Do the work that needs no process; return the function that does the rest."""

    def check_length(self, observed: Any, needed: int) -> None:  # noqa: B027
        """Raise unless the method can score `needed` values of a series with this concrete mask."""

    def for_gaps(self, observed: np.ndarray | None) -> Self:
        """Return the method ready for this mask, which is None if it is traced."""
        if not self.takes_gaps:
            raise OptionError(
                f"method={self.name!r} cannot take gaps (missing values); use method='exact', "
                "or 'ma' or 'ar' for very many gaps."
            )
        return self


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse, before anything is allocated, work that needs more than `MEMORY_LIMIT` bytes."""
    if needed > MEMORY_LIMIT:
        raise MemoryLimitError(
            f"{what} would need about {needed / 2**30:.1f} GiB, over the limit of "
            f"{MEMORY_LIMIT / 2**30:g} GiB; {remedy}."
        )


def innovation_terms(errors: Array, variances: Array, scored: Array) -> Terms:
    """Return the terms from the prediction errors of each column, at the `scored` times."""
    variances = jnp.where(scored, variances, 1)
    errors = jnp.where(scored, errors, 0)
    return Terms(jnp.sum(jnp.log(variances)), (errors / variances) @ errors.T, jnp.sum(scored))


def check_truncation(method: Any, left: int, n: int, needed: int) -> None:
    """Raise if a method's truncation `m` leaves fewer than `needed` of the `n` values."""
    if left < needed:
        raise OptionError(
            f"m={method.m} is too large for a series of {n} values; give a smaller one, as in "
            f"lm.likelihoods.{type(method).__name__}(m={max(n // 4, 1)}), or use method='exact'."
        )

"""The one job of a Gaussian likelihood method, and the data it is given."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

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
    entries are real. `observed` is false at the gaps, and true in the padding.
    """

    columns: Array
    true_length: Array | None = None
    observed: Array | None = None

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

    @property
    def sees_mean(self) -> bool:
        """Whether adding a constant to the series changes the likelihood."""
        return True

    def valid(self, process: Process) -> Scalar:
        """Tell whether `process` lies in the region where this method applies."""
        return process.in_region()

    @abstractmethod
    def prepare(self, sample: Sample) -> Evaluator:
        """Do the work that needs no process; return the function that does the rest."""

    def _for_gaps(self, observed: np.ndarray | None) -> Self:
        """Return the method ready for this mask, which is None if it is traced."""
        if not self.takes_gaps:
            raise OptionError(
                f"method={self.name!r} cannot take gaps (missing values); use method='exact'."
            )
        return self


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse, before anything is allocated, work that needs more than `MEMORY_LIMIT` bytes."""
    if needed > MEMORY_LIMIT:
        raise MemoryLimitError(
            f"{what} would need about {needed / 2**30:.1f} GiB, over the limit of "
            f"{MEMORY_LIMIT / 2**30:g} GiB; {remedy}."
        )

"""The data as the pure layer holds them."""

import dataclasses
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Length, Matrix, Scalar, Vector, delayed, namespace
from longmem_jax.processes.times import Times


class Spacing(NamedTuple):
    """The mean time between neighbouring values, and that over the whole series."""

    step: Scalar
    span: Scalar

    @property
    def middle(self) -> float:
        """Their geometric mean."""
        return float(self.step * self.span) ** 0.5


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Sample:
    """A few series of one length, as the rows of `columns`, with zeros wherever nothing was seen.

    Series of many lengths share a compiled program by padding: `true_length` then says how many
    entries are real. `observed` is false at the gaps, and true in the padding. The rows of
    `nuisance` are regressors whose coefficients are integrated out; rows of zeros are spare.
    Without `times` the values are one step apart. `error_variances` are those of their measurement.
    """

    columns: Matrix
    true_length: Length | None = None
    observed: Array | None = None
    nuisance: Array | None = None
    times: Times | None = dataclasses.field(default=None, repr=False)
    error_variances: Vector | None = dataclasses.field(default=None, repr=False)

    @property
    def is_toeplitz(self) -> bool:
        """Whether a stationary process gives the series, with its gaps, a Toeplitz covariance."""
        return self.times is None and self.error_variances is None

    @property
    def spacing(self) -> Spacing:
        """The times that the series resolves."""
        if self.times is None:
            return Spacing(1.0, self.length * 1.0)
        return Spacing(self.times.step, self.times.span)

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
        real = namespace(self).arange(self.size) < self.length
        return real if self.observed is None else real & self.observed

    @property
    def count(self) -> Length:
        """The number of values seen."""
        return self.length if self.observed is None else self.mask.sum()

    @property
    def scored(self) -> Array:
        """True where a prediction error is seen: not where a nuisance regressor first enters."""
        if self.nuisance is None:
            return self.mask
        return self.mask & ~jnp.any(
            jnp.cumsum(self.nuisance != 0, axis=1) * (self.nuisance != 0) == 1, axis=0
        )

    def trimmed(self) -> Self:
        """Return the series from its first observed value to its last, with the rest as padding."""
        first = jnp.argmax(self.mask)
        length = self.size - first - jnp.argmax(self.mask[::-1])
        observed = jnp.roll(self.mask, -first) | (jnp.arange(self.size) >= length)
        columns = jnp.roll(self.columns, -first, -1)
        return dataclasses.replace(self, columns=columns, true_length=length, observed=observed)

    def differenced(self, count: Scalar) -> "Sample":
        """Return the differences from a zero past if `count` is 1, and the same if it is 0."""
        columns, nuisance = (
            x if x is None else jnp.where(self.mask, x - count * delayed(x), 0)
            for x in (self.columns, self.nuisance)
        )
        return dataclasses.replace(self, columns=columns, nuisance=nuisance)  # type: ignore[arg-type]

    def with_columns(self, columns: Matrix) -> "Sample":
        """Return other series with the same length and gaps."""
        xp = namespace(self, columns)
        return dataclasses.replace(self, columns=xp.where(self.mask, columns, 0))

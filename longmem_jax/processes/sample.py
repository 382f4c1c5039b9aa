"""The data as the pure layer holds them."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Length, Matrix, Scalar, delayed, namespace


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Sample:
    """A few series of one length, as the rows of `columns`, with zeros wherever nothing was seen.

    Series of many lengths share a compiled program by padding: `true_length` then says how many
    entries are real. `observed` is false at the gaps, and true in the padding. The rows of
    `nuisance` are regressors whose coefficients are integrated out; rows of zeros are spare.
    """

    columns: Matrix
    true_length: Length | None = None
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

    def trimmed(self) -> "Sample":
        """Return the series from its first observed value to its last, with the rest as padding."""
        first = jnp.argmax(self.mask)
        length = self.size - first - jnp.argmax(self.mask[::-1])
        observed = jnp.roll(self.mask, -first) | (jnp.arange(self.size) >= length)
        return Sample(jnp.roll(self.columns, -first, -1), length, observed)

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

"""A pytree as one array. Each array that enters or leaves a program adds to the cost of a call."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed:
    """The leaves of a pytree side by side along the last axis, as floats."""

    values: jax.Array | np.ndarray
    structure: Any = dataclasses.field(metadata={"static": True})
    types: tuple[tuple[tuple[int, ...], str], ...] = dataclasses.field(metadata={"static": True})
    """The shape and the dtype of each leaf, without the axis of rows."""

    def with_values(self, values: jax.Array | np.ndarray) -> "Packed":
        """Return other rows of the same kind."""
        return Packed(values, self.structure, self.types)

    def row(self, number: Any) -> "Packed":
        """Return one of the rows."""
        return self.with_values(self.values[number])

    def unpacked(self) -> Any:
        """Return the pytree."""
        leaves, first, rows = [], 0, self.values.shape[:-1]
        for shape, dtype in self.types:
            stop = first + math.prod(shape)
            leaves.append(self.values[..., first:stop].reshape((*rows, *shape)).astype(dtype))
            first = stop
        return jax.tree.unflatten(self.structure, leaves)


def pack(tree: Any, rows: tuple[int, ...] = ()) -> Packed:
    """Pack a pytree whose leaves all have the leading shape `rows`."""
    leaves, structure = jax.tree.flatten(tree)
    xp: Any = jnp if any(isinstance(x, jax.core.Tracer) for x in leaves) else np
    arrays = [xp.asarray(x) for x in leaves]
    types = tuple((x.shape[len(rows) :], x.dtype.char) for x in arrays)
    flat = [x.reshape((*rows, -1)) for x in arrays]
    return Packed(xp.concatenate(flat, axis=-1, dtype=float), structure, types)

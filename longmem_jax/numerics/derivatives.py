"""Second derivatives by forward mode over reverse mode."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Vector

_BATCHED_UP_TO = 8192


def value_and_jacobian(function: Callable[[Array], Any], x: Vector, size: int) -> tuple[Any, Any]:
    """Return `function(x)` and its derivatives, with the entries of `x` along the first axis.

    `size` is the length of the arrays that `function` works on. Past a few thousand the
    directions go one at a time, which bounds memory and stays in the cache.
    """

    def along(direction: Array) -> Any:
        return jax.jvp(function, (x,), (direction,))

    directions = jnp.eye(x.shape[0], dtype=x.dtype)
    if size <= _BATCHED_UP_TO or x.shape[0] < 2:
        return jax.vmap(along, out_axes=(None, 0))(directions)
    values, jacobian = lax.map(along, directions)
    return jax.tree.map(lambda leaf: leaf[0], values), jacobian

"""Bloomfield's (1973) short-memory part, exp(sum_j g_j cos jw), which several processes share."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from longmem_jax.numerics.arrays import Vector, padded
from longmem_jax.processes.gridded import grid_for_exponential


class Exponential:
    """Mixed into a process that has the field `g`."""

    if TYPE_CHECKING:

        @property
        def g(self) -> Vector: ...

    def log_short_memory(self, omega: Vector) -> Array:
        # Clenshaw's recursion needs one cosine, however many terms there are.
        cosine = jnp.cos(omega)
        now = later = jnp.zeros_like(omega)
        for j in reversed(range(len(self.g))):
            now, later = self.g[j] + 2 * cosine * now - later, now
        return cosine * now - later

    def short_cepstrum(self, n: int) -> Vector:
        return padded(jnp.asarray(self.g), n)

    def grid_for_short_memory(self, inverse: bool) -> float:
        return grid_for_exponential(self.g)

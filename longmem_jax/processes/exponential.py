"""Bloomfield's (1973) short-memory part, exp(sum_j g_j cos jw), which several processes share."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Vector, padded

_POINTS_PER_TERM = 64  # enough while the spectrum spans fewer digits than a float has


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

    def least_grid(self) -> int:
        return _POINTS_PER_TERM * np.shape(self.g)[-1] + super().least_grid()  # type: ignore[misc]

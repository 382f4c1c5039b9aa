"""Flicker noise, whose spectrum falls as 1 / frequency."""

import jax
import numpy as np

from longmem_jax.numerics.arrays import Scalar
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.constraints import IntegratedVariance
from longmem_jax.processes.integrated import Integrated
from longmem_jax.processes.parameters import parameter


class Flicker(Integrated):
    """(1 - B)^(1/2) y = e, with var(e) = sigma2. It is defined at whole lags only."""

    sigma2: Scalar = parameter(1.0, IntegratedVariance())

    name_in_a_sum = "flicker"

    def increments(self) -> ARFIMA:
        # The region of ARFIMA leaves -1/2 itself out.
        eps = float(np.finfo(jax.dtypes.canonicalize_dtype(float)).eps)
        return ARFIMA(8 * eps - 0.5, sigma2=self.sigma2)

    def memory_at_zero(self) -> Scalar:
        return 0.5

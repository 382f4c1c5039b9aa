"""Whittle's estimate of an ARCH(infinity) model, from the squared returns.

The squares are an autoregression with the model's weights and uncorrelated errors (Giraitis and
Robinson, equation 3.5), so their spectrum is proportional to 1 / |1 - lambda(exp(i omega))|^2.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.inference.options import MAX_STEPS
from longmem_jax.inference.result import Status
from longmem_jax.inference.search.loops import minimise
from longmem_jax.likelihoods.inputs import centred_series
from longmem_jax.numerics.arrays import floats
from longmem_jax.volatility import FIGARCH, LMARCH, ARCHInfinity

_WRAPS = 4  # weights without a truncation are summed over this many lengths of the series
_REACH = 4.0  # a start on the boundary of the region moves in to here


class SquaresFit(NamedTuple):
    """A volatility model whose spectrum best fits that of the squared returns."""

    process: ARCHInfinity
    converged: Array


@settings.pure
def whittle_squares(start: ARCHInfinity, y: Any) -> SquaresFit:
    """Fit a GARCH, FIGARCH, LMARCH or other ARCH(infinity) model to the squares of the centred y.

    The weights maximise Whittle's likelihood, and the intercept then matches the mean square. The
    law stays as it is. There are no standard errors: their theory needs an eighth moment, and
    does not cover long memory. `lm.fit` is far more precise.
    """
    if not isinstance(start, ARCHInfinity):
        raise ModelError(
            f"Expected an ARCH(infinity) model, such as lm.GARCH(), but got {type(start).__name__}."
        )
    if isinstance(start, FIGARCH) and start.truncation is None:
        raise ModelError("FIGARCH without truncation has no mean square; give it a truncation.")
    start.check_region()
    return _fitted(floats(start), centred_series(y, 8 * len(start.param_names)))


@program()
def _fitted(start: ARCHInfinity, y: Array) -> SquaresFit:
    n, (scale,) = len(y), start.variance_powers
    held = [scale, *start.innovation_law().param_names]
    band = slice(1, (n + 1) // 2)
    power = jnp.abs(jnp.fft.rfft(y**2 / jnp.mean(y**2) - 1)[band]) ** 2

    def log_spectrum(u: Array) -> Array:
        weights = start.from_unconstrained(u, held).weights_in_use(_WRAPS * n)[0]
        wrapped = jnp.zeros(n).at[np.arange(1, len(weights) + 1) % n].add(weights)
        found = -jnp.log(jnp.abs(1 - jnp.fft.rfft(wrapped)[band]) ** 2)
        return found - jnp.mean(found)

    def loss(u: Array) -> Array:
        value = len(power) * jnp.log(jnp.mean(power * jnp.exp(-log_spectrum(u))))
        return jnp.where(start.from_unconstrained(u, held).in_region(), value, jnp.inf)

    def information(u: Array) -> Array:
        slopes = jax.jacfwd(log_spectrum)(u)
        return slopes.T @ slopes + jnp.eye(len(u)) / 2

    starts = [start, *map(start.with_params, start.unit_guesses())]
    candidates = jnp.stack([model.to_unconstrained(held) for model in starts])
    search = minimise(loss, information, jnp.clip(candidates, -_REACH, _REACH), MAX_STEPS)
    unit = start.from_unconstrained(search.x, held).with_params({scale: 1.0})
    total = unit.weights_in_use(n)[1]
    level = 1 if isinstance(unit, LMARCH) else unit.variance_intercept(total) / (1 - total)
    found = unit.with_params({scale: jnp.mean(y**2) / level})
    return SquaresFit(found, (search.status == Status.CONVERGED) & found.in_region())

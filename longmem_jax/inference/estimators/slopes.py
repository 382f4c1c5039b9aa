"""Regressions in the frequency domain, for random regressors (Giraitis and Robinson, section 4)."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, overload

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import DataError, OptionError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.inputs import centred_series
from longmem_jax.numerics.arrays import as_float, concrete
from longmem_jax.numerics.dense import positive_inverse
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.whittle import local_whittle, local_whittle_scale


class Slopes(NamedTuple):
    """The coefficient of each regressor, and their covariance."""

    beta: Array
    cov: Array

    @property
    def bse(self) -> Array:
        """The standard errors."""
        return jnp.sqrt(jnp.diagonal(self.cov, axis1=-2, axis2=-1))


def _rows(y: Any, exog: Any) -> Array:
    """Return the series, and then each regressor."""
    require_plain_arrays(y=y, exog=exog)
    first, regressors = centred_series(y, 4), as_float(exog)
    if regressors.ndim not in (1, 2) or len(regressors) != len(first):
        raise DataError(f"exog has shape {regressors.shape}; give ({len(first)}, k).")
    return jnp.concatenate([first[None], regressors.reshape(len(first), -1).T])


def _transforms(rows: Array, m: int) -> Array:
    return jnp.fft.rfft(rows - jnp.mean(rows, axis=1, keepdims=True))[:, 1 : m + 1]


def _weighted(band: Array, weights: Any) -> tuple[Array, Array]:
    """Return the slopes, and the rows A for which they are Re(A w*), with w the first transform."""
    weighted = band[1:] * weights
    influence = positive_inverse((weighted @ band[1:].conj().T).real) @ weighted
    return (influence @ band[0].conj()).real, influence


@overload
def narrow_band(y: Any, exog: Any, m: int | None = ..., *, cov: Literal[False] = ...) -> Array: ...
@overload
def narrow_band(y: Any, exog: Any, m: int | None = ..., *, cov: Literal[True]) -> Slopes: ...
@settings.pure
def narrow_band(y: Any, exog: Any, m: int | None = None, *, cov: bool = False) -> Array | Slopes:
    """Return the least-squares slopes of y on `exog`, (n, k), over the lowest m frequencies.

    Under fractional cointegration this has less bias than least squares over all of them
    (Robinson and Marinucci). It ignores the means. m is floor(n^0.4) by default.

    With `cov` it returns `Slopes`. Their covariance holds if the errors are uncorrelated with the
    regressors at low frequencies, and their two memories add up to less than 1/2 (Christensen
    and Nielsen, 2006). It is NaN if local Whittle puts that sum two standard errors above 1/2.
    """
    rows = _rows(y, exog)
    k, n = len(rows) - 1, rows.shape[1]
    m = max(int(n**0.4), k) if m is None else whole_number("m", m, k)
    if 2 * m >= n:
        raise OptionError(f"m={m} is too large for {n} values; give at most {(n - 1) // 2}.")
    if cov:
        series.as_series(rows, series.SHORTEST)
    return _narrow_band(rows, m, bool(cov))


@program("m", "cov", kind="brief")
def _narrow_band(rows: Array, m: int, cov: bool) -> Array | Slopes:
    beta, influence = _weighted(_transforms(rows, m), 1)
    if not cov:
        return beta
    n, errors = rows.shape[1], rows[0] - beta @ rows[1:]
    width = min(max(m, int(n**0.65)), (n - 1) // 2)
    memory = local_whittle(rows.at[0].set(errors), width)
    omega = 2 * np.pi * np.arange(1, m + 1) / n
    spectrum = local_whittle_scale(errors, memory.d[0], width) * omega ** (-2 * memory.d[0])
    found = np.pi * n * ((influence * spectrum) @ influence.conj().T).real
    normal = memory.d[0] + jnp.max(memory.d[1:]) < 0.5 + 2 * 2**0.5 * memory.se[0]
    return Slopes(beta, jnp.where(normal, found, jnp.nan))


@settings.pure
def weighted_regression(
    y: Any, exog: Any, weight: Process | Callable[[Array], Array] | None = None
) -> Slopes:
    """Return the regression of Robinson and Hidalgo (1997), which gives each frequency a weight.

    A weight that vanishes at frequency zero makes the slopes asymptotically normal, even if both
    the errors and the regressors have strong long memory. They must be stationary, and independent
    of each other. The means are ignored, and the covariance needs no model of the errors.

    Args:
        y: One series.
        exog: Regressors, of shape (n, k).
        weight: A function of the frequency, 2 sin(omega / 2) by default; or a process for the
            errors, whose reciprocal spectrum gives generalised least squares.
    """
    rows = _rows(y, exog)
    n = rows.shape[1]
    if n < 4 * len(rows):
        raise DataError(f"y has {n} values, and these regressors need at least {4 * len(rows)}.")
    omega = 2 * np.pi * np.arange(1, (n + 1) // 2) / n
    if isinstance(weight, Process):
        weights = 1 / weight.spectral_density(omega)
    elif weight is None or callable(weight):
        weights = as_float(2 * np.sin(omega / 2) if weight is None else weight(as_float(omega)))
    else:
        raise OptionError(f"weight={weight!r} is not valid; give a process or a function of omega.")
    known = concrete(weights)
    usable = known is None or np.all((known >= 0) & (known < np.inf))
    if weights.shape != omega.shape or not usable:
        raise OptionError("weight must give a finite number, not negative, for each frequency.")
    return _weighted_regression(rows, weights)


@program(kind="brief")
def _weighted_regression(rows: Array, weights: Array) -> Slopes:
    band = _transforms(rows, len(weights))
    beta, influence = _weighted(band, weights)
    # Fitting shrinks the residual at a frequency by its leverage, which two real values share.
    leverage = jnp.sum(influence * band[1:].conj(), axis=0).real / 2
    power = jnp.abs(band[0] - beta @ band[1:]) ** 2 / (1 - leverage)
    return Slopes(beta, ((influence * power) @ influence.conj().T).real / 2)

"""The best single shift in the mean under the exact likelihood, and a test of it.

With the step s_k = 1(t >= k) as a regressor beside the constant, generalised least squares needs
s_k' T^-1 y, s_k' T^-1 1 and s_k' T^-1 s_k. The first two are running sums of one solve each, and
the formula of Gohberg and Semencul turns the third into a convolution. So all dates together cost
O(n log n).
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.methods import exact
from longmem_jax.numerics.arrays import Length, bucket, delayed, namespace, within
from longmem_jax.numerics.filters import running_sum
from longmem_jax.numerics.fourier import convolve
from longmem_jax.numerics.toeplitz import ToeplitzInverse
from longmem_jax.options import feasible_count
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.base import Process, prepared
from longmem_jax.semiparametric import series

SHORTEST = 32
"""The fewest values in which a shift is sought."""

FEWEST_DRAWS = 19
"""With fewer, no p-value reaches 5%."""

_BATCH_VALUES, _BATCH_ROWS = 2**17, 50


class Shift(NamedTuple):
    """The best shift in the mean. Each field has the shape of the series without its time axis."""

    statistic: Array
    """Twice the gain in log-likelihood, with the mean and the scale estimated anew."""
    position: Array
    """That of the first value at the new level, counted from 0."""
    size: Array
    """The new level less the old."""


class ShiftTest(NamedTuple):
    """A `Shift`, with the share of series from the process that have one as good."""

    statistic: Array
    pvalue: Array
    position: Array
    size: Array


def margin(trim: Any, n: int) -> int:
    """Return the fewest values on either side of a shift."""
    if isinstance(trim, bool) or not isinstance(trim, numbers.Real) or not 0 < float(trim) < 0.5:
        raise OptionError(
            f"trim={trim!r} is not valid; give the share of the series to leave out of the search "
            "at each end, above 0 and below 0.5."
        )
    return max(math.floor(float(trim) * n + 1e-9), 1)


def _step_forms(inverse: ToeplitzInverse) -> Array:
    """Return s_k' T^-1 s_k. With X the running sum of x, L(x)' s_k is X[n-1-t] - X[k-1-t]."""
    size, sums = len(inverse.column), running_sum(inverse.generators)
    backwards = jnp.roll(sums[:, ::-1], inverse.length, axis=1) * within(size, inverse.length)
    plus, minus = jnp.sum(backwards**2, axis=1, keepdims=True) + delayed(
        running_sum(sums**2) - 2 * convolve(backwards, sums)
    )
    return plus - minus


def _searcher(process: Process, size: int, n: Length, trim: Length) -> Callable[[Array], Shift]:
    """Do the work that needs no series; return the search in series padded to `size`."""
    inverse, t = exact.inverse(process, size, n), jnp.arange(size)
    weights = inverse.solve(within(size, n).astype(float))
    total = jnp.sum(weights)
    allowed = (t >= trim) & (t <= n - trim)
    shared = total - delayed(running_sum(weights))
    information = jnp.where(allowed, _step_forms(inverse) - shared**2 / total, 1)

    def search(y: Array) -> Shift:
        y = jnp.where(t < n, y - y[..., :1], 0)
        unit = jnp.max(jnp.abs(y), axis=-1)
        y = y / unit[..., None]
        residuals = jnp.where(t < n, y - (y @ weights / total)[..., None], 0)
        solved = inverse.solve(residuals)
        scores = -delayed(running_sum(solved))  # `solved` adds up to zero
        gains = jnp.where(allowed, scores**2 / information, -1)
        best = jnp.argmax(gains, axis=-1)
        share = jnp.max(gains, axis=-1) / jnp.sum(residuals * solved, axis=-1)
        share = jnp.where(process.in_region(), jnp.minimum(share, 1), jnp.nan)
        step = jnp.take_along_axis(scores / information, best[..., None], axis=-1)[..., 0]
        return Shift(-jnp.log1p(-share) * n, best, jnp.where(jnp.isnan(share), share, unit * step))

    return search


@program(kind="brief")
def _best(process: Process, y: Array, n: Length, trim: Length) -> Shift:
    return _searcher(process, y.shape[-1], n, trim)(y)


@program()
def _test(key: Array, process: Process, y: Array, n: Length, trim: Length, reps: int) -> ShiftTest:
    size = y.shape[-1]
    rows = min(max(_BATCH_VALUES // size, 1), _BATCH_ROWS)
    search = _searcher(process, size, n, trim)
    found = search(y)

    def count(batch: Array, beyond: Array) -> Array:
        draws = simulate(jax.random.fold_in(key, batch), process, size, shape=rows)
        as_good = search(draws).statistic >= found.statistic[..., None]
        return beyond + jnp.sum(as_good & within(rows, reps - batch * rows), axis=-1)

    beyond = lax.fori_loop(0, -(-reps // rows), count, jnp.zeros(y.shape[:-1], int))
    pvalue = jnp.where(jnp.isnan(found.statistic), jnp.nan, (beyond + 1) / (reps + 1))
    return ShiftTest(found.statistic, pvalue, found.position, found.size)


def _padded(y: Any, trim: float) -> tuple[Array, int, int]:
    y = series.as_series(y, SHORTEST)
    n = y.shape[-1]
    widths = [(0, 0)] * (y.ndim - 1) + [(0, bucket(n) - n)]
    return namespace(y).pad(y, np.array(widths)), n, margin(trim, n)


@settings.pure
def best_shift(process: Process, y: Any, *, trim: float = 0.15) -> Shift:
    """Return the shift in the mean that raises the exact likelihood under `process` most.

    The search leaves out the share `trim` of the dates at each end.
    """
    return _best(prepared(process), *_padded(y, trim))


@settings.pure
def break_test(
    key: Array, process: Process, y: Any, *, trim: float = 0.15, reps: int = 999
) -> ShiftTest:
    """Test for a shift at an unknown date, by repeating `best_shift` on `reps` draws of `process`.

    The p-value is exact if `process` is the truth up to its scale.
    """
    return _test(
        key, prepared(process), *_padded(y, trim), feasible_count("reps", reps, FEWEST_DRAWS)
    )

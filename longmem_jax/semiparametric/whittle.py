"""The local Whittle estimator and its exact form.

Each minimises log G(d) + d mean(x), where x = -2 log omega over the band, and G is the mean of
the periodogram with the memory taken out: by dividing it by omega^(-2d), or by differencing the
series itself.
"""

import math
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Scalar, as_float, within
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.fourier import fft_size
from longmem_jax.semiparametric import bands, series
from longmem_jax.semiparametric.bands import FrequencyBand
from longmem_jax.semiparametric.estimate import Estimate, as_estimate
from longmem_jax.semiparametric.roots import minimise

_EXPONENT = 0.65
_SHARE_OF_ZEROS = 0.05
_PEAK = 14
_LOWEST, _HIGHEST = -2.0, 3.0
# Finest where the estimate of the mean changes with d, which can make a second minimum.
_GRID = np.r_[_LOWEST, -1:0.25:6j, 0.4:0.85:10j, 1:2:5j, 2.5, _HIGHEST]


class LocalWhittleFit(NamedTuple):
    """The power law G omega^(-2d) that fits the periodogram, and a peak that it does not fit."""

    estimate: Estimate
    scale: Array
    """G, as `local_whittle_scale` gives it."""
    peak: Array
    """The j <= m of an ordinate far above the fit; 0 if there is none, or the band is seasonal."""


def _band(n: int, m: int | None, period: int) -> tuple[FrequencyBand, float]:
    """Return the band, and the standard error."""
    band = bands.nearest(n, bands.bandwidth(m, n, period, _EXPONENT), period)
    if period == 1:
        return band._replace(x=-2 * np.log(2 * np.pi * band.steps / n)), 0.5 / math.sqrt(band.used)
    # A seasonal band reaches far from its pole, where the limit 4m overstates the information.
    return band, 1 / math.sqrt(band.used * np.var(band.x[: band.used]))


def _mean(values: Any, band: FrequencyBand) -> Array:
    return jnp.sum(jnp.where(within(len(band.x), band.used), values, 0)) / band.used


def _usable(ordinates: Array, band: FrequencyBand) -> Array:
    """Allow for the few zeros that removing seasonal means leaves: they hardly move a mean."""
    return bands.zeros(ordinates, band) <= _SHARE_OF_ZEROS * band.used


@program(kind="brief")
def usable_ordinates(y: Array, band: FrequencyBand) -> Array:
    """Return the periodogram of each standardised series over `band`; NaN if it has many zeros."""

    def one(y: Array) -> Array:
        ordinates = bands.ordinates(series.standardised(y), band, 1)
        return jnp.where(_usable(ordinates, band), ordinates, jnp.nan)

    return jnp.vectorize(one, signature="(n)->(m)")(y)


def _local_d(ordinates: Array, band: FrequencyBand) -> tuple[Array, Array]:
    """Return the local Whittle d of one periodogram, and whether the objective is level there."""
    x = band.x - _mean(band.x, band)

    def objective(d: Array, ordinates: Array) -> Array:
        return jnp.log(_mean(ordinates * jnp.exp(-d * x), band))

    low, high = jnp.array([_LOWEST, _HIGHEST])
    logs = jnp.log(ordinates + jnp.finfo(ordinates.dtype).tiny)
    start = _mean(x * logs, band) / _mean(x * x, band)
    d, level = minimise(objective, ordinates, jnp.clip(start, low, high), low, high)
    return jnp.where(_usable(ordinates, band), d, jnp.nan), level


def _scale_of(y: Array, whitened: Array, band: FrequencyBand) -> Array:
    """Return G in the units of `y`, from its standardised ordinates over omega^(-2d)."""
    return _mean(whitened, band) * jnp.max(series.centred(y) ** 2)


def _peak_of(whitened: Array, band: FrequencyBand) -> Array:
    """Return the number of the largest ordinate, or 0 if chance explains it.

    The largest of m standard exponentials exceeds log(m) + c with probability exp(-c).
    """
    stands_out = whitened.max() > (jnp.log(band.used) + _PEAK) * _mean(whitened, band)
    return jnp.where(stands_out, jnp.argmax(whitened) + 1, 0)


@program("period")
def _local(y: Array, band: FrequencyBand, se: Scalar, period: int) -> Estimate:
    def one(y: Array) -> tuple[Array, Array]:
        return _local_d(bands.ordinates(series.standardised(y, period), band, period), band)

    d, level = jnp.vectorize(one, signature="(n)->(),()")(y)
    return as_estimate(d, se, band.used, level)


@program("period")
def _local_fit(y: Array, band: FrequencyBand, se: Scalar, period: int) -> LocalWhittleFit:
    def one(y: Array) -> tuple[Array, Array, Array, Array]:
        ordinates = bands.ordinates(series.standardised(y, period), band, period)
        d, level = _local_d(ordinates, band)
        whitened = ordinates * jnp.exp(-d * band.x)
        peak = _peak_of(whitened, band) if period == 1 else jnp.array(0)
        return d, level, _scale_of(y, whitened, band), peak

    d, level, scale, peak = jnp.vectorize(one, signature="(n)->(),(),(),()")(y)
    return LocalWhittleFit(as_estimate(d, se, band.used, level), scale, peak)


def _share_of_first(d: Array) -> Array:
    """Return 0 up to d = 1/2 and 1 from d = 3/4, joined smoothly (Shimotsu, 2010)."""
    return (1 - jnp.cos(4 * jnp.pi * (jnp.clip(d, 0.5, 0.75) - 0.5))) / 2


def _downhill(values: Array, start: Array) -> Array:
    """Return the index of the local minimum that is reached by descending from `start`."""
    k, walls = jnp.arange(len(values)), jnp.pad(values, 1, constant_values=jnp.inf)
    right = jnp.argmax((k >= start) & (walls[2:] >= values))
    left = jnp.max(jnp.where((k <= start) & (walls[:-2] >= values), k, 0))
    return jnp.where(right > start, right, left)


@program("period", "mean")
def _exact(y: Array, band: FrequencyBand, se: Scalar, period: int, mean: bool | str) -> Estimate:
    n = y.shape[-1]
    cycles = -(-n // period)
    size = fft_size(2 * cycles - 1)
    constant = jnp.fft.rfft(jnp.ones(cycles), size)

    def objective(d: Array, data: tuple[Array, Array]) -> Array:
        spectra, first = data
        if mean is True:
            spectra = spectra - _share_of_first(d) * first * constant
        response = jnp.fft.rfft(difference_weights(d, cycles), size)
        differenced = series.in_time(jnp.fft.irfft(response * spectra, size)[:, :cycles], n)
        ordinates = bands.ordinates(differenced, band, period)
        return jnp.log(_mean(ordinates, band)) + d * _mean(band.x, band)

    def one(y: Array) -> tuple[Array, Array]:
        table = series.by_season(
            series.standardised(y, period) if mean else series.scaled(y), period
        )
        data = jnp.fft.rfft(table, size), table[:, :1]
        grid, fixed = jnp.asarray(_GRID), lax.stop_gradient(data)
        values = lax.map(lambda d: objective(d, fixed), grid)
        preliminary = _local(lax.stop_gradient(y), band, se, period).d
        # A level that moves with d can open a false minimum, which may be the lower one.
        best = (
            _downhill(values, jnp.argmin(abs(grid - preliminary)))
            if mean is True
            else values.argmin()
        )
        low, start, high = grid[jnp.clip(best + jnp.arange(-1, 2), 0, len(grid) - 1)]
        d, level = minimise(objective, data, start, low, high)
        return jnp.where(jnp.isnan(preliminary), jnp.nan, d), level

    d, level = jnp.vectorize(one, signature="(n)->(),()")(y)
    return as_estimate(d, se, band.used, level)


def local_whittle(y: Any, m: int | None = None, *, period: int | None = None) -> Estimate:
    """Return the Gaussian semiparametric estimate of Robinson (1995), searched in [-2, 3].

    It uses the lowest m Fourier frequencies, floor(n^0.65) by default, and has the standard error
    1 / (2 sqrt(m)). With `period` it estimates the seasonal D.
    """
    y = series.as_series(y, series.SHORTEST)
    period = series.seasons(period, y.shape[-1])
    return _local(y, *_band(y.shape[-1], m, period), period)


def local_whittle_fit(
    y: Any, m: int | None = None, *, period: int | None = None
) -> LocalWhittleFit:
    """Return the estimate of `local_whittle` with its scale and any peak, from one periodogram."""
    y = series.as_series(y, series.SHORTEST)
    period = series.seasons(period, y.shape[-1])
    return _local_fit(y, *_band(y.shape[-1], m, period), period)


@program("period", kind="brief")
def _scale(y: Array, d: Array, band: FrequencyBand, period: int) -> Array:
    def one(y: Array, d: Array) -> Array:
        ordinates = bands.ordinates(series.standardised(y, period), band, period)
        return _scale_of(y, ordinates * jnp.exp(-d * band.x), band)

    return jnp.vectorize(one, signature="(n),()->()")(y, d)


def local_whittle_scale(
    y: Any, d: Any, m: int | None = None, *, period: int | None = None
) -> Array:
    """Return the G that goes with the `d` of `local_whittle`, where f is near G omega^(-2d).

    With `period` the spectrum is near G |1 - exp(i period omega)|^(-2d) at that season.
    """
    y = series.as_series(y, series.SHORTEST)
    period = series.seasons(period, y.shape[-1])
    return _scale(y, as_float(d), _band(y.shape[-1], m, period)[0], period)


def exact_local_whittle(
    y: Any,
    m: int | None = None,
    *,
    mean: bool | Literal["sample"] = True,
    period: int | None = None,
) -> Estimate:
    """Return the estimate of Shimotsu and Phillips (2005), which non-stationary series allow.

    `mean=True` takes the level to be the sample mean for d up to 1/2 and the first value from
    d = 3/4 (Shimotsu, 2010), and descends from the estimate of `local_whittle`. "sample" always
    subtracts the sample mean, and False takes the level to be zero; both seek the lowest minimum.
    The rest is as in `local_whittle`.
    """
    if not isinstance(mean, bool) and not (isinstance(mean, str) and mean == "sample"):
        raise OptionError(f"mean={mean!r} is not valid; give True, 'sample' or False.")
    y = series.as_series(y, series.SHORTEST)
    period = series.seasons(period, y.shape[-1])
    return _exact(y, *_band(y.shape[-1], m, period), period, mean)


@program()
def _peak(y: Array, band: FrequencyBand) -> Array:
    return _local_fit(y, band, 0.0, 1).peak


def peak(y: Any, m: int) -> Array:
    """Return the `peak` of `local_whittle_fit` alone, which compiles sooner."""
    y = series.as_series(y, series.SHORTEST)
    return _peak(y, _band(y.shape[-1], m, 1)[0])

"""The frequencies next to a pole of the spectrum, and the periodogram there.

The pole is at zero, or at the first seasonal frequency 2 pi / period. The frequencies lie whole
steps of 2 pi / n from it, so they are the Fourier frequencies when n is a multiple of the period,
and never come closer to the pole than one step when it is not. A seasonal band takes both sides
in turn, so that the slope of the rest of the spectrum cancels.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import bucket, within
from longmem_jax.options import whole_number

FEWEST = 4
"""The fewest points that an estimate rests on."""


class FrequencyBand(NamedTuple):
    """Frequencies by distance from the pole, padded so that near bandwidths share a program."""

    steps: np.ndarray
    x: np.ndarray
    """-log |1 - exp(i period omega)|^2, on which the log spectrum has slope d."""
    used: int
    """How many leading entries are real."""


def widest(n: int, period: int) -> int:
    """Return how many frequencies are nearer to the pole than to another, and below pi."""
    return (n - 1) // (2 * period) * (2 if period > 2 else 1)


def bandwidth(m: int | None, n: int, period: int, exponent: float) -> int:
    """Return the checked `m`; by default floor(n^exponent), or all that there are."""
    most = widest(n, period)
    if m is None:
        return min(math.floor(n**exponent + 1e-9), most)
    if isinstance(m, float) and 0 < m < 1:
        raise OptionError(
            f"The bandwidth m={m} is a number of frequencies, not an exponent; for n^{m} give "
            f"m={math.floor(n**m)}."
        )
    if isinstance(m, int | np.integer) and not FEWEST <= m <= most:
        where = f"{n} values" + (f" with period={period}" if period > 1 else "")
        raise OptionError(
            f"The bandwidth m={m} is out of range; for {where}, give {FEWEST} to {most}."
        )
    checked = whole_number("m", m, FEWEST)
    return checked if isinstance(m, int) else bandwidth(checked, n, period, exponent)


def nearest(n: int, m: int, period: int, trim: int = 0) -> FrequencyBand:
    """Return the m frequencies nearest to the pole, without the nearest `trim`."""
    rank = np.minimum(trim + np.arange(bucket(m - trim, 32)), m - 1)
    steps = (rank // 2 + 1) * (1 - 2 * (rank % 2)) if period > 2 else rank + 1
    return FrequencyBand(
        steps, -2 * np.log(2 * np.abs(np.sin(np.pi * period * steps / n))), m - trim
    )


def transform(z: Array, band: FrequencyBand, period: int) -> Array:
    """Return sum_t z_t exp(-i omega t) over the band."""
    if period == 1:
        return jnp.fft.rfft(z)[band.steps]
    carrier = jnp.exp(-2j * jnp.pi * (jnp.arange(len(z)) % period) / period)
    return jnp.fft.fft(z * carrier)[band.steps]


def ordinates(z: Array, band: FrequencyBand, period: int) -> Array:
    """Return the periodogram of `z` over the band."""
    sums = transform(z, band, period)
    return (sums.real**2 + sums.imag**2) / (2 * jnp.pi * len(z))


def zeros(values: Array, band: FrequencyBand) -> Array:
    """Count the ordinates of a standardised series that do not stand above rounding error."""
    positive = values > jnp.finfo(values.dtype).eps ** 1.5
    return jnp.sum(within(len(values), band.used) & ~positive)

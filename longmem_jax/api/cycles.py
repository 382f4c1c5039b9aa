"""Sharp peaks of the periodogram, judged against their neighbours, and their removal.

No power law is fitted, so level shifts, noise and short memory raise no false peak.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from longmem_jax.errors import LongmemWarning

_SIDE = 20  # neighbours on each side
_FEWEST_REPEATS = 4
_TO_WARN, _TO_REMOVE = 1e-4, 1e-3  # the chance of a false peak in a series
_MOST_CYCLES = 12


@functools.cache
def _threshold(count: int, chance: float) -> float:
    """Return the ratio to the median of its neighbours that one of `count` ordinates rarely has.

    Of 2K exponentials, another exceeds c times the K-th smallest with probability
    prod_{i<K} (2K - i) / (2K - i + c).
    """
    ratios, left = np.geomspace(5, 500, 200), 2 * _SIDE - np.arange(_SIDE)
    surprise = np.log1p(ratios[:, None] / left).sum(axis=1)
    return float(np.interp(np.log(count / chance), surprise, ratios))


def strongest_peak(y: np.ndarray, m: int, chance: float = _TO_WARN) -> int:
    """Return the number j <= m of the frequency that stands out most, or 0 if none does."""
    y = y - y[0]
    power = np.abs(np.fft.rfft(y / np.abs(y).max())[1:]) ** 2
    power[-1] /= 2 - len(y) % 2  # the ordinate at pi has a heavier tail
    # The spectrum is taken to be infinite beyond zero, and is symmetric about pi.
    padded = np.r_[np.full(_SIDE, np.inf), np.pad(power, (0, _SIDE), "reflect")]
    neighbours = np.delete(sliding_window_view(padded, 2 * _SIDE + 1)[:m], _SIDE, axis=1)
    floor = len(y) * np.finfo(float).eps ** 1.5
    ratios = power[:m] / (np.partition(neighbours, _SIDE - 1)[:, _SIDE - 1] + floor)
    ratios[: _FEWEST_REPEATS - 1] = 0
    return int(ratios.argmax()) + 1 if ratios.max() > _threshold(len(power), chance) else 0


def cycle_warning(subject: str, j: int, n: int) -> LongmemWarning:
    """Return the warning that a peak at frequency number j distorts a result."""
    return LongmemWarning(
        f"The {subject} is distorted by a peak in the periodogram, at frequency number {j} (a "
        f"cycle of {n / j:.4g} values). Remove the cycle first, as lm.diagnose does."
    )


def _wave(y: np.ndarray, j: float) -> np.ndarray:
    """Return the sinusoid of j repeats that fits `y`. Differences keep a trend from leaking in."""
    angles = 2 * np.pi * j * np.arange(len(y)) / len(y)
    waves = np.c_[np.cos(angles), np.sin(angles)]
    steps = np.diff(waves, axis=0)
    return waves @ np.linalg.lstsq(steps - steps.mean(axis=0), np.diff(y), rcond=1e-9)[0]


def without_cycles(y: np.ndarray) -> tuple[np.ndarray, list[float], bool]:
    """Return `y` less a sinusoid for each peak, their periods, and whether a peak is left."""
    n, periods = len(y), list[float]()
    t = np.linspace(-1, 1, n)
    while j := strongest_peak(y - t * (t @ y) / (t @ t), n // 2, _TO_REMOVE):
        if len(periods) == _MOST_CYCLES:
            return y, periods, True
        from scipy.optimize import minimize_scalar  # slow to import, and most series have no peak

        best = minimize_scalar(
            lambda shift, y=y, j=j: np.var(np.diff(y - _wave(y, j + shift))),
            bounds=(-0.7, min(0.7, n / 2 - j)),
            options={"xatol": 1e-8},
        )
        y = y - _wave(y, j + best.x)
        periods.append(float(n / (j + best.x)))
    return y, periods, False

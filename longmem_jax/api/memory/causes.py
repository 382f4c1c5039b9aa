"""What has put an estimate of d above 1/2: a cycle, or levels given in place of their changes."""

from typing import NamedTuple

import numpy as np

_HARMONICS = 3
_STANDS_OUT = 12  # the largest of m standard exponentials exceeds log(m) + 12 once in 160,000
_SHARE = 0.25  # of the power in the band, which a peak needs to be worth the search
_MEMORIES = np.linspace(-0.5, 1.5, 81)


class Cycle(NamedTuple):
    """A cycle that dominates the low frequencies of a series."""

    period: float
    d: float
    """A rough local Whittle estimate of the series without it."""


def _waves(n: int, turns: float, harmonics: int) -> np.ndarray:
    angles = 2 * np.pi * turns / n * np.outer(np.arange(n), np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(n), np.cos(angles), np.sin(angles)])


def _without(y: np.ndarray, turns: float, harmonics: int = 1) -> np.ndarray:
    waves = _waves(len(y), turns, harmonics)
    return y - waves @ np.linalg.lstsq(waves, y)[0]


def _ordinates(y: np.ndarray, m: int) -> np.ndarray:
    return np.abs(np.fft.rfft(y)[1 : m + 1]) ** 2


def strong_cycle(y: np.ndarray) -> Cycle | None:
    """Return the cycle at the highest ordinate, if it stands far above the spectrum of the rest.

    The estimate of d rises to meet such a peak, so the peak is judged against a fit without it.
    """
    from scipy.optimize import minimize_scalar

    m = min(int(len(y) ** 0.65), (len(y) - 1) // 2)
    y = (y - y.mean()) / np.ptp(y)
    ordinates, j = _ordinates(y, m), np.arange(1, m + 1)
    top = int(ordinates.argmax())
    if top == 0 or ordinates[top] <= _SHARE * ordinates.sum():
        return None
    bounds = top + 0.4, top + 1.6
    turns = minimize_scalar(lambda x: np.var(_without(y, x)), bounds=bounds, method="bounded").x
    kept = ~np.isin(j, np.round(turns * np.arange(1, _HARMONICS + 1)))
    if kept.sum() < 4:
        return None
    rest, x = _ordinates(_without(y, turns, _HARMONICS), m)[kept], np.log(j[kept])
    scales = np.mean(rest * np.exp(2 * np.outer(_MEMORIES, x)), axis=1) + np.finfo(float).tiny
    best = np.argmin(np.log(scales) - 2 * _MEMORIES * x.mean())
    expected = scales[best] * (top + 1.0) ** (-2 * _MEMORIES[best])
    # The fit is least sure at the lowest frequencies, so the ordinates around the peak count too.
    around = rest[np.argsort(np.abs(j[kept] - turns))[:4]].mean()
    stands_out = ordinates[top] > (np.log(m) + _STANDS_OUT) * max(expected, around)
    return Cycle(len(y) / turns, float(_MEMORIES[best])) if stands_out else None


def cycles_in(values: np.ndarray, suspect: np.ndarray) -> dict[int, Cycle]:
    """Return the strong cycle of each `suspect` row of `values` that has one."""
    found = ((int(row), strong_cycle(values[row])) for row in np.flatnonzero(suspect))
    return {row: cycle for row, cycle in found if cycle is not None}


def cycle_advice(cycle: Cycle) -> str:
    """Say what a cycle has done to an estimate, and what to do."""
    levels = " Even without it the series looks like levels." if cycle.d > 0.5 else ""
    return (
        f"A strong cycle of about {cycle.period:.4g} values, a peak in the periodogram, has "
        f"raised the estimate. Remove the cycle, or give lm.fit its sine and cosine as "
        f"exog.{levels}"
    )


def levels_advice(d: float) -> str:
    """Say what an estimate above 1/2 means."""
    return (
        "The values look like the levels of a path, and not like its increments. "
        f"The Hurst exponent of such a path is d - 1/2 = {d - 0.5:.2f}, not d + 1/2; to estimate "
        "it, give the differences."
    )

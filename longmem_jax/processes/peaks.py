"""Starting values for the frequencies of cycles, from concrete data.

The likelihood in a frequency has peaks about 1/n wide, so a search must start on the right one.
Cycles are added one at a time, keeping the best few sets. A set is scored by Whittle's
likelihood, with each pole blunted to the resolution of the sample; for given frequencies that is
a convex regression of the periodogram.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_OVERSAMPLING = 8
_PEAKS, _TROUGHS = 24, 6
_KEPT = 8
_PRUNING_THRESHOLD = 25.0  # in log-likelihood, below the best
_BLUNTING = 0.5  # over n: the distance within which the sample cannot tell a pole from a peak
_REACH = 0.45


class Cycles(NamedTuple):
    """A set of cycles, with the other parameters of a GEXP that go with them."""

    misfit: float
    omega: tuple[float, ...]
    c: tuple[float, ...]
    ends: tuple[float, ...]
    g: tuple[float, ...]


def find(y: np.ndarray, known: Sequence[float | None], ends: list[float], q: int) -> list[Cycles]:
    """Return the most promising sets, best first. `known` has None for each frequency to find."""
    n = len(y)
    grid = 2 * np.pi * np.arange(1, (n + 1) // 2) / n
    periodogram = np.abs(np.fft.rfft(y)[1 : len(grid) + 1]) ** 2
    periodogram = np.maximum(periodogram / periodogram.mean(), 1e-14)
    smooth = [-np.log(_gain(grid, place, n)) for place in ends]
    smooth += [np.cos(j * grid) for j in range(q + 1)]

    def score(omega: tuple[float, ...]) -> Cycles:
        poles = [-np.log(_gain(grid, w, n) * _gain(grid, -w, n)) for w in omega]
        misfit, beta = _regress(np.array(poles + smooth), periodogram)
        k, m = len(omega), len(omega) + len(ends)
        memory = tuple(np.clip(beta[:m], -_REACH, _REACH).tolist())
        return Cycles(misfit, omega, memory[:k], memory[k:], tuple(beta[m + 1 :]))

    sets = [score(tuple(sorted(w for w in known if w is not None)))]
    for _ in range(sum(w is None for w in known)):
        # One trough can mimic several peaks and crowd them out, so the best peaks go on too.
        only_peaks = [old for old in sets if all(c > 0 for c in old.c)]
        trials = {
            tuple(sorted((*old.omega, w)))
            for old in {*sets[: _KEPT // 2], *only_peaks[: _KEPT // 2]}
            for w in _candidates(y, old)
        }
        sets = sorted(score(omega) for omega in trials if _fits(omega, known))
    return [found for found in sets[:_KEPT] if found.misfit < sets[0].misfit + _PRUNING_THRESHOLD]


def _gain(grid: np.ndarray, omega: float, n: int) -> np.ndarray:
    return 4 * np.sin((grid - omega) / 2) ** 2 + (_BLUNTING / n) ** 2


def _fits(omega: tuple[float, ...], known: Sequence[float | None]) -> bool:
    """Tell whether each known frequency can still end up at its own place in the order."""
    lacking = [i - omega.index(w) for i, w in enumerate(known) if w is not None]
    return bool(np.all(np.diff([0, *lacking, len(known) - len(omega)]) >= 0))


def _regress(rows: np.ndarray, periodogram: np.ndarray) -> tuple[float, np.ndarray]:
    """Minimise the sum of log f + I / f, with log f linear in `rows`, by scoring."""
    solver = np.linalg.pinv(rows @ rows.T) @ rows
    beta = solver @ (np.log(periodogram) + np.euler_gamma)
    for _ in range(6):
        step = solver @ (periodogram * np.exp(-beta @ rows) - 1)
        beta += step / max(1, np.abs(step @ rows).max() / 2)
    return float(np.sum(beta @ rows + periodogram * np.exp(-beta @ rows))), beta


def _candidates(y: np.ndarray, old: Cycles) -> list[float]:
    """Return peaks and troughs of the periodogram that the cycles found so far do not explain."""
    n = len(y)
    size = _OVERSAMPLING * n
    # Half a step off the grid, so that no start lies on a Fourier frequency.
    grid = 2 * np.pi * (np.arange(size // 2) + 0.5) / size
    power = (
        np.abs(np.fft.fft(y * np.exp(-1j * np.pi * np.arange(n) / size), size)[: len(grid)]) ** 2
    )
    log_power = np.log(power + 1e-14 * power.mean())
    # Against a running mean, a cycle stands out even where the spectrum is low.
    local = log_power - _running_mean(log_power, len(grid) // 8)
    for w, c in zip(old.omega, old.c, strict=True):
        log_power += c * np.log(_gain(grid, w, n) * _gain(grid, -w, n))
    residual = log_power - sum(g * np.cos(j * grid) for j, g in enumerate(old.g, 1))
    dips = -_running_mean(residual, 3 * _OVERSAMPLING)
    places = np.array([0, *old.omega, np.pi])
    room = np.min(np.abs(grid[:, None] - places), axis=1) > max(3 * np.pi / n, 0.005)
    picks = ((local, _PEAKS // 2), (residual, _PEAKS // 2), (dips, _TROUGHS))
    found = {int(i) for values, count in picks for i in _highest(values, room, count)}
    # One in each interval, so that a start exists wherever the known frequencies leave room.
    return [*grid[sorted(found)].tolist(), *(places[:-1] + 0.4567 * np.diff(places)).tolist()]


def _running_mean(x: np.ndarray, reach: int) -> np.ndarray:
    sums = np.cumsum(np.pad(x, (reach + 1, reach), mode="symmetric"))
    return (sums[2 * reach + 1 :] - sums[: len(x)]) / (2 * reach + 1)


def _highest(values: np.ndarray, allowed: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the highest local maxima."""
    around = np.pad(values, 1, constant_values=np.inf)
    tops = np.flatnonzero((values >= around[:-2]) & (values > around[2:]) & allowed)
    return tops[np.argsort(-values[tops])[:count]]

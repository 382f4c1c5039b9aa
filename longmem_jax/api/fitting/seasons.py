"""The length of a series' season, and how much of it is a fixed pattern."""

from typing import NamedTuple

import numpy as np

from longmem_jax.api.calendars.seasons import counts_holidays, natural_periods
from longmem_jax.api.cycles import without_cycles
from longmem_jax.api.inputs.design import Design

_FEWEST_SEASONS = 3
_MOST_HARMONICS = 12
_NEIGHBOURS = 10  # on each side
_CHANCE = 0.005  # that a harmonic is taken for real when it is not
_CERTAIN = 1e-7
_SHORTEST_FOR_PEAKS, _LONGEST_FOR_PEAKS = 60, 200_000
_PEAKS = "from the periodogram"


class Season(NamedTuple):
    """A period, where it comes from, and the highest harmonic that stands out, if any does."""

    period: float
    source: str
    harmonics: int
    certain: bool
    """Whether a harmonic stands out so far that no model without a season can serve."""


def _of_periodogram(y: np.ndarray) -> list[float]:
    """Return the period of which the sharp peaks are harmonics, or else that of the strongest."""
    if len(y) < _SHORTEST_FOR_PEAKS or not (periods := np.array(without_cycles(y)[1])).size:
        return []
    for whole in range(2, int(3 * periods.max()) + 2):
        turns = whole / periods
        if np.all(abs(turns - np.maximum(turns.round(), 1)) * len(y) / whole < 0.3):
            return [whole]
    return [float(periods[0])]


def _surprises(changes: np.ndarray, period: float) -> np.ndarray:
    """Return minus the log of a p-value for each harmonic, against the frequencies beside it."""
    n = len(changes)
    power, j, spacing, found = np.abs(np.fft.rfft(changes)) ** 2, np.arange(n // 2), n / period, []
    # A line that lies between two frequencies leaks into both.
    j = j[abs(j - spacing * np.round(j / spacing)) >= 1]
    side = min(_NEIGHBOURS, len(j) // 2)
    for k in range(1, min(int(period // 2), _MOST_HARMONICS) + 1):
        own = abs(changes @ np.exp(-2j * np.pi * k / period * np.arange(n))) ** 2
        rest = np.sort(power[j[np.argsort(abs(j - k * spacing))[: 2 * side]]])
        ratio = own / (1 + (2 * k == period)) / max(rest[side - 1], 1e-300) if side else 0
        found.append(np.log1p(ratio / (2 * side - np.arange(side))).sum())
    return np.array(found)


def find(design: Design, period: float | None) -> Season | None:
    """Return the season: the given one, or else the clearest of the calendar or the periodogram."""
    y, matrix = design.y, design.matrix()
    seen = np.flatnonzero(~np.isnan(y))
    y = y[seen] - matrix[seen] @ np.linalg.lstsq(matrix[seen], y[seen])[0]
    y = np.interp(np.arange(len(design.y)), seen, y)
    data = design.data

    def changes(period: float) -> np.ndarray:
        """Return the changes from tick to tick, with any holidays that the season counts filled."""
        holidays = data.covariates.holidays[design.lost :] * counts_holidays(data.calendar, period)
        ticks = np.arange(len(y)) + holidays
        found = np.diff(np.interp(np.arange(ticks[0], ticks[-1] + 1), ticks, y))
        return found - found.mean()

    def clearest(periods: list[float], source: str) -> Season | None:
        fitting = [x for x in periods if 2 <= x <= len(y) / _FEWEST_SEASONS]
        if not (found := {x: _surprises(changes(x), x) for x in fitting}):
            return None
        clear = {x: 1 + np.flatnonzero(found[x] > -np.log(_CHANCE)) for x in found}
        best, shortest = max(found, key=lambda x: found[x].max()), min(found)
        # The harmonics of a day are among those of a week, which may have nothing of its own.
        if len(clear[best]) and not np.any(clear[best] * shortest % best):
            best = shortest
        certain = source != _PEAKS and bool(found[best].max() > -np.log(_CERTAIN))
        return Season(best, source, int(clear[best].max(initial=0)), certain)

    if period or design.seasonal:
        return clearest([period or design.seasonal[0]], "given")
    dated = clearest(natural_periods(data.calendar, data.labels), "from the dates")
    if dated and dated.harmonics:
        return dated
    return clearest(_of_periodogram(y[-_LONGEST_FOR_PEAKS:]), _PEAKS) or dated

"""What has put an estimate of d above 1/2: a cycle, or levels given in place of their changes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.inputs.panel import Panel
from longmem_jax.errors import LongmemWarning

_HARMONICS = 3
_STANDS_OUT = 12  # the largest of m standard exponentials exceeds log(m) + 12 once in 160,000
_SHARE = 0.25  # of the power in the band, which a peak needs to be worth the search
_PEAK = 100  # times the power law that the higher frequencies give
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


def _ordinates(y: np.ndarray) -> np.ndarray:
    """Return the periodogram over the default band of local Whittle, up to a factor."""
    m = min(int(len(y) ** 0.65), (len(y) - 1) // 2)
    return np.abs(np.fft.rfft(y)[1 : m + 1]) ** 2


def _power_law(ordinates: np.ndarray, kept: np.ndarray | slice) -> tuple[float, np.ndarray]:
    """Return the local Whittle d of the `kept` ordinates, on a grid, and its fit to them all."""
    x = np.log(np.arange(1, len(ordinates) + 1))
    scales = np.mean(ordinates[kept] * np.exp(2 * np.outer(_MEMORIES, x[kept])), axis=1)
    best = np.argmin(np.log(scales + np.finfo(float).tiny) - 2 * _MEMORIES * x[kept].mean())
    return float(_MEMORIES[best]), scales[best] * np.exp(-2 * _MEMORIES[best] * x)


def _like_a_path(y: np.ndarray) -> bool:
    """Tell whether local Whittle passes 1/2 too, and not for a few peaks at low frequencies."""
    ordinates = _ordinates((y - y.mean()) / np.ptp(y))
    beyond = _power_law(ordinates, slice(len(ordinates) // 8, None))[1]
    return _power_law(ordinates, slice(None))[0] >= 0.5 and bool(np.all(ordinates < _PEAK * beyond))


def strong_cycle(y: np.ndarray) -> Cycle | None:
    """Return the cycle at the highest ordinate, if it stands far above the spectrum of the rest.

    The estimate of d rises to meet such a peak, so the peak is judged against a fit without it.
    """
    from scipy.optimize import minimize_scalar

    y = (y - y.mean()) / np.ptp(y)
    ordinates = _ordinates(y)
    j = np.arange(1, len(ordinates) + 1)
    top = int(ordinates.argmax())
    if top == 0 or ordinates[top] <= _SHARE * ordinates.sum():
        return None
    bounds = top + 0.4, top + 1.6
    turns = minimize_scalar(lambda x: np.var(_without(y, x)), bounds=bounds, method="bounded").x
    kept = ~np.isin(j, np.round(turns * np.arange(1, _HARMONICS + 1)))
    if kept.sum() < 4:
        return None
    rest = _ordinates(_without(y, turns, _HARMONICS))
    d, fit = _power_law(rest, kept)
    # The fit is least sure at the lowest frequencies, so the ordinates around the peak count too.
    around = rest[kept][np.argsort(np.abs(j[kept] - turns))[:4]].mean()
    stands_out = ordinates[top] > (np.log(len(j)) + _STANDS_OUT) * max(fit[top], around)
    return Cycle(len(y) / turns, d) if stands_out else None


def cycle_advice(y: np.ndarray) -> str | None:
    """Say that a cycle has raised the estimate for `y`, and what to do; None if none has."""
    if (cycle := strong_cycle(y)) is None:
        return None
    levels = " Even without it the series looks like levels." if cycle.d > 0.5 else ""
    return (
        f"A strong cycle of about {cycle.period:.4g} values has raised it. Remove the cycle, or "
        f"give lm.fit its sine and cosine as exog.{levels}"
    )


def above_one_half(
    panel: Panel, d: Any, high: Any, subject: Callable[[np.ndarray], str]
) -> list[LongmemWarning]:
    """Return warnings for the `high` estimates, which their method allows but H = d + 1/2 not."""
    warnings = []
    cycles = {
        row: text for row in np.flatnonzero(high) if (text := cycle_advice(panel.values[row]))
    }
    if len(rows := np.array(list(cycles), int)):
        warnings.append(LongmemWarning(f"The {subject(rows)} is above 1/2. {cycles[rows[0]]}"))
    paths = [x for x in np.flatnonzero(high) if x not in cycles and _like_a_path(panel.values[x])]
    if len(rows := np.array(paths, int)):
        warnings.append(
            LongmemWarning(
                f"The {subject(rows)} is above 1/2, so the values look like the levels of a path, "
                "and not like its increments. The Hurst exponent of such a path is d - 1/2 = "
                f"{d[rows[0]] - 0.5:.2f}, not d + 1/2; to estimate it, give the differences. "
                "Shifts in the level can look the same, and lm.diagnose tells the two apart."
            )
        )
    return warnings

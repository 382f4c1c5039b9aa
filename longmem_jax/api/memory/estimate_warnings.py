"""Reasons to doubt an estimate of d."""

from typing import Any

import numpy as np

from longmem_jax.api.cycles import cycle_warning, strongest_peak
from longmem_jax.api.inputs.panel import Panel
from longmem_jax.api.memory import causes
from longmem_jax.errors import BoundaryWarning, ConvergenceWarning, LongmemWarning
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.whittle import peak

WIDEST_SE = 0.25
"""Beyond this, an interval is as wide as the whole stationary range."""


def outside(d: Any, method: str) -> np.ndarray:
    """Tell which estimates lie outside the range of their method."""
    return (np.asarray(d) <= METHODS[method].low) | (np.asarray(d) >= METHODS[method].high)


def advice(too_high: bool, method: str, period: int | None) -> str:
    """Say what may have put an estimate out of range, and what to do."""
    lag = "" if period is None else f" at lag {period}"
    if too_high:
        other = "" if method == "exact-local-whittle" else ", or use 'exact-local-whittle'"
        return (
            "The series may be non-stationary, as levels given in place of increments are: "
            f"difference it{lag} and add 1 to the estimate{other}."
        )
    if method == "hou-perron":
        return "The series may be over-differenced, or hold levels, which look like shifts."
    if method == "local-whittle-noise":
        return "It finds no memory under the noise; use 'local-whittle', which allows d <= 0."
    other = ", or use 'local-whittle'" if METHODS[method].low > -0.5 else ""
    return f"The series may be over-differenced: give it with one difference fewer{lag}{other}."


@in_float64
def peaks_of(panel: Panel, found: Estimate, method: str, options: dict[str, Any]) -> np.ndarray:
    """Return the number of a frequency whose peak distorts each estimate, or 0."""
    ladder = METHODS[method].ladder_of(panel.values.shape[1], int(found.m[0]), options)
    if ladder or METHODS[method].rival:
        m = ladder.n // ladder.scales[0] if ladder else int(found.m[0])
        return np.array([strongest_peak(y, m) for y in panel.values])
    if METHODS[method].takes("regression") or "period" in options:
        return np.zeros(len(found.d), int)
    return np.asarray(panel.map(lambda y: peak(y, int(found.m[0]))))


def warnings_of(
    panel: Panel,
    found: Estimate,
    method: str,
    options: dict[str, Any],
    as_given: bool = True,
    peaks: np.ndarray | None = None,
) -> list[LongmemWarning]:
    """Return one warning for each kind of problem, however many series share it.

    A series that is not `as_given` is a proxy of volatility, and so no path. `peaks` is what
    `peaks_of` gives, for a caller that has it already.
    """

    def cause(too_high: bool, row: int) -> str:
        cycle = too_high and "period" not in options and causes.cycle_advice(panel.values[row])
        return cycle or advice(too_high, method, options.get("period"))

    def subject(rows: np.ndarray) -> str:
        value = f"{'D' if 'period' in options else 'd'} = {found.d[rows[0]]:.3f}"
        others = f" (like {len(rows) - 1} more of the {len(found.d)})" if len(rows) > 1 else ""
        return f"estimate {value}{f' of {panel.who(rows[0])}' if panel.shape else ''}{others}"

    warnings: list[LongmemWarning] = []
    limits, beyond = METHODS[method], outside(found.d, method)
    vague = (found.se > WIDEST_SE) & bool(limits.rival)
    if method == "hou-perron":  # it takes a random walk for shifts, and d can then be anything
        beyond &= ~vague
    for too_high in (True, False):
        if len(rows := np.flatnonzero(beyond & ((found.d > limits.low) == too_high))):
            warnings.append(
                BoundaryWarning(
                    f"The {subject(rows)} is outside ({limits.low:g}, {limits.high:g}), where "
                    f"{method} is valid. {cause(too_high, rows[0])}"
                )
            )
    if len(rows := np.flatnonzero(~found.converged & ~beyond & ~vague)):
        warnings.append(
            ConvergenceWarning(
                f"The search for the {subject(rows)} did not settle; compare it with another "
                "method or bandwidth."
            )
        )
    if len(rows := np.flatnonzero(vague & ~beyond)):
        warnings.append(
            LongmemWarning(
                f"The {subject(rows)} says little: its standard error is {found.se[rows[0]]:.2g}, "
                f"since these frequencies hardly tell memory from {limits.rival}. Raise m or give "
                "a longer series; if it holds levels, give its differences."
            )
        )
    if peaks is None:
        peaks = peaks_of(panel, found, method, options)
    rows = np.flatnonzero(peaks)
    if len(rows) and (limits.rival or limits.ladder):
        warnings.append(cycle_warning(subject(rows), peaks[rows[0]], panel.values.shape[1]))
    elif len(rows):
        j, n = peaks[rows[0]], panel.values.shape[1]
        warnings.append(
            LongmemWarning(
                f"The {subject(rows)} is distorted by a peak in the periodogram, at frequency "
                f"number {j} (a cycle of {n / j:.4g} values). Remove the cycle, keep m below "
                f"{j}, or use method 'gph' with regression 'mm'."
            )
        )
    if method == "bartlett" and "lags" in options:
        reach = int(found.m[0]) // (2 if options.get("period", 1) > 2 else 1)
        if options["lags"] < (least := 2 * panel.values.shape[1] // reach):
            warnings.append(
                LongmemWarning(
                    f"lags={options['lags']} smooths over most of the band, which pulls the "
                    f"estimate towards 0; give at least {least}, or raise m."
                )
            )
    # The methods that reach beyond 1 are meant for levels.
    if as_given and "period" not in options and limits.high <= 1:
        warnings += causes.above_one_half(panel, found.d, (found.d > 0.5) & ~beyond, subject)
    return warnings

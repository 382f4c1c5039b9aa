"""d in a moving window, and how far it wanders when it is constant."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from longmem_jax.api.cycles import cycle_warning, strongest_peak
from longmem_jax.api.inputs.panel import Panel, as_panel, one_series
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.memory.estimate_d import checked_options
from longmem_jax.api.memory.estimate_warnings import WIDEST_SE, advice, outside
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    LongmemWarning,
    OptionError,
    warn,
)
from longmem_jax.numerics.arrays import bucket, in_float64
from longmem_jax.options import critical_value
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.rolling import window_starts
from longmem_jax.semiparametric.series import SHORTEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS, _DRAWS_AT_ONCE = 400, 8
_LOOKS_PER_WINDOW = 16
_OVERSHOOT = 0.5826  # of a random walk's maximum, in standard deviations of a step (Siegmund)


@dataclasses.dataclass(frozen=True)
class _Windows:
    """An estimator, and the windows that it is given."""

    window: int
    step: int
    method: str
    m: int | None
    options: dict[str, Any]

    @in_float64
    def estimates(self, y: np.ndarray) -> Estimate:
        rows = sliding_window_view(y, self.window)[:: self.step]
        function = METHODS[self.method].function
        return Panel(rows, (len(rows),)).map(lambda y: function(y, self.m, **self.options))

    @in_float64
    def wander(self, n: int, d: float, alpha: float, seed: int) -> float:
        """Return the distance from their mean within which all estimates stay if d is constant."""
        sums = int(d >= 0.5)
        process = ARFIMA(d=np.clip(d - sums, -0.49, 0.49))
        step = max(self.step, min(self.window, n - self.window) // _LOOKS_PER_WINDOW)
        sparse, paths = dataclasses.replace(self, step=step), []
        for number in np.random.default_rng(seed).integers(2**62, size=_DRAWS // _DRAWS_AT_ONCE):
            draws = np.asarray(
                simulate(random_key(number), process, bucket(n), shape=_DRAWS_AT_ONCE)
            )
            paths += [sparse.estimates(y.cumsum() if sums else y).d for y in draws[:, :n]]
        furthest = np.abs(paths - np.mean(paths, axis=1, keepdims=True)).max(axis=1)
        # The path is rough, so the windows that were skipped would reach a little further.
        missed = _OVERSHOOT * np.std(np.diff(paths)) * (1 - np.sqrt(self.step / step))
        return float(np.quantile(furthest, 1 - alpha) + missed)

    def warnings(self, y: np.ndarray, found: Estimate, ends: pd.Index) -> list[LongmemWarning]:
        def among(marked: Any) -> str:
            first = ends[int(marked.argmax())]
            return f"In {marked.sum()} of the {len(ends)} windows, the first ending at {first},"

        chosen, period = METHODS[self.method], self.options.get("period")
        failed, beyond = np.isnan(found.d), outside(found.d, self.method)
        warnings: list[LongmemWarning] = []
        if failed.any():
            warnings.append(
                DataWarning(
                    f"{among(failed)} the series is constant or repeats exactly, so d is NaN "
                    "there; a longer window may avoid that."
                )
            )
        if beyond.any():
            typical = np.nanmedian(found.d)
            cause = "Short windows stray by chance; a longer one strays less."
            if outside(typical, self.method):
                cause = advice(typical > chosen.low, self.method, period)
            warnings.append(
                BoundaryWarning(
                    f"{among(beyond)} the estimate is outside ({chosen.low:g}, {chosen.high:g}), "
                    f"where {self.method} is valid. {cause}"
                )
            )
        if (unsettled := ~found.converged & ~beyond & ~failed).any():
            warnings.append(
                ConvergenceWarning(f"{among(unsettled)} the search did not settle; try another m.")
            )
        if chosen.rival and (vague := found.se > WIDEST_SE).any():
            warnings.append(
                LongmemWarning(
                    f"{among(vague)} the standard error exceeds {WIDEST_SE}, so the estimate says "
                    "little; give a longer window."
                )
            )
        share = int(found.m[0]) / self.window if chosen.spectral else 1 / 8
        robust = self.options.get("regression", "ols") != "ols"
        if not (period or robust) and (j := strongest_peak(y, max(int(share * len(y)), 1))):
            warnings.append(cycle_warning("rolling estimate", j, len(y)))
        return warnings


def _table(
    y: Any,
    calendar: Any,
    windows: _Windows,
    volatility: str | None,
    alpha: float,
    band: bool,
    seed: int,
) -> tuple[pd.DataFrame, str | None, list[LongmemWarning]]:
    z = critical_value(alpha)
    random_key(seed)
    given = as_panel(y, -1, SHORTEST, calendar, windows.options.get("period"))
    panel, warnings = volatility_of(one_series(given, "rolling_d"), volatility)
    values, labels = panel.values[0], panel.labels
    ends = labels[window_starts(len(values), windows.window, windows.step) + windows.window - 1]
    if band and (len(ends) < 2 or "period" in windows.options or METHODS[windows.method].rival):
        raise OptionError(
            "The band of a constant d comes from plain fractional noise and needs two windows, so "
            "it does not suit period, 'hou-perron' or 'local-whittle-noise'; give band=False."
        )
    try:
        found = windows.estimates(values)
    except DataError as error:
        raise DataError(f"window={windows.window} is taken as y here: {error}") from None
    if np.isnan(found.d).all():
        raise DataError(
            "No window has an estimate, since each is constant or has zeros in its periodogram; "
            "give a longer window, or a series that does not repeat exactly."
        )
    limits = {"lower": found.d - z * found.se, "upper": found.d + z * found.se}
    table = pd.DataFrame({"d": found.d, "se": found.se, **limits}, ends)
    if band:
        centre = float(np.nanmean(found.d))
        reach = windows.wander(len(values), centre, alpha, seed)
        table = table.assign(constant_lower=centre - reach, constant_upper=centre + reach)
    return table, panel.name, warnings + windows.warnings(values, found, ends)


@waiting("estimating d in each window")
@in_float64
def rolling_d(
    y: Any,
    window: int,
    step: int = 1,
    method: str = "local-whittle",
    *,
    m: int | None = None,
    volatility: str | None = None,
    alpha: float = 0.05,
    band: bool = False,
    seed: int = 0,
    calendar: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate d of one series in windows of `window` values that start `step` apart.

    The frame has a row for each window, labelled by its last time, and the columns `d`, `se`, and
    the 1 - alpha limits `lower` and `upper`. The other options are those of `estimate_d`.

    `band=True` adds `constant_lower` and `constant_upper`. If d is truly constant, the estimates
    of all windows stay between them with probability 1 - alpha. They come from 400 simulated
    series of fractional noise, which `seed` fixes.
    """
    windows = _Windows(window, step, method, m, checked_options(method, **options))
    table, _, warnings = _table(y, calendar, windows, volatility, alpha, band, seed)
    warn(warnings)
    return table


@in_float64
def plot_rolling_d(
    y: Any,
    window: int,
    step: int = 1,
    method: str = "local-whittle",
    *,
    m: int | None = None,
    volatility: str | None = None,
    alpha: float = 0.05,
    band: bool = True,
    seed: int = 0,
    ax: "Axes | None" = None,
    calendar: Any = None,
    **options: Any,
) -> "Axes":
    """Draw `rolling_d` inside the band that it keeps to if d is constant; return the axes."""
    from longmem_jax.api.plots import memory

    windows = _Windows(window, step, method, m, checked_options(method, **options))
    table, name, warnings = _table(y, calendar, windows, volatility, alpha, band, seed)
    warn(warnings)
    return memory.rolling(table, alpha, name, f"{method} in windows of {window}", ax)

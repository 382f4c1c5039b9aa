"""Periodograms, sample autocorrelations and Lo's test, in float64 and with labels.

Each takes what `estimate_d` takes. One series gives a pandas Series, and many give the columns of
a DataFrame.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax import semiparametric
from longmem_jax.api.inputs.panel import as_panel
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.errors import LongmemWarning, warn
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.semiparametric import LoTest, Spectrum
from longmem_jax.semiparametric.series import SHORTEST

_VALUES_PER_LAG = 4


def _by_frequency(
    y: Any, axis: int, calendar: Any, function: Callable[[np.ndarray], Spectrum]
) -> Any:
    panel = as_panel(y, axis, 2, calendar)
    omega = 2 * np.pi * np.fft.rfftfreq(panel.values.shape[1])[1:]
    density = panel.map(lambda y: function(y).density)
    return panel.table(np.asarray(density), pd.Index(omega, name="omega"))


def _by_lag(y: Any, axis: int, calendar: Any, function: Callable[[np.ndarray], Any]) -> Any:
    panel = as_panel(y, axis, 2, calendar)
    values = panel.map(function)
    return panel.table(values, pd.RangeIndex(values.shape[1], name="lag"))


@in_float64
def periodogram(y: Any, *, taper: str | None = None, axis: int = -1, calendar: Any = None) -> Any:
    """Return the periodogram by frequency, at omega = 2 pi j / n for j = 1..n // 2.

    It is on the scale of `spectral_density`. `taper="cosine"` applies the cosine bell.
    """
    return _by_frequency(y, axis, calendar, lambda y: semiparametric.periodogram(y, taper=taper))


@in_float64
def smoothed_periodogram(
    y: Any,
    lags: int | None = None,
    *,
    window: str = "bartlett",
    axis: int = -1,
    calendar: Any = None,
) -> Any:
    """Return the periodogram under a "bartlett" or "parzen" lag window that ends at `lags`.

    `lags` is floor(n^0.9) by default; fewer smooth more.
    """
    return _by_frequency(
        y, axis, calendar, lambda y: semiparametric.smoothed_periodogram(y, lags, window=window)
    )


@in_float64
def sample_acf(y: Any, lags: int | None = None, *, axis: int = -1, calendar: Any = None) -> Any:
    """Return the sample autocorrelations at lags 0..lags; by default, up to 10 log10(n)."""
    return _by_lag(y, axis, calendar, lambda y: semiparametric.sample_acf(y, lags))


@in_float64
def sample_pacf(y: Any, lags: int | None = None, *, axis: int = -1, calendar: Any = None) -> Any:
    """Return 1, then the partial autocorrelations of `sample_acf` at lags 1..lags."""
    return _by_lag(y, axis, calendar, lambda y: semiparametric.sample_pacf(y, lags))


@in_float64
def lo_test(
    y: Any,
    lags: int | None = None,
    *,
    volatility: str | None = None,
    axis: int = -1,
    calendar: Any = None,
) -> LoTest:
    """Test that d = 0 by Lo's (1991) modified rescaled range, which allows for short memory.

    Returns `statistic`, the two-sided `pvalue`, and `lags`, which by default follows from the first
    autocorrelation (Andrews, 1991). `volatility` is as in `estimate_d`.
    """
    panel, warnings = volatility_of(as_panel(y, axis, SHORTEST, calendar), volatility)
    found = panel.map(lambda y: semiparametric.lo_test(y, lags))
    n = panel.values.shape[1]
    for row in np.flatnonzero(_VALUES_PER_LAG * found.lags > n)[:1]:
        warnings.append(
            LongmemWarning(
                f"Lo's test uses {found.lags[row]} lags for the {n} values of {panel.who(row)}, "
                "which is too many for its p-value to hold. Give fewer lags, or the differences "
                "if the series is not stationary."
            )
        )
    warn(warnings)
    return LoTest(*map(panel.wrap, found, LoTest._fields))

"""Between moments and what local clocks show, which daylight saving may skip or repeat."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

_HOUR = np.timedelta64(1, "h")


def on_the_clock(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return local times without a zone. A day that lacks the usual time gets it back."""
    local = index.tz_localize(None)
    days = local.normalize()
    if index.tz is None or not days.is_unique:
        return local
    usual = days + (local - days).sort_values()[(len(index) - 1) // 2]
    first = np.ones(len(index), bool)
    skipped = usual.tz_localize(index.tz, ambiguous=first, nonexistent="NaT").isna()
    near = np.abs((local - usual).to_numpy()) <= _HOUR
    return pd.DatetimeIndex(usual.where(skipped & near, local))


def in_zone(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return the first moment at which the clocks of `zone` have reached each local time."""
    if zone is None:
        return local
    first = np.ones(len(local), bool)
    zoned = local.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
    with contextlib.suppress(ValueError):  # pandas has no step that passes a skipped time
        return pd.DatetimeIndex(zoned, freq=local.freq)  # type: ignore[arg-type]
    return zoned

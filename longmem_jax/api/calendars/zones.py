"""Between moments and what local clocks show, which daylight saving may skip or repeat."""

import contextlib
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import days_of

_HOUR = np.timedelta64(1, "h")
# One zone for each of the common rules of daylight saving, and one without it.
_ZONES = ("UTC", "America/New_York", "Europe/London", "Australia/Sydney", "Pacific/Auckland")


def converted(times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return the same moments in another zone. No zone, on either side, stands for UTC."""
    return (times.tz_localize("UTC") if times.tz is None else times).tz_convert(zone)


def steadier_zone(openings: pd.DatetimeIndex) -> str | None:
    """Return a zone in which most of these times have one hour, and more than in their own."""

    def share(times: pd.DatetimeIndex) -> float:
        local = times.tz_localize(None)
        hours = (local.to_numpy() - days_of(local)).astype(int)
        return np.unique(hours, return_counts=True)[1].max() / len(hours)

    if not len(openings) or (own := share(openings)) == 1:
        return None
    shares: dict[str | None, float] = {None: max(own, 0.5)}
    for zone in _ZONES:
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError):
            shares[zone] = share(converted(openings, zone))
    return max(shares, key=shares.__getitem__)


def on_the_clock(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return local times without a zone. A day that lacks the usual time gets it back."""
    if index.tz is None:
        return index
    local = index.tz_localize(None)
    days = local.normalize()
    if not days.is_unique:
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

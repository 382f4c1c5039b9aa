"""The times after the end of a regular index, and before its start."""

from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.reading.index import open_days
from longmem_jax.api.reading.zones import in_zone, on_the_clock

_WEEKDAYS = [True] * 5 + [False] * 2


def future(index: pd.Index, steps: int) -> pd.Index:
    """Return the next `steps` times of a regular index, or positions if it holds no times."""
    return _beyond(index, np.arange(1, steps + 1), -1)


def past(index: pd.Index, steps: int) -> pd.Index:
    """Return the `steps` times before a regular index, or negative positions."""
    return _beyond(index, np.arange(-steps, 0), 0)


def _beyond(index: pd.Index, offsets: np.ndarray, end: int) -> pd.Index:
    """Return the times that lie `offsets` steps from the first (0) or the last (-1)."""
    n, name = len(index), index.name
    if isinstance(index, pd.DatetimeIndex):
        return _dates_beyond(index, offsets, end)
    if isinstance(index, pd.PeriodIndex):
        ticks = index.asi8  # type: ignore[attr-defined]
        ordinals = ticks[end] + (ticks[1] - ticks[0]) * offsets
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=name)  # type: ignore[arg-type]
    if index.dtype.kind == "f":
        return pd.Index(index[end] + (index[-1] - index[0]) / (n - 1) * offsets, name=name)
    if index.dtype.kind in "iu":
        return pd.Index(
            int(index[end]) + (int(index[1] - index[0]) if n > 1 else 1) * offsets, name=name
        )
    if index.dtype.kind == "m":
        return pd.Index(index[end] + (index[1] - index[0]) * offsets, name=name)
    return pd.Index(end % n + offsets)


def _dates_beyond(index: pd.DatetimeIndex, offsets: np.ndarray, end: int) -> pd.DatetimeIndex:
    local, freq = on_the_clock(index), index.freq
    if freq is None and index.tz is not None and len(steps := _steps(index)) == 1:
        freq = pd.offsets.Nano(steps[0].value) if len(_steps(local)) > 1 else None
    if isinstance(freq, pd.offsets.Tick) and not isinstance(freq, pd.offsets.Day):
        return _stepped(index, freq, len(offsets), end)  # hours pass whatever the clocks show
    if freq is None and (local[-1] - local[0]).days >= 27 * (len(local) - 1) > 0:
        first, last = (12 * date.year + date.month for date in (local[0], local[-1]))
        step = (last - first) // (len(local) - 1)
        if len(_steps(local)) > 1 or len(local) < 3:
            dates = [local[end] + pd.DateOffset(months=int(step * k)) for k in offsets]
            found = pd.DatetimeIndex(dates, dtype=local.dtype, name=index.name)
            ends = local.is_month_end.all()
            return in_zone(found + pd.offsets.MonthEnd(0) if ends else found, index.tz)
    return in_zone(_stepped(local, freq or _usual_step(local), len(offsets), end), index.tz)


def _steps(index: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return (index[1:] - index[:-1]).unique()


def _usual_step(local: pd.DatetimeIndex) -> Any:
    """Return the one step of `local`, or else its trading day."""
    if len(steps := _steps(local)) == 1:
        return pd.tseries.frequencies.to_offset(steps[0])
    if (week := open_days(local)) == _WEEKDAYS:
        return pd.offsets.BDay()
    return pd.offsets.CustomBusinessDay(weekmask="".join("01"[day] for day in week))


def _stepped(index: pd.DatetimeIndex, freq: Any, count: int, end: int) -> pd.DatetimeIndex:
    edge: Any = index[end]
    # Going forwards from the earliest spells a time between two business hours as pandas does.
    start = edge + freq if end else edge - count * freq
    return pd.date_range(start, periods=count, freq=freq, unit=index.unit, name=index.name)

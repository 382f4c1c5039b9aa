"""The JSON form of a calendar."""

import dataclasses
from typing import Any, get_args

import numpy as np
import pandas as pd

from longmem_jax.api.calendars import climate, grids, trading
from longmem_jax.api.calendars.calendar import Calendar, Skipped
from longmem_jax.api.calendars.choice import calendar_of
from longmem_jax.api.results.stored_index import dump_offset, load_offset
from longmem_jax.errors import DataError

_Json = dict[str, Any]

# Stored files hold these names, and those of each grid's fields.
_GRIDS: dict[str, type[grids.TimeGrid]] = {
    "positions": grids.Positions,
    "integers": grids.Integers,
    "decimals": grids.Decimals,
    "periods": grids.Periods,
    "elapsed": grids.Elapsed,
    "offset": grids.Offset,
    "trading days": trading.TradingDays,
    "trading hours": trading.TradingHours,
    "weeks": trading.Weeks,
    "months": trading.Months,
    "noleap": climate.NoLeap,
    "cftime": climate.ModelDates,
}


def dump_calendar(calendar: Calendar) -> _Json:
    """Return what `load_calendar` reads."""
    grid = calendar.grid
    name = next(name for name, kind in _GRIDS.items() if type(grid) is kind)
    if isinstance(grid, grids.Offset):
        arguments = {"offset": dump_offset(grid.offset) or grid.offset.freqstr}
    else:
        arguments = dataclasses.asdict(grid)
    return {
        "grid": name,
        "arguments": arguments,
        "skips": calendar.skips,
        "stated": calendar.stated,
    }


def load_calendar(stored: _Json) -> Calendar:
    """Invert `dump_calendar`."""
    if stored["skips"] not in get_args(Skipped):
        raise ValueError(f"its calendar skips {stored['skips']!r}")
    arguments = {name: _argument(name, value) for name, value in stored["arguments"].items()}
    return Calendar(_GRIDS[stored["grid"]](**arguments), stored["skips"], stored["stated"])


def _argument(name: str, value: Any) -> Any:
    if name != "offset":
        return tuple(value) if isinstance(value, list) else value
    return pd.tseries.frequencies.to_offset(value) if isinstance(value, str) else load_offset(value)


def calendar_of_steps(index: pd.Index, has_pattern: bool) -> Calendar:
    """Return a calendar for a result that was stored without one. Each label was a step.

    Its seasonal pattern was estimated by counting those, and must go on doing so.
    """
    steps = np.ones(len(index), bool)
    try:
        calendar = calendar_of(index, steps)
    except DataError:
        return calendar_of(index, steps, "rows")
    if has_pattern and calendar.holidays(index).any():
        return Calendar(calendar.grid, "rows")
    return calendar

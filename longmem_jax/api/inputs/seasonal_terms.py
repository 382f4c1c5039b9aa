"""Seasonal terms that do not suit the calendar of the series."""

import pandas as pd

from longmem_jax.api.calendars.calendar import Calendar
from longmem_jax.api.calendars.seasons import counts_holidays, misfit
from longmem_jax.api.calendars.times import shown
from longmem_jax.api.inputs.design import Design
from longmem_jax.errors import DataWarning, LongmemWarning
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import parts_of
from longmem_jax.processes.seasonal import SARFIMA, SFEXP


def seasonal_warnings(design: Design, model: Model) -> list[LongmemWarning]:
    """Return a warning for each seasonal lag or pattern that does not follow the dates."""
    calendar, index = design.data.calendar, design.data.labels
    periods = [part.period for kind in (SARFIMA, SFEXP) for part in parts_of(model, kind)]
    lags = sorted({*design.seasonal, *periods})
    found = [warning for lag in lags for warning in lag_warnings(calendar, index, lag)]
    return found + (_period_warnings(calendar, index, design.period) if design.period else [])


def lag_warnings(calendar: Calendar, index: pd.Index, lag: int) -> list[LongmemWarning]:
    """Return the same for one seasonal lag, which counts steps and so slips at each holiday."""
    if not counts_holidays(calendar, lag):
        return _period_warnings(calendar, index, lag)
    holidays = calendar.holidays(index)
    slips = (holidays[1:] - holidays[:-1]) % lag != 0
    if not slips.any():
        return []
    message = (
        f"The seasonal lag {lag} counts steps, so it slips against the dates at {slips.sum():,} "
        f"holiday(s), the first before {shown(index[1:][slips][0])}. In a fit, a fixed pattern "
        f"follows the dates, as with period={lag}, harmonics={min(lag // 2, 6)}; or give a "
        "frequency, as in calendar='B', to make the holidays gaps."
    )
    return [DataWarning(message)]


def _period_warnings(calendar: Calendar, index: pd.Index, period: float) -> list[LongmemWarning]:
    if calendar.skips == "rows" or (meant := misfit(calendar, index, period)) is None:
        return []
    message = (
        f"A season of {period:g} values does not fit the calendar of y ({calendar}), in which that "
        f"day, week or year has {meant:g}; give that as the period."
    )
    return [DataWarning(message)]

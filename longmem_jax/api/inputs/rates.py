"""The option `per`: how much of a series' time makes a year, or a decade."""

import math
import numbers
from typing import Any

import numpy as np

from longmem_jax.api.calendars.times import holds_dates
from longmem_jax.api.inputs import uneven
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.reading.units import unit_named
from longmem_jax.errors import OptionError

_YEARS = {"day": 1 / 365.25, "month": 1 / 12, "year": 1, "decade": 10, "century": 100}
_LONG_STEP = 27  # days: such steps are months or years, whose lengths vary a little


def as_per(per: Any) -> str | float | None:
    """Check the option."""
    if per is None or (isinstance(per, str) and per in _YEARS):
        return per
    if isinstance(per, numbers.Real) and 0 < float(per) < math.inf:
        return float(per)
    raise OptionError(
        f"per={per!r} is not valid; give one of {', '.join(map(repr, _YEARS))}, or a number of "
        "steps."
    )


def steps_in(per: str | float | None, data: Data) -> float:
    """Return how many of the units in which a trend counts time make one `per`."""
    if not isinstance(per, str):
        return per or 1.0
    if (year := steps_in_a_year(data)) is None:
        raise OptionError(
            f"per={per!r} needs dates, or times headed 'year' or 'day', and y has neither; give "
            "the number of steps instead, as in per=12 for a year of months."
        )
    days = data.calendar.grid.days_per_year if data.times is None else 365.25
    return year * (1 / days if per == "day" else _YEARS[per])


def steps_in_a_year(data: Data) -> float | None:
    """Return `steps_in` a year; None if the labels do not say what a year is."""
    labels, calendar = data.labels, data.calendar
    if holds_dates(labels) or labels.dtype.kind == "m":
        year = calendar.grid.days_per_year
    elif labels.dtype.kind not in "iuf" or (year := _year_of_numbers(labels)) is None:  # type: ignore[assignment]
        return None
    if data.times is not None:
        return year
    step = float(uneven.elapsed(labels[-1:], labels[0])[0]) / max(len(labels) - 1, 1)
    if holds_dates(labels) and step > _LONG_STEP:
        months = 12 * step / year
        return 12 / (round(months) if abs(months / round(months) - 1) < 0.02 else months)
    count = year / step
    return round(count) if year == 1 and abs(count - round(count)) < 1e-3 * count else count


def _year_of_numbers(labels: Any) -> float | None:
    """Numbers are years or days if their heading says so, or if they are decimal years."""
    unit = "day" if str(labels.name).lower() == "mjd" else unit_named(str(labels.name))
    decimal = labels[0] > 1500 and labels[-1] < 2300 and np.any(labels % 1)
    return 365.25 if unit == "day" else 1.0 if unit == "year" or decimal else None

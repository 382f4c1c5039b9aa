"""The unit of time of a series, in which periods are given. It needs no Matplotlib."""

from typing import Any

import pandas as pd

_DAY = 86400.0
UNITS = {  # seconds in the unit, and its familiar multiples
    "years": (365.25 * _DAY, ()),
    "quarters": (365.25 * _DAY / 4, (4, 2)),
    "months": (365.25 * _DAY / 12, (12, 6, 4, 3, 2)),
    "weeks": (7 * _DAY, (52,)),
    "days": (_DAY, (7, 365)),
    "hours": (3600.0, (24, 168, 12, 8, 6)),
    "minutes": (60.0, (60, 1440)),
    "seconds": (1.0, (60, 3600)),
}


def time_step(times: pd.Index) -> tuple[float, str]:
    """Return the time from one value to the next, and its unit."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if times.dtype.kind not in "iufmM":
        return 1.0, "values"
    step: Any = (times[-1] - times[0]) / (len(times) - 1)
    if times.dtype.kind in "iuf":
        unnamed = "values" if step == 1 else "units of the index"
        name = unnamed if times.name is None else str(times.name)
        name = "day" if name == "mjd" else name
        return float(step), next((unit for unit in UNITS if name.lower() == unit[:-1]), name)
    seconds = step / pd.Timedelta(seconds=1)
    unit = next((name for name, (size, _) in UNITS.items() if seconds > 0.98 * size), "seconds")
    count = seconds / UNITS[unit][0]
    return float(round(count) if abs(count - round(count)) < 0.02 * count else count), unit

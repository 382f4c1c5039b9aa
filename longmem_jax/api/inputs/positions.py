"""A time in or after a series, given by position or by label."""

import contextlib
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_model_dates, holds_times
from longmem_jax.errors import LongmemWarning, OptionError, stack_level

_LOOKS_AHEAD = 4 ** np.arange(2, 11)


def position(
    name: str, key: Any, labels: pd.Index, coming: Callable[[int], pd.Index], last: bool = False
) -> int:
    """Return the position that `key` stands for. A whole number is one already.

    A label that spans several times, as "2020" does, gives the first of them, or the `last`.
    `coming` gives so many of the times after `labels`.
    """
    n = len(labels)
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        place = int(key)
        if place < -n:
            raise OptionError(
                f"{name}={key} lies before the first of the {n} values; give 0 or more."
            )
        if labels.dtype.kind in "iuf" and place >= n and 1 < labels[0] <= place <= labels[-1]:
            warnings.warn(
                f"{name}={key} is taken as a position, as in statsmodels, and lies past the {n} "
                f"values of the series. For the time {key}, give {name}='{key}'.",
                LongmemWarning,
                stacklevel=stack_level(),
            )
        return place + n * (place < 0)
    with contextlib.suppress(
        KeyError, TypeError, ValueError, OverflowError, pd.errors.InvalidIndexError
    ):
        if len(places := _places(key, labels, coming)):
            return int(places[-1 if last else 0])
    raise OptionError(
        f"{name}={key!r} is no time of the series, which runs from {labels[0]} to {labels[-1]}, "
        "nor one that follows it; give such a time, or a position."
    )


def _places(key: Any, labels: pd.Index, coming: Callable[[int], pd.Index]) -> np.ndarray:
    if not holds_times(labels):
        return np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)])
    if labels.dtype.kind in "iuf":
        steps = (float(key) - labels[0]) / (labels[-1] - labels[0]) * (len(labels) - 1)
        return np.array(
            [round(steps)] * bool(round(steps) >= 0 and abs(steps - round(steps)) < 0.2)
        )
    for count in _LOOKS_AHEAD.tolist():
        longer = labels.append(coming(count))
        if holds_model_dates(labels):  # only their text knows of a part, such as the month
            longer, key = pd.Index([str(date) for date in longer]), str(key)
        if longer[-1:] > key:
            found = longer.str.startswith(key) if holds_model_dates(labels) else longer.get_loc(key)
            places = np.atleast_1d(np.arange(len(longer))[found])
            if len(longer) - 1 not in places:
                return places
    return np.zeros(0)

"""Estimates of d in a moving window."""

from typing import Any

import numpy as np

from longmem_jax.compilation import settings
from longmem_jax.errors import OptionError
from longmem_jax.options import one_of, whole_number
from longmem_jax.semiparametric import series
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS


def window_starts(n: int, window: int, step: int) -> np.ndarray:
    """Return the first position of each window, or raise if the series holds none."""
    if whole_number("window", window, series.SHORTEST) > n:
        raise OptionError(f"window={window} is longer than the {n} values of y; give at most {n}.")
    return np.arange(0, n - window + 1, whole_number("step", step))


@settings.pure
def rolling_d(
    y: Any, window: int, step: int = 1, method: str = "local-whittle", **options: Any
) -> Estimate:
    """Return the estimates in windows that start `step` apart, along a new last axis.

    `options` are those of the method's own function.
    """
    y = series.as_series(y, series.SHORTEST)
    places = window_starts(y.shape[-1], window, step)[:, None] + np.arange(window)
    return METHODS[one_of("method", method, METHODS)].function(y[..., places], **options)

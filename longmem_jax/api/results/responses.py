"""The response of a fitted series to one innovation."""

from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.horizons import checked_steps
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import bucket, floats
from longmem_jax.numerics.differences import accumulate
from longmem_jax.options import boolean, whole_number


def impulse_responses(
    record: Record, steps: int, impulse: Any, orthogonalized: bool, cumulative: bool
) -> Any:
    """Return the response at lags 0..`steps`, with the differences undone."""
    record.design.data.require_steps()
    count, process = checked_steps(whole_number("steps", steps, 0) + 1), record.best.process
    if np.ndim(impulse) or impulse != 0:
        raise OptionError(f"impulse={impulse!r} is not valid: there is one innovation, number 0.")
    lags = record.design.lags + (1,) * boolean("cumulative", cumulative)
    weights = accumulate(np.asarray(process.ma_weights(bucket(count)))[:count], lags)
    size = np.sqrt(np.asarray(floats(process).one_step_variance())) if orthogonalized else 1.0
    return record.design.data.wrap(size * weights, pd.RangeIndex(count), record.design.data.name)

"""Times outside the sample, and the regressors at them."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.alignment import continued, no_row, numbers_rows, rows_at
from longmem_jax.api.inputs.data import Data, as_exog
from longmem_jax.api.reading import future_times
from longmem_jax.api.reading.index import holds_times
from longmem_jax.api.reading.labels import readings
from longmem_jax.errors import DataError
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.options import whole_number


class Horizon(NamedTuple):
    """The times of a forecast. `exog` starts earlier if the series ends with gaps."""

    times: pd.Index
    exog: np.ndarray

    def of(self, x: Any) -> Any:
        """Return the entries at `times` of an `x` that has one for each row of `exog`."""
        return x[..., len(self.exog) - len(self.times) :]


def checked_steps(steps: Any) -> int:
    """Check the number of steps of a prediction."""
    steps = whole_number("steps", steps)
    require_memory(f"A forecast of {steps:,} steps", 400 * steps, "ask for fewer steps")
    return steps


def horizon(data: Data, steps: Any, exog: Any) -> Horizon:
    """Return the `steps` times that follow the last label of the series, with their regressors."""
    labels = data.whole.labels
    times = future_times.future(labels, checked_steps(steps))
    # Only the regressors know of a holiday to come, or of the day on which a month will close.
    own = getattr(exog, "index", None)
    dated = isinstance(labels, pd.DatetimeIndex) and isinstance(own, pd.Index)
    if dated and (rows_at(own, times) < 0).any():  # type: ignore[arg-type]
        with contextlib.suppress(DataError):
            full, places = continued(labels, _later(own, labels)[:steps], "exog")
            times = full[places] if len(full) - len(labels) == len(places) == steps else times
    return Horizon(times, data.from_last_value(matching_exog(data, exog, times)))


def _later(own: Any, labels: pd.Index) -> pd.Index:
    """Return those of the `own` labels that come after the last of `labels`."""
    for times in readings(own, labels, "exog"):
        if len(later := times[times > labels[-1]]):
            return later.sort_values()
    raise DataError("exog ends before the series does.")


def matching_exog(data: Data, exog: Any, times: pd.Index) -> np.ndarray:
    """Return the fitted regressors at `times`, in their order."""
    n = len(times)
    if exog is None and data.exog_names:
        raise DataError(
            f"The model has the regressors {', '.join(data.exog_names)}; give exog= with their "
            f"values at the {n} new times."
        )
    if isinstance(exog, pd.Series | pd.DataFrame) and data.exog_names:
        exog = exog.iloc[_rows(data.whole, exog.index, times)]
    values, names = as_exog(exog, n)
    if set(names) == set(data.exog_names) and len(names) == len(data.exog_names):
        return values[:, [names.index(name) for name in data.exog_names]]
    unnamed = names == tuple(f"x{i + 1}" for i in range(len(data.exog_names)))
    if not unnamed:
        raise DataError(
            f"exog has the columns {list(names)}, but the model has {list(data.exog_names)}."
        )
    return values


def _rows(data: Data, labels: pd.Index, times: pd.Index) -> np.ndarray | slice:
    """Return the rows at `times`, or all rows in order where one side has no times to go by."""
    if labels.equals(times):
        return slice(None)
    rows = rows_at(labels, times)
    if (rows >= 0).all() and (data.index is not None or len(labels) != len(times)):
        return rows
    if data.index is None or numbers_rows(labels) or numbers_rows(labels, len(data.y)):
        return slice(None)
    timeless = not holds_times(data.index) or numbers_rows(data.index)
    if timeless and (rows_at(labels, data.index) < 0).all():
        return slice(None)
    raise no_row(labels, times[int(np.argmax(rows < 0))])

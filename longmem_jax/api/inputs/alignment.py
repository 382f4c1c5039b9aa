"""Where two labelled things meet, they are matched by label or refused."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.reading import future_times
from longmem_jax.api.reading.index import SPARSEST, holds_times, regular
from longmem_jax.api.reading.labels import as_times, readings
from longmem_jax.errors import DataError, OptionError


def numbers_rows(labels: pd.Index, first: int = 0) -> bool:
    """Tell whether labels only number the rows from `first`, as pandas does when it has none."""
    counted = pd.RangeIndex(first, first + len(labels))
    return labels.name is None and labels.dtype.kind in "iu" and labels.equals(counted)


def rows_at(labels: pd.Index, times: pd.Index) -> np.ndarray:
    """Return the row of exog, whose index is `labels`, at each of `times`; -1 where it has none."""
    best = np.full(len(times), -1)
    for own in readings(labels, times, "exog"):
        if not own.is_unique:
            continue
        rows = own.get_indexer(times)
        if "f" in (own.dtype.kind, times.dtype.kind) and not own.hasnans and len(own):
            # Decimal years are equal only up to rounding.
            steps = np.abs(np.diff(times if len(times) > 1 else own))
            order, reach = own.argsort(), steps.min() / 5 if len(steps) else 1e-3
            near = own[order].astype(float).get_indexer(times, "nearest", tolerance=reach)
            rows = np.where(near < 0, -1, order[near])
        best = max(best, rows, key=lambda rows: np.sum(rows >= 0))
    return best


def no_row(labels: pd.Index, time: Any) -> DataError:
    """Return the error for regressors that lack a time."""
    span = f"runs from {labels[0]} to {labels[-1]}" if len(labels) else "is empty"
    fault = "has times twice" if labels.has_duplicates else f"{span}, without a row for {time}"
    return DataError(
        f"exog has another index than is needed: it {fault}. Give its values at those times, "
        "labelled as the series is."
    )


def continued(index: pd.Index, labels: pd.Index, owner: str) -> tuple[pd.Index, np.ndarray]:
    """Return a regular `index` extended over the later `labels`, and the place of each of them."""
    found, errors = [], []
    for times in readings(labels, index, owner):
        try:
            found.append(_joined(index, times))
        except DataError as error:
            errors.append(error)
    if found:
        return min(found, key=lambda pair: len(pair[0]))
    raise next(iter(errors), None) or DataError(
        f"The new values have an index of {labels.dtype}, but the series has {index.dtype}; "
        "convert it, or pass the values alone if they follow at once."
    )


def _joined(index: pd.Index, times: pd.Index) -> tuple[pd.Index, np.ndarray]:
    times, n = times.rename(index.name), len(index)
    freq = index.freq if isinstance(index, pd.DatetimeIndex) else None
    # A calendar of the user's own is kept. Plain weekdays leave room for holidays.
    if freq is not None and freq != pd.offsets.BDay() and n > 1 and not times.hasnans:
        steps = (times[-1] - index[-1]) / (index[-1] - index[0]) * n
        ahead = future_times.future(
            index, int(np.clip(2 * steps, 0, SPARSEST * n)) + 2 * len(times) + 8
        )
        places = ahead.get_indexer(times)
        if places[0] >= 0 and np.all(np.diff(places) > 0):
            return index.append(ahead[: places[-1] + 1]), n + places
    given = as_times(index.append(times))
    full = regular(given)
    if not holds_times(full):
        return full, n + np.arange(len(times))
    if n > 1 and not np.array_equal(full.get_indexer(given[:n]), np.arange(n)):
        raise DataError(
            f"The new times ({times[0]}, ...) do not go on in the steps of the series, which ends "
            f"with {index[-2]} and {index[-1]}; resample them."
        )
    return full, full.get_indexer(given[n:])


def by_label(name: str, given: Any, labels: Sequence[Any] | pd.Index, whose: str) -> Any:
    """Return a Series or a mapping in the order of `labels`, and anything else as it is."""
    if not isinstance(given, pd.Series | Mapping):
        return given
    if isinstance(given, pd.Series):
        if numbers_rows(given.index) and not set(labels) <= set(given.index):
            return given.to_numpy()
        if given.index.has_duplicates and not given.index.equals(pd.Index(labels)):
            raise OptionError(f"{name} has a label twice; give one value for each of {whose}.")
        if given.index.has_duplicates:
            return given.to_numpy()
    for label in (label for label in labels if label not in given):
        raise OptionError(f"{name} has no value for {label!r}; give one for each of {whose}.")
    values = dict(given.items())
    return [values[label] for label in labels]

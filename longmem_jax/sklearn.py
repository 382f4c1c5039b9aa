"""Fractional differences as a step of a scikit-learn pipeline. It needs the `sklearn` extra."""

import numbers
import warnings
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from longmem_jax.api.cycles import without_cycles
from longmem_jax.api.fracdiff import fracdiff
from longmem_jax.api.inputs.alignment import by_label
from longmem_jax.api.inputs.arrays import as_pandas, has_labels
from longmem_jax.api.inputs.history import History, times_of
from longmem_jax.errors import DataWarning, OptionError, stack_level
from longmem_jax.foreign import require_no_mask
from longmem_jax.numerics.arrays import bucket, in_float64
from longmem_jax.options import probability
from longmem_jax.semiparametric import local_whittle
from longmem_jax.semiparametric.series import SHORTEST

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "longmem_jax.sklearn needs scikit-learn; install it with: pip install 'scikit-learn>=1.6'"
    ) from error

__all__ = ["FractionalDifferencer"]

_LARGEST = 4
_BISECTIONS = 12


class FractionalDifferencer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Apply (1 - B)^d down each column, whose rows are in order of time, and undo it exactly.

    Each output uses its own row and every earlier one. Before the training data, a column is taken
    to have stayed at its first value. Rows that follow the training data continue from them: their
    index says so, or without one, that they do not open as the training data do.

    Args:
        d: One number; one for each column, as a list or by name; or "auto", for the least d that
            leaves the column a memory below 1/2, by the local Whittle estimate.
        alpha: The chance that "auto" takes too little. At 0.5 it adds no margin to the estimate.

    Attributes:
        d_: The d of each column.
    """

    def __init__(self, d: Any = "auto", *, alpha: float = 0.05) -> None:
        self.d = d
        self.alpha = alpha

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose d where it is "auto", and remember X as the past of what follows."""
        X = _as_table(X)
        values, times = self._values(X, reset=True), times_of(X)
        self.d_ = self._orders(values)
        self._level = np.where(self.d_ == 0, 0, values[0])
        self._given = History(values, times)
        self._differenced = History(_filtered(values - self._level, self.d_), times)
        return self

    def transform(self, X: Any) -> Any:
        """Return the differences, with the labels of X."""
        check_is_fitted(self)
        X = _as_table(X)
        values = self._values(X)
        whole = self._given.followed_by(values, times_of(X))
        return _labelled(_filtered(whole - self._level, self.d_)[-len(values) :], X)

    def inverse_transform(self, X: Any) -> Any:
        """Return the values that have the differences X, such as forecasts of them."""
        check_is_fitted(self)
        X = _as_table(X)
        names: Any = getattr(self, "feature_names_in_", None)
        if not isinstance(X, pd.Series | pd.DataFrame) and np.shape(X)[1:] == np.shape(names):
            values = self._values(pd.DataFrame(X, columns=names))  # as a later step returns them
        else:
            values = self._values(X)
        whole = self._differenced.followed_by(values, times_of(X))
        return _labelled(self._level + _filtered(whole, -self.d_)[-len(values) :], X)

    def _values(self, X: Any, reset: bool = False) -> np.ndarray:
        table = X.to_frame() if isinstance(X, pd.Series) else X
        return validate_data(self, table, reset=reset, dtype=np.float64, copy=True)

    def _orders(self, values: np.ndarray) -> np.ndarray:
        """Return the d of each column."""
        given, count = self.d, values.shape[1]
        if isinstance(given, Mapping | pd.Series):
            given = by_label("d", given, self.get_feature_names_out(), "the columns of X")
        each = list(given) if np.ndim(given) == 1 else [given] * count
        unknown = np.array([isinstance(d, str) and d == "auto" for d in each], bool)
        known = [0.0 if auto else d for d, auto in zip(each, unknown, strict=True)]
        numeric = all(isinstance(d, numbers.Real) and abs(d) <= _LARGEST for d in known)  # type: ignore[operator]
        if len(each) != count or not numeric:
            raise OptionError(
                f"d={self.d!r} is not valid; give 'auto' or a number from -{_LARGEST} to "
                f"{_LARGEST}, or one of those for each of the {count} column(s)."
            )
        alpha, orders = probability("alpha", self.alpha), np.array(known, float)
        if (unknown := unknown & (np.ptp(values, axis=0) > 0)).any():
            orders[unknown] = _least_orders(values[:, unknown], alpha)
        return orders


def _as_table(X: Any) -> Any:
    """Return pandas for anything that has times. scikit-learn reads the rest, but drops a mask."""
    require_no_mask("X", X)
    table = as_pandas("X", X)
    return table if has_labels(table) else X


@in_float64
def _least_orders(values: np.ndarray, alpha: float) -> np.ndarray:
    """Bisect for the d that brings the upper confidence limit of each column's memory to 1/2.

    The differences themselves are judged, so a trend that they still show counts against them.
    """
    if len(values) < SHORTEST:
        warnings.warn(
            f"d='auto' needs {SHORTEST} rows, and X has {len(values)}, so it takes a whole "
            "difference; give more rows, or a number for d.",
            DataWarning,
            stacklevel=stack_level(),
        )
        return np.ones(values.shape[1])
    # The peak of a season would hide the memory below it.
    values = np.transpose([without_cycles(column)[0] for column in values.T])

    def enough(orders: np.ndarray) -> np.ndarray:
        found = local_whittle(_filtered(values - values[0], orders).T)
        return ~(np.asarray(found.d) - NormalDist().inv_cdf(alpha) * np.asarray(found.se) > 0.5)

    low = np.zeros(values.shape[1])
    high = np.where(enough(low), 0.0, np.where(enough(low + 1), 1, _LARGEST))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = np.where(enough(middle), (low, middle), (middle, high))
    return high


@in_float64
def _filtered(values: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Return (1 - B)^d of each column. Zeros after it let near lengths share a program."""
    n = len(values)
    columns = zip(np.pad(values.T, ((0, 0), (0, bucket(n) - n))), orders, strict=True)
    return np.transpose([np.asarray(fracdiff(x, d)) if d else x for x, d in columns])[:n]


def _labelled(values: np.ndarray, like: Any) -> Any:
    if isinstance(like, pd.Series):
        return pd.Series(values[:, 0], like.index, name=like.name)
    return (
        pd.DataFrame(values, like.index, like.columns) if isinstance(like, pd.DataFrame) else values
    )

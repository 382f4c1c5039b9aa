"""Predictions as a user gets them: labelled, with their intervals and their picture."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.data import Data
from longmem_jax.errors import OptionError
from longmem_jax.options import critical_value, probability
from longmem_jax.prediction.error_law import SMALLEST_TAIL, ErrorLaw
from longmem_jax.volatility.base import Predictive


@dataclasses.dataclass(frozen=True, eq=False)
class PredictionResult:
    """Predictions with their standard errors, in the units of the data.

    After a `transform` their law is skewed: the mean lies off the median, and off the middle of
    the interval.
    """

    _mean: np.ndarray
    _std: np.ndarray
    _index: pd.Index
    _data: Data
    _errors: ErrorLaw | None = dataclasses.field(default=None, kw_only=True)
    """The shape of the errors, if the innovations are not normal. `_std` gives their scale."""
    _name: ClassVar[str | None] = None

    @functools.cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self._data.transform.moments(self._mean, self._std)

    @property
    def predicted_mean(self) -> Any:
        """The conditional means: a Series for pandas input, else an array."""
        return self._data.wrap(self._moments[0], self._index, "predicted_mean")

    @property
    def predicted_median(self) -> Any:
        """The conditional medians. Without a `transform` or a skewed law they are the means."""
        middle = 0 if self._errors is None else self._errors.quantiles([0.5])[..., 0]
        median = self._data.transform.back(self._mean + middle * self._std)
        return self._data.wrap(median, self._index, "predicted_median")

    @property
    def se_mean(self) -> Any:
        """The standard deviations of the prediction errors."""
        return self._data.wrap(self._moments[1], self._index, "mean_se")

    def _quantiles(self, alpha: float) -> np.ndarray:
        """Return the ends of each interval, in standard errors from its mean."""
        if self._errors is None:
            return critical_value(alpha) * np.array([-1, 1])
        if alpha < SMALLEST_TAIL:
            raise OptionError(f"alpha={alpha:g} is too small; give at least {SMALLEST_TAIL:g}.")
        return self._errors.quantiles([alpha / 2, 1 - alpha / 2])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns `lower` and `upper` of the 1 - alpha prediction intervals."""
        reach = self._quantiles(probability("alpha", alpha)) * self._std[:, None]
        limits = self._data.transform.back(self._mean[:, None] + reach)
        return pd.DataFrame(limits, self._index, ["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`.

        After a `transform`, `median` follows them.
        """
        frame = pd.DataFrame(np.transpose(self._moments), self._index, ["mean", "mean_se"])
        for side, values in self.conf_int(alpha).items():
            frame[f"mean_ci_{side}"] = values.to_numpy()
        if self._data.transform:
            frame["median"] = np.asarray(self.predicted_median)
        return frame

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str:
        return self.summary_frame().to_html(max_rows=20, border=0)

    def plot(
        self,
        *,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the predictions in bands, with `history` values of the series; return the axes."""
        from longmem_jax.api.plots import bands

        limits = {share: self.conf_int(1 - share).to_numpy() for share in bands.shares(levels)}
        data = self._data
        series = pd.Series(data.transform.back(data.y), data.labels, name=data.name)
        predicted = pd.Series(self._moments[0], self._index)
        if data.times is not None:
            return bands.among(series, predicted, limits, ax)
        return bands.draw(series, predicted, self._std > 0, limits, history, ax, self._name)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Spliced(PredictionResult):
    """Predictions of several kinds, each with the shape of its own errors."""

    _parts: list[tuple[PredictionResult, int]]
    _rows: slice
    _name = "prediction"

    @property
    def predicted_median(self) -> Any:
        found = _joined(self._parts, lambda part: part.predicted_median)[self._rows]
        found = np.where(np.isnan(self._mean), np.nan, found)
        return self._data.wrap(found, self._index, "predicted_median")

    def _quantiles(self, alpha: float) -> np.ndarray:
        def of(part: PredictionResult) -> np.ndarray:
            return np.broadcast_to(part._quantiles(alpha), (len(part._mean), 2))

        return _joined(self._parts, of)[self._rows]


def _joined(parts: list[tuple[PredictionResult, int]], read: Callable[[Any], Any]) -> np.ndarray:
    return np.concatenate([np.asarray(read(part))[:count] for part, count in parts])


def spliced(
    parts: list[tuple[PredictionResult, int]],
    rows: slice,
    unknown: np.ndarray,
    index: pd.Index,
    data: Data,
) -> PredictionResult:
    """Join so many first predictions of each part, and keep `rows`, with NaN where `unknown`."""
    mean, std = (
        np.where(unknown, np.nan, _joined(parts, read)[rows])
        for read in (lambda part: part._mean, lambda part: part._std)
    )
    return _Spliced(mean, std, index, data, parts, rows)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VolatilityForecast(PredictionResult):
    """Forecasts of the returns and of their variance.

    Intervals have the shape of the innovations' law. That is exact for one step, and for LMSV;
    further ahead, the true law of the other models has heavier tails.
    """

    _law: Predictive
    _model: Any
    _returns: tuple[np.ndarray, np.ndarray]
    """The mean and the standard deviation of the returns, where the series is their sum."""

    @property
    def variance(self) -> Any:
        """The expected conditional variance at each step: a Series for pandas input."""
        return self._data.wrap(np.asarray(self._law.variance), self._index, "variance")

    def _quantiles(self, alpha: float) -> np.ndarray:
        return np.outer(self._model.upper_quantile(alpha / 2, self._law.spread), [-1, 1])

    def value_at_risk(self, alpha: float = 0.01) -> Any:
        """Return the loss that each step's return exceeds with probability `alpha`."""
        mean, std = self._returns
        loss = (
            std * self._model.upper_quantile(probability("alpha", alpha), self._law.spread) - mean
        )
        return self._data.wrap(loss, self._index, "value_at_risk")

"""Predictions as a user gets them: labelled, with their intervals and their picture."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.data import Data
from longmem_jax.errors import OptionError
from longmem_jax.numerics import scores
from longmem_jax.numerics.tails import normal_quantile
from longmem_jax.options import probability
from longmem_jax.prediction.error_law import SMALLEST_TAIL, ErrorLaw
from longmem_jax.volatility.base import Predictive
from longmem_jax.volatility.quantiles import return_quantiles

# The mean of the quantiles in a tail, by Gauss's rule in the fourth root of their share of it.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_TAIL_SHARES, _TAIL_WEIGHTS = ((1 + _ROOTS) / 2) ** 4, 2 * _WEIGHTS * ((1 + _ROOTS) / 2) ** 3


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
        return self._data.wrap(
            self.quantiles([0.5]).to_numpy()[:, 0], self._index, "predicted_median"
        )

    @property
    def se_mean(self) -> Any:
        """The standard deviations of the prediction errors."""
        return self._data.wrap(self._moments[1], self._index, "mean_se")

    def _standardised(self, shares: np.ndarray) -> np.ndarray:
        """Return a row of quantiles for each prediction, in standard errors from its mean."""
        if self._errors is None:
            return np.tile(normal_quantile(shares), (len(self._mean), 1))
        return self._errors.quantiles(shares)

    def _quantiles(self, shares: np.ndarray) -> np.ndarray:
        reach = self._standardised(shares) * self._std[:, None]
        return self._data.transform.back(self._mean[:, None] + reach)

    def _losses(self, shares: np.ndarray) -> np.ndarray:
        return -self._quantiles(shares)

    def _tail(self, alpha: float) -> float:
        if probability("alpha", alpha) < SMALLEST_TAIL and self._errors is not None:
            raise OptionError(f"alpha={alpha:g} is too small; give at least {SMALLEST_TAIL:g}.")
        return alpha

    def quantiles(self, shares: Sequence[float]) -> pd.DataFrame:
        """Return a column for each of `shares`, which each value lies below with that chance."""
        wanted = np.array([self._tail(x) for x in np.ravel(shares).tolist()])
        return pd.DataFrame(self._quantiles(wanted), self._index, wanted)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns `lower` and `upper` of the 1 - alpha prediction intervals."""
        tail = self._tail(alpha) / 2
        limits = self._quantiles(np.array([tail, 1 - tail]))
        return pd.DataFrame(limits, self._index, ["lower", "upper"])

    def value_at_risk(self, alpha: float = 0.01) -> Any:
        """Return the loss, or minus the return, that each step exceeds with probability `alpha`."""
        loss = self._losses(np.array([self._tail(alpha)]))[:, 0]
        return self._data.wrap(loss, self._index, "value_at_risk")

    def expected_shortfall(self, alpha: float = 0.01) -> Any:
        """Return the mean of each step's loss, given that it exceeds `value_at_risk(alpha)`."""
        loss = self._losses(self._tail(alpha) * _TAIL_SHARES) @ _TAIL_WEIGHTS
        return self._data.wrap(loss, self._index, "expected_shortfall")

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

    def _tail(self, alpha: float) -> float:
        return min(part._tail(alpha) for part, _ in self._parts)

    def _standardised(self, shares: np.ndarray) -> np.ndarray:
        return _joined(self._parts, lambda part: part._standardised(shares))[self._rows]

    def _losses(self, shares: np.ndarray) -> np.ndarray:
        found = _joined(self._parts, lambda part: part._losses(shares))[self._rows]
        return np.where(np.isnan(self._mean[:, None]), np.nan, found)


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

    def _standardised(self, shares: np.ndarray) -> np.ndarray:
        return return_quantiles(self._model.innovation_law(), shares, np.asarray(self._law.spread))

    def _losses(self, shares: np.ndarray) -> np.ndarray:
        mean, std = self._returns
        return -(mean[:, None] + std[:, None] * self._standardised(shares))


def scored(
    found: PredictionResult, actual: np.ndarray, yerr: np.ndarray | None, alpha: float
) -> dict[str, np.ndarray]:
    """Return the columns of a backtest, for the `actual` values and their errors of measurement."""
    if yerr is not None:
        found = dataclasses.replace(found, _std=np.hypot(found._std, yerr))
    tail = found._tail(alpha) / 2
    lower, upper, *rest = found._quantiles(np.r_[tail, 1 - tail, scores.SHARES]).T
    quantiles = np.transpose(rest)
    columns = dict(zip(("mean", "mean_se"), found._moments, strict=True)) | {"actual": actual}
    if found._data.transform:
        columns["median"] = rest[len(rest) // 2]
    columns |= {"mean_ci_lower": lower, "mean_ci_upper": upper}
    with np.errstate(invalid="ignore"):  # under a negative power a quantile may be infinite
        columns |= {"crps": scores.crps(quantiles, actual), "pit": scores.pit(quantiles, actual)}
    if isinstance(found, VolatilityForecast):
        losses = found._losses(alpha * np.r_[1, _TAIL_SHARES])
        columns |= {"variance": np.asarray(found._law.variance), "value_at_risk": losses[:, 0]}
        columns["expected_shortfall"] = losses[:, 1:] @ _TAIL_WEIGHTS
    return columns

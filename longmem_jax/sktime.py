"""`fit` as an sktime forecaster. It needs the `sktime` extra."""

import functools
import warnings
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from longmem_jax.api.fit import fit
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.horizons import coming_times, following_steps, horizon_at, position_in
from longmem_jax.api.inputs.identification import NothingToModelError
from longmem_jax.api.results.forecasts import PredictionResult
from longmem_jax.api.results.result import FitResult
from longmem_jax.errors import DataError, DataWarning, stack_level

try:
    from sktime.base._proba._base import BaseDistribution
    from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError(
        "longmem_jax.sktime needs sktime; install it with: pip install sktime"
    ) from error

__all__ = ["ARFIMAForecaster"]

_JITTER = 1e-9
_SCORES = np.linspace(-4.4, 4.4, 177)


class ARFIMAForecaster(BaseForecaster):  # type: ignore[misc]
    """Exact forecasts of a long-memory model, with intervals, regressors and missing values.

    The arguments are those of `lm.fit`, so `model` may be any of its models, or "auto". `diff=None`
    leaves that argument out. `estimation_error` adds the error of the estimates to the intervals.
    `update` takes in new or revised values; it estimates the same model again unless
    `update_params` is False.

    Attributes:
        result_: The `lm.FitResult`, with its summary, tests and pictures.

    Example:
        >>> from longmem_jax.datasets import nile
        >>> from longmem_jax.sktime import ARFIMAForecaster
        >>> ARFIMAForecaster().fit(nile()).predict([1, 10]).round().tolist()
        [1135.0, 1159.0]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "longmem-jax developers",
        "maintainers": "longmem-jax developers",
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
    }

    def __init__(
        self,
        model: Any = "ARFIMA(0,d,0)",
        method: Any = None,
        mean: bool | str = True,
        trend: int | str = 0,
        fixed: Mapping[str, float] | None = None,
        diff: Any = None,
        dist: Any = "normal",
        reml: bool = False,
        transform: str | float | None = None,
        period: float | None = None,
        harmonics: int = 0,
        estimation_error: bool = False,
        calendar: Any = None,
        seasonal_scale: bool = False,
    ) -> None:
        self.model = model
        self.method = method
        self.mean = mean
        self.trend = trend
        self.fixed = fixed
        self.diff = diff
        self.dist = dist
        self.reml = reml
        self.transform = transform
        self.period = period
        self.harmonics = harmonics
        self.estimation_error = estimation_error
        self.calendar = calendar
        self.seasonal_scale = seasonal_scale
        super().__init__()

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> Self:
        options = {k: x for k, x in self.get_params(deep=False).items() if x is not None}
        del options["estimation_error"]
        self._series: Any = y
        self._regressors = X
        self.result_ = _fitted(functools.partial(fit, exog=X, **options), y)
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        series, regressors = (
            y.combine_first(self._series).rename(self._series.name),
            self._regressors,
        )
        if regressors is not None and X is not None:
            regressors = X.combine_first(regressors)[regressors.columns]
        apply = functools.partial(self.result_.apply, exog=regressors, refit=update_params)
        self.result_ = _fitted(apply, series.loc[: y.index[-1]])  # the cutoff may have moved back
        self._series, self._regressors = series, regressors
        return self

    def _prediction(self, fh: Any, X: pd.DataFrame | None) -> tuple[PredictionResult, Any]:
        """Return the predictions that span `fh`, and what takes their rows at its times."""
        data = self.result_.record.design.data
        times, places, coming = _horizon(data, fh, X)
        future = None
        if len(coming):
            exog, ahead = None, places >= len(data.whole.y)
            if self._regressors is not None:
                # A regressor moves only the prediction of its own time, so the rest can be zero.
                exog = np.zeros((len(coming), self._regressors.shape[1]))
                given = _rows(X, times[ahead], self._regressors.columns)
                exog[places[ahead] - len(data.whole.y)] = given
            future = horizon_at(data, coming, exog)
        first, last = (max(int(x), 0) for x in (places.min(), places.max()))
        span = slice(first, last + 1)
        found = self.result_.predict_span(span, future, False, self.estimation_error)

        def at_times(values: Any) -> pd.Series:
            every = pd.Series(np.asarray(values), range(first, last + 1), name=self._series.name)
            return every.reindex(places).set_axis(times)

        return found, at_times

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.Series:
        found, at_times = self._prediction(fh, X)
        return at_times(found.predicted_mean)

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        found, at_times = self._prediction(fh, X)
        table = pd.concat([at_times(_quantile(found, share)) for share in alpha], axis=1)
        return table.set_axis(self._get_columns(method="predict_quantiles", alpha=alpha), axis=1)

    def _predict_var(
        self, fh: Any, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        found, at_times = self._prediction(fh, X)
        return (
            at_times(found.se_mean**2)
            .to_frame()
            .set_axis(self._get_columns(method="predict_var"), axis=1)
        )

    def _predict_proba(self, fh: Any, X: pd.DataFrame | None, marginal: bool = True) -> Any:
        if self.result_.transform is None and self.result_.dist == "normal":
            return super()._predict_proba(fh=fh, X=X, marginal=marginal)
        found, at_times = self._prediction(fh, X)
        quantiles = [at_times(_quantile(found, share)) for share in ndtr(_SCORES)]
        mean = at_times(found.predicted_mean)
        table = np.column_stack([mean, at_times(found.se_mean**2), *quantiles])
        return _QuantileLaws(table, mean.index, self._get_columns(method="predict_var"))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the arguments with which sktime's checks build it."""
        return [{}, {"model": "ARFIMA(1,0,0)", "trend": "ct", "estimation_error": True}]


class _QuantileLaws(BaseDistribution):  # type: ignore[misc]
    """A law for each time. Its row has the mean, the variance, and the quantiles at `_SCORES`."""

    def __init__(self, table: np.ndarray, index: pd.Index, columns: pd.Index) -> None:
        self.table = table
        super().__init__(index=index, columns=columns)

    def _subset_params(self, rowidx: Any, colidx: Any) -> dict[str, np.ndarray]:
        return {"table": self.table if rowidx is None else self.table[rowidx]}

    def _each(self, function: Callable[[Any, float], float], at: pd.DataFrame) -> pd.DataFrame:
        """Apply a function to the quantile of each time, as a curve in the normal score."""
        rows = self.table[self.index.get_indexer(at.index), 2:]
        curves = (PchipInterpolator(_SCORES, row) for row in rows)
        values = [function(curve, x) for curve, x in zip(curves, at.iloc[:, 0], strict=True)]
        return pd.DataFrame(np.array(values, float), at.index, at.columns)

    def mean(self) -> pd.DataFrame:
        return pd.DataFrame(self.table[:, 0], self.index, self.columns)

    def var(self) -> pd.DataFrame:
        return pd.DataFrame(self.table[:, 1], self.index, self.columns)

    def ppf(self, p: pd.DataFrame) -> pd.DataFrame:
        return self._each(lambda curve, p: curve(np.clip(ndtri(p), *_SCORES[[0, -1]])), p)

    def cdf(self, x: pd.DataFrame) -> pd.DataFrame:
        return self._each(lambda curve, x: ndtr(_score(curve, x)), x)

    def pdf(self, x: pd.DataFrame) -> pd.DataFrame:
        def density(curve: Any, x: float) -> float:
            score = _score(curve, x)
            return NormalDist().pdf(score) / curve(score, 1) if np.isfinite(score) else 0.0

        return self._each(density, x)


def _score(curve: Any, x: float) -> float:
    """Return the normal score whose quantile is `x`."""
    roots = curve.solve(x, extrapolate=False)
    return roots[0] if len(roots) else np.copysign(np.inf, x - curve(0.0))


def _horizon(data: Data, fh: Any, X: pd.DataFrame | None) -> tuple[pd.Index, np.ndarray, pd.Index]:
    """Return the times of `fh`, their positions, and all the steps to come up to the last."""
    labels, n = data.whole.labels, len(data.whole.y)
    if fh.is_relative:
        steps = np.asarray(fh.to_pandas())
        coming = coming_times(data, max(steps.max(), 0), X)
        earlier = data.calendar.before(labels, max(1 - n - steps.min(), 0))
        every = earlier.append(labels).append(coming)
        return every[len(earlier) + n - 1 + steps], n - 1 + steps, coming
    times = fh.to_pandas()
    later = times[times > labels[-1]]
    coming = labels[:0]
    if len(later):
        coming = coming_times(data, position_in("fh", str(later[-1]), data, X) + 1 - n, X)
        # A run of trading times that skips a few has skipped their holidays.
        if len(coming) < 1.5 * len(later) and data.calendar.skips != "nothing":
            coming = following_steps(data, later)
    places = labels.append(coming).get_indexer(times)
    for time in times[(places < 0) & (times > labels[0])][:1]:
        raise DataError(
            f"The time {time} of fh is no step of the calendar of y ({data.calendar}); leave it "
            "out, or give the forecaster another calendar=."
        )
    return times, places, coming


def _fitted(estimate: Callable[[pd.Series], FitResult], y: pd.Series) -> FitResult:
    """Return `estimate(y)`. sktime wants forecasts even of a series without any noise."""
    if y.index.dtype.kind in "iu":  # to sktime, a number that the index skips is a gap
        y = y.reindex(pd.RangeIndex(y.index[0], y.index[-1] + 1, name=y.index.name))
    try:
        return estimate(y)
    except NothingToModelError:
        size = _JITTER * (y.abs().max() or 1)
    result = estimate(y + np.random.default_rng(0).normal(0, size, len(y)))
    warnings.warn(
        f"y follows its mean and regressors exactly, so noise of size {size:.1g} was added to fit "
        "it. The forecasts continue that pattern, and the other estimates mean nothing.",
        DataWarning,
        stacklevel=stack_level(),
    )
    return result


def _rows(X: pd.DataFrame | None, times: pd.Index, columns: pd.Index) -> np.ndarray:
    rows = (pd.DataFrame() if X is None else X).reindex(times, columns=columns).to_numpy(float)
    for row, column in np.argwhere(np.isnan(rows))[:1]:
        raise DataError(
            f"The forecast for {times[row]} needs the regressor {columns[column]!r}; give it in X."
        )
    return rows


def _quantile(found: PredictionResult, share: float) -> Any:
    return found.quantiles([share])[share]

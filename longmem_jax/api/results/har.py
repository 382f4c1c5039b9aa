"""The result of `fit` for HAR."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import autoregression
from longmem_jax.api.fitting.autoregression import Autoregression
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import Horizon, horizon
from longmem_jax.api.inputs.identification import unseen_terms
from longmem_jax.api.results.forecasts import PredictionResult
from longmem_jax.api.results.summary import Summary
from longmem_jax.errors import DataError


def forecast(fit: Autoregression, design: Design, future: Horizon) -> PredictionResult:
    """Return the forecasts of a baseline from the series of `design`, with normal errors."""
    mean, std = map(future.of, autoregression.ahead(fit, design, future.covariates))
    return PredictionResult(mean, std, future.times, design.data.whole)


class HARResult:
    """A heterogeneous autoregression, by least squares. `lm.fit(y, "HAR(1,5,22)")` makes one.

    `const` is the intercept, and not the mean. `har.5` multiplies the mean of the last 5 values.
    """

    def __init__(self, fit: Autoregression) -> None:
        self._fit = fit

    @property
    def model(self) -> str:
        """The model string."""
        return self._fit.model

    @property
    def params(self) -> pd.Series:
        """The coefficients by label, then the variance `sigma2` of the errors."""
        return pd.Series(self._fit.params)

    @property
    def nobs(self) -> int:
        """The number of values that have all the past values that they need."""
        return int(np.sum(~np.isnan(self._fit.errors)))

    @property
    def bse(self) -> pd.Series:
        """White's standard errors, which allow the variance to change; NaN for `sigma2`."""
        fit, rows = self._fit, ~np.isnan(self._fit.errors)
        basis, triangle = np.linalg.qr(fit.regressors[rows])
        influence = np.linalg.solve(triangle, basis.T * fit.errors[rows])
        influence[0] -= fit.design.const_shift * influence[len(fit.design.labels) :].sum(axis=0)
        return pd.Series([*np.linalg.norm(influence, axis=1), math.nan], self.params.index)

    @property
    def resid(self) -> Any:
        """The one-step errors, in the units of the model; NaN where a past value is lacking."""
        return self._fit.design.labelled(self._fit.errors, "resid")

    def get_forecast(self, steps: Any = 1, *, exog: Any = None) -> PredictionResult:
        """Return the forecasts by iteration, with normal intervals, as a `FitResult` does."""
        design = self._fit.design
        return forecast(self._fit, design, horizon(design.data, steps, exog))

    def forecast(self, steps: Any = 1, *, exog: Any = None) -> Any:
        """Return the point forecasts: a Series for pandas input, else an array."""
        return self.get_forecast(steps, exog=exog).predicted_mean

    def summary(self) -> Summary:
        """Return the fit as text."""
        table = pd.DataFrame({"coef": self.params, "std err": self.bse})
        transform = self._fit.design.data.transform
        title = f"{self.model}{f' of {transform}' if transform else ''}, by least squares"
        text = table.to_string(float_format="{:.7g}".format, na_rep="")
        return Summary(f"{title} on {self.nobs} values, with White's errors\n{text}")

    def __repr__(self) -> str:
        return str(self.summary())


def fit_har(y: Any, lags: tuple[int, ...], exog: Any, options: Mapping[str, Any]) -> HARResult:
    """Fit HAR, under those `options` of `fit` that differ from their defaults."""
    autoregression.require_options(lags, options)
    design = autoregression.baseline_terms(lags, options).design(y, exog)
    for label in unseen_terms(design):
        raise DataError(f"{label!r} is constant, or repeats other terms; drop it.")
    return HARResult(autoregression.least_squares(design, lags))

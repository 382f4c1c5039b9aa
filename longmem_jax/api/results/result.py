"""The result of `fit`, in the manner of statsmodels."""

import functools
import os
from typing import Any, Self

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.choice import as_stated
from longmem_jax.api.files import write_atomically
from longmem_jax.api.fitting import averaging, fisher, innovations
from longmem_jax.api.fitting.bootstrap import Bootstrap, bootstrap
from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.fit_warnings import warn_of_fit
from longmem_jax.api.fitting.influence import influence
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import rates
from longmem_jax.api.inputs.batching import as_batching
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.horizons import Horizon, horizon
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.api.results import (
    extension,
    frequencies,
    hypotheses,
    intervals,
    predictions,
    profiles,
    responses,
    rolling,
    scenarios,
    spans,
    storage,
    variograms,
)
from longmem_jax.api.results.contrasts import Contrasts
from longmem_jax.api.results.estimates import Estimates
from longmem_jax.api.results.forecasts import PredictionResult
from longmem_jax.api.results.hypotheses import HypothesisTest
from longmem_jax.api.results.least_squares import LeastSquares
from longmem_jax.api.results.parameter_draws import drawn_parameters
from longmem_jax.api.results.summary import Summary, summarise
from longmem_jax.api.results.trend_test import TrendTest, slope_weights
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import OptionError, warn
from longmem_jax.inference.averaging import Nodes
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import boolean, one_of, probability, whole_number


class FitResult(Estimates):
    """A fitted model. `lm.fit` and `lm.load_result` make one."""

    def __repr__(self) -> str:
        shown = ", ".join(f"{label}={value:.6g}" for label, value in self.params.items())
        return f"<FitResult {self.model} by {self.method}: {shown}, llf={self.llf:.4f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __getstate__(self) -> tuple[str, list[type]]:
        # A pickle holds the versioned format, so it outlives changes to the private classes.
        # Naming a user's own classes makes pickle import them.
        return self.to_json(), storage.user_classes(self.record)

    def __setstate__(self, state: tuple[str, list[type]]) -> None:
        self.record = storage.loads(state[0])

    @functools.cached_property
    @in_float64
    def one_step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The one-step predictions in levels, their errors and their standard deviations."""
        return innovations.one_step(self.record)

    @staticmethod
    def predict_ahead(record: Record, future: Covariates) -> tuple[np.ndarray, np.ndarray]:
        """Return forecasts and their errors from a record of this kind, for each step to come."""
        return predictions.ahead(record, future)

    @staticmethod
    def forecast_over(record: Record, future: Horizon, estimation_error: bool) -> PredictionResult:
        """Return `get_forecast` from a record of this kind."""
        return predictions.forecast(record, future, estimation_error)

    @property
    @in_float64
    def fittedvalues(self) -> Any:
        """The exact one-step predictions, in levels, from the first differenced time.

        After a `transform` they are medians in the units of the data, while `resid` keeps the
        units of the model.
        """
        design = self.record.design
        if design.lost or design.data is design.data.whole:
            return self.in_sample(design.data.transform.back(self.one_step[0]), "fitted")
        return predictions.fitted_to_the_ends(self.record, self.one_step[0], self.predict_ahead)

    @property
    def resid(self) -> Any:
        """The exact one-step prediction errors; NaN at gaps."""
        return self.in_sample(self.one_step[1], "resid")

    @property
    def std_resid(self) -> Any:
        """`resid` over its standard deviation: independent N(0, 1) if the model is right."""
        return self.in_sample(self.one_step[1] / self.one_step[2], "std_resid")

    @functools.cached_property
    @in_float64
    @waiting("profiling the frequencies")
    def _frequencies(self) -> dict[str, frequencies.FrequencyProfile]:
        return frequencies.profiles(self.record)

    @functools.cached_property
    @in_float64
    @waiting("averaging over the noise")
    def _nodes(self) -> Nodes:
        return intervals.checked_nodes(self.record)

    def conf_int(self, alpha: float = 0.05, kind: str = "normal") -> pd.DataFrame:
        """Return 1 - alpha intervals, with the limits in the columns 0 and 1.

        `kind` is "normal"; "profile", which is best for d; or "integrated", which averages over
        the parameters of the noise, and is best for a slope. The restricted likelihood has no
        profile in a coefficient, which then gets its integrated interval. That of a frequency
        always comes from its profile.
        """
        limits, record = super().conf_int(alpha), self.record
        kind = one_of("kind", kind, ["normal", "profile", "integrated"])
        free = [label for label in record.labels if label not in record.fixed]
        profiled = [x for x in free if not (self.reml and x in record.design.labels)]
        if kind == "integrated" or (kind == "profile" and profiled != free):
            limits = intervals.integrated(record, self._nodes, alpha)
        for label in profiled if kind == "profile" else ():
            limits.loc[label] = self.profile_interval(label, alpha)
        for label, found in self._frequencies.items():
            limits.loc[label] = found.interval(alpha)
        return limits

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the fit as text, with 1 - alpha intervals, other maxima and any warnings."""
        tests = {"Ljung-Box": self.ljung_box, "Jarque-Bera": self.jarque_bera}
        return summarise(self, alpha, tests, in_float64(intervals.notes)(self.record, alpha))

    def trend_test(self, per: str | float | None = None) -> TrendTest:
        """Test the trend, with the integrated interval, beside what short memory would claim.

        `per` is "day", "month", "year", "decade" or "century", or a number of steps. By default
        the slope is for one step.
        """
        per = rates.as_per(per)
        slope_weights(self.record.design, self.record.fixed, per)  # raises before any work
        return TrendTest(self.record, per, self._nodes if averaging.applies(self.record) else None)

    @in_float64
    @waiting("forecasting")
    def get_forecast(
        self, steps: Any = 1, *, exog: Any = None, estimation_error: bool = False
    ) -> PredictionResult:
        """Return exact forecasts from the finite past. `exog` holds the future regressors.

        `steps` is their number, or the last time to forecast. The intervals take the estimates as
        known, unless `estimation_error` adds their error.
        """
        future = horizon(self.record.design.data, steps, exog)
        return self.forecast_over(self.record, future, estimation_error)

    def forecast(self, steps: Any = 1, *, exog: Any = None) -> Any:
        """Return the point forecasts: a Series for pandas input, else an array."""
        return self.get_forecast(steps, exog=exog).predicted_mean

    def marginal_std(self) -> float | None:
        """Return the standard deviation of one value: NaN if unknown, None if not stationary."""
        if not self.process.in_region():
            return None
        return np.nan if self.law is not None else float(self.process.acvf(1)[0]) ** 0.5

    def one_step_prediction(self) -> PredictionResult:
        """Return `one_step` with its intervals."""
        return predictions.stepwise(self.record, self.one_step[0], self.one_step[2])

    @in_float64
    @waiting("predicting")
    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog: Any = None,
        estimation_error: bool = False,
        times: Any = None,
    ) -> PredictionResult:
        """Return one-step predictions within the series, and forecasts beyond it.

        Args:
            start: The first time to predict: a position, or a label such as "2020-03". A whole
                number is always a position, so give the year 1200 as "1200".
            end: The last time, which is included; by default the last of the series.
            dynamic: True to use no value from `start` on; or the number of steps after `start`,
                or the label, from which to use none.
            exog: The regressors at the times after the series.
            estimation_error: As in `get_forecast`. It leaves the one-step predictions alone.
            times: For a fit with `times`, any others in place of `start` and `end`: before, among
                and after them. Each gets the law of a new value there, given the whole series. That
                has the model's white noise, and no `yerr`. `exog` then has a row for each.
        """
        if times is not None:
            if start is not None or end is not None or dynamic:
                raise OptionError("times= takes the place of start, end and dynamic; give one.")
            return predictions.at_times(self.record, times, exog, estimation_error)
        rows, future = spans.span(self.record.design.data, start, end, exog)
        return self.predict_span(rows, future, dynamic, estimation_error)

    @in_float64
    def predict_span(
        self, rows: slice, future: Horizon | None, dynamic: Any, estimation_error: bool
    ) -> PredictionResult:
        """Return `get_prediction` at some positions, of which `future` has those to come."""
        forecast = functools.partial(self.forecast_over, estimation_error=estimation_error)
        predictors = spans.Predictors(self.marginal_std, self.one_step_prediction, forecast)
        return spans.predict(self.record, rows, future, dynamic, predictors)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog: Any = None,
        times: Any = None,
    ) -> Any:
        """Return the means of `get_prediction`: a Series for pandas input, else an array."""
        return self.get_prediction(start, end, dynamic, exog=exog, times=times).predicted_mean

    @in_float64
    def impulse_responses(
        self,
        steps: int = 1,
        impulse: int = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
    ) -> Any:
        """Return the response of the series to an innovation of 1, at lags 0..`steps`.

        `orthogonalized` makes the innovation one standard deviation, and `cumulative` sums the
        responses. They are in levels, and after a `transform` in the units of the model.
        """
        record = self.linear_part(boolean("orthogonalized", orthogonalized))
        return responses.impulse_responses(record, steps, impulse, orthogonalized, cumulative)

    def linear_part(self, needs_scale: bool) -> Record:
        """Return the fit of the stationary process that carries an innovation into the series."""
        return innovations.stationary(self.record)

    @in_float64
    def get_backcast(self, steps: int = 1, *, exog: Any = None) -> PredictionResult:
        """Return exact predictions of the `steps` values before the series, oldest first."""
        return predictions.backcast(self.record, steps, exog)

    @in_float64
    @waiting("forecasting from each origin")
    def rolling_forecast(
        self,
        new: Any,
        steps: int = 1,
        *,
        exog: Any = None,
        refit: bool | int = False,
        window: int | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Forecast the values `new` from each origin in turn, with only what was known by then.

        `refit` is True to estimate again at each origin, or k to do so at every k-th. `window`
        keeps to so many of the last values. The table is the `forecasts` of `lm.backtest`.
        """
        how, record = rolling.Rolling.checked(steps, window, refit, alpha), self.record
        data = extension.longer(record.design.data, new, exog).whole
        first = len(record.design.data.whole.y)
        model = rolling.ByLikelihood(record.specification, self.forecast_over)
        found = rolling.roll(
            model, data, first, how, None if how.every and how.start(first) else record
        )
        warn(found.warnings)
        return found.forecasts

    @in_float64
    def extract_signal(self, *, times: Any = None, exog: Any = None) -> PredictionResult:
        """Return the series without its noise, for a model that is a sum or a fit with `yerr`.

        The noise is the white part and the errors, or else the last part. The signal includes the
        mean. `times` and `exog` ask for it elsewhere, as in `get_prediction`.
        """
        if times is not None:
            return predictions.at_times(self.record, times, exog, noise=False)
        return predictions.signal(self.record)

    @in_float64
    def impute(self) -> PredictionResult:
        """Return the series with each gap filled by its mean given all observed values."""
        return predictions.impute(self.record)

    @in_float64
    @waiting("drawing series")
    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        repetitions: int | None = None,
        exog: Any = None,
        seed: int = 0,
        anchor: str = "start",
        estimation_error: bool = False,
    ) -> Any:
        """Return a series of `nsimulations` values from the fitted model, in the data's units.

        With `repetitions` it is a frame with a column for each, or an array with a row for each.
        The same `seed` gives the same draws, and so do two calls without one.

        With `anchor="start"` a series is new, from the first time of the data on. With "end" it
        goes on from the data, at the times after them, for which `exog` holds the regressors.
        `estimation_error` gives each series its own parameters, from the law of the estimates.
        """
        drawn = None
        if boolean("estimation_error", estimation_error):
            drawn = functools.partial(drawn_parameters, self.record, anchor)
        return scenarios.simulate(self.record, nsimulations, repetitions, exog, seed, anchor, drawn)

    @in_float64
    @waiting("extending the fit")
    def append(
        self,
        new: Any,
        exog: Any = None,
        refit: bool = False,
        *,
        times: Any = None,
        yerr: Any = None,
    ) -> Self:
        """Return a result for the series followed by `new`; only `refit` moves the estimates.

        A fit with `times` or `yerr` needs those of the new values.
        """
        data = extension.longer(self.record.design.data, new, exog, times, yerr)
        return self._on(self.record, data, refit)

    @in_float64
    @waiting("applying the fit")
    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        *,
        calendar: Any = None,
        times: Any = None,
        yerr: Any = None,
    ) -> Self:
        """Return a result for another series altogether; only `refit` moves the estimates.

        A seasonal pattern follows its dates. A `calendar` that was stated for the fit still holds.
        A fit with `times` or `yerr` needs those of the new series.
        """
        record = extension.transferred(self.record, endog, exog, as_stated(calendar), times, yerr)
        return self._on(record, record.design.data, refit)

    def _on(self, record: Record, data: Data, refit: bool) -> Self:
        design = record.with_data(data).design
        warn(seasonal_warnings(design, record.best.process))
        if not refit:
            return type(self)(extension.rescored(record, data))
        record = estimated(record.specification, design)
        warn_of_fit(record)
        return type(self)(record)

    @in_float64
    @waiting("differentiating the estimates")
    def influence(self) -> pd.DataFrame:
        """Return the derivative of each estimate in each observation, with a row for each time.

        Raising one value by a small e moves the estimates by e times its row. Gaps have NaN.
        """
        return influence(self.record)

    def test_serial_correlation(
        self, method: str | None = "ljungbox", df_adjust: bool = False, lags: Any = None
    ) -> np.ndarray:
        """Return statsmodels' array, of shape (1, 2, lags): the statistics, then their p-values.

        `method` is "ljungbox" or "boxpierce". `lags` is the largest lag, or a list of them.
        `df_adjust` takes a degree of freedom for each estimate but the variance.
        """
        z = np.asarray(self.std_resid)
        return hypotheses.serial_correlation(self.record, z, method, df_adjust, lags)

    def ljung_box(self, lags: int | None = None) -> HypothesisTest:
        """Test the standardised innovations for autocorrelation, by default up to lag 20."""
        return hypotheses.ljung_box(self.record, np.asarray(self.std_resid), lags)

    def jarque_bera(self) -> HypothesisTest:
        """Test the standardised innovations for normality."""
        return hypotheses.jarque_bera(np.asarray(self.std_resid))

    def wald_test(self, restrictions: Any, values: Any = None) -> HypothesisTest:
        """Test restrictions jointly, such as "d = 0, ar.L1 = 0" or {"d": 0.25}.

        Labels, or a matrix R, stand for R params = values, and so does the pair (R, values).
        """
        return hypotheses.wald(self.record, restrictions, values)

    def t_test(self, r_matrix: Any) -> Contrasts:
        """Test each restriction on its own. They are written as for `wald_test`."""
        return hypotheses.contrasts(self.record, r_matrix)

    @in_float64
    @waiting("fitting at each value")
    def profile(self, label: str = "d", values: Any = None) -> pd.Series:
        """Return the highest log-likelihood with `label` held at each of `values`.

        By default they span four standard errors each way. Outside the region it is NaN. In a model
        whose memory has another label, "d" stands for that.
        """
        return profiles.profile(self.record, self._labelled(label), values)

    def _labelled(self, label: str) -> str:
        memories = self.process.memory_labels()
        return memories[0] if memories and label == "d" and "d" not in self.params else label

    def plot_profile(
        self, label: str = "d", values: Any = None, *, alpha: float = 0.05, ax: Any = None
    ) -> Any:
        """Draw `profile`, with the level that bounds the 1 - alpha interval; return the axes."""
        from longmem_jax.api.plots import diagnostics

        label = self._labelled(label)
        drops = self.profile(label, values) - self.llf
        factor = self.record.likelihood.variance_factor
        estimate = self.params[label], self.bse[label]
        return diagnostics.profile(drops, *estimate, factor, alpha, self.model, ax)

    @in_float64
    @waiting("fitting at each value")
    def profile_interval(self, label: str = "d", alpha: float = 0.05) -> tuple[float, float]:
        """Return the 1 - alpha profile-likelihood interval, which the region may cut short."""
        if label in self._frequencies:
            return self._frequencies[label].interval(probability("alpha", alpha))
        return profiles.profile_interval(self.record, self._labelled(label), alpha)

    @in_float64
    def bootstrap(
        self,
        reps: int = 999,
        *,
        seed: int = 0,
        batch_size: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Draw `reps` series from the fit and fit each, for intervals and a correction of bias."""
        return bootstrap(self.record, reps, seed, as_batching(batch_size, None, progress))

    @in_float64
    def ols(self) -> pd.DataFrame:
        """Return ordinary least squares, which for a constant alone is the sample mean.

        The columns are `coef`; `se`, its exact standard error under the fitted process;
        `naive_se`, which ignores dependence; `gls_se`; and the `efficiency` of OLS against GLS.
        """
        return LeastSquares(self.record).coefficients()

    @in_float64
    def sample_variance(self) -> pd.Series:
        """Return the mean squared residual of `ols`, with its exact Gaussian `bias` and `se`.

        For d > 1/4 its limit is skewed, not normal, so `se` gives no interval.
        """
        return LeastSquares(self.record).variance()

    @in_float64
    @waiting("computing the information")
    def fisher_check(self) -> pd.DataFrame:
        """Return three measures of information per observation, and the standard errors of each.

        `limit` is the diagonal of Gamma(theta), `expected` that of the exact information of
        `nobs` consecutive values, and `observed` that of minus the Hessian. Where the `se_`
        columns disagree, the sample is too short for the asymptotics or the model is wrong.
        """
        return fisher.check(self.record)

    @in_float64
    @waiting("drawing the diagnostics")
    def plot_diagnostics(self, *, lags: int = 40, fig: Any = None) -> Any:
        """Draw the innovations, their ACF and QQ plot, and the spectrum; return the figure.

        With `times` or `yerr` the variogram takes the place of the spectrum.
        """
        from longmem_jax.api.plots import diagnostics

        lags = whole_number("lags", lags)
        errors = pd.Series(self.one_step[1] / self.one_step[2], self.record.design.times)
        fig, last = diagnostics.panels(errors, lags, f"{self.model}, {self.method} likelihood", fig)
        variograms.draw_fitted_noise(self.record, last)
        return fig

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the result, with its data, as JSON; write it to `path` too if that is given."""
        text = storage.dumps(self.record)
        if path is not None:
            write_atomically(path, text)
        return text

"""The result of `fit` for a volatility model."""

import dataclasses
import functools
from typing import Any, NoReturn

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.fitting import fisher
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.horizons import Horizon, horizon
from longmem_jax.api.results import hypotheses
from longmem_jax.api.results.estimation_error import total_std
from longmem_jax.api.results.forecasts import PredictionResult, VolatilityForecast
from longmem_jax.api.results.hypotheses import HypothesisTest
from longmem_jax.api.results.result import FitResult
from longmem_jax.api.results.summary import Summary, summarise
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, bucket, in_float64
from longmem_jax.options import boolean, whole_number
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility import ARFIMAGARCH, LARCH, LMSV, NLMA, base
from longmem_jax.volatility.base import Predictive
from longmem_jax.volatility.latent import Latent
from longmem_jax.volatility.prediction import smoothed

_SCORED = {
    LMSV: "that of the log squares",
    NLMA: "that of the squares",
    LARCH: "smoothed by epsilon",
}


def _arguments(record: Record) -> tuple[Any, Sample, Exact]:
    return jax.tree.map(np.asarray, record.best.process), *record.sample(Exact())


def _ahead(
    record: Record, future: Covariates, lags: tuple[int, ...] | None = None
) -> tuple[np.ndarray, np.ndarray, Predictive]:
    """Return forecasts of the series as given, their errors, and the law of the innovations.

    With `lags` of (), the errors are those of the differences.
    """
    design, steps = record.design, len(future)
    lags = design.lags if lags is None else lags
    found = base.ahead(*_arguments(record), bucket(steps, 32), lags, record.presample)
    law, std = jax.tree.map(lambda part: np.asarray(part)[:steps], found)
    mean = design.integrate(law.mean + design.matrix(future) @ record.best.beta, design.data.y)
    return mean, std, law


@in_float64
def _log_variance(record: Record) -> PredictionResult:
    design = record.design
    mean, std = (np.asarray(part)[: len(design.y)] for part in smoothed(*_arguments(record)))
    return PredictionResult(mean, std, design.times, design.data)


class VolatilityResult(FitResult):
    """A fitted volatility model. `lm.fit` and `lm.load_result` make one.

    `process` is the model, `resid` holds the innovations, and `mean_se` in a forecast is the
    standard deviation of the return. `total_d` is the memory of the series, not of its volatility.
    """

    @property
    def process(self) -> Any:
        """The fitted volatility model."""
        return self.record.best.process

    @functools.cached_property
    @in_float64
    def _law(self) -> Predictive:
        found = base.one_step(*_arguments(self.record), self.record.presample)
        return jax.tree.map(lambda part: np.asarray(part)[: len(self.record.design.y)], found)

    @functools.cached_property
    def one_step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        record, design = self.record, self.record.design
        mean: Scalar
        if isinstance(self.process, LMSV):
            mean, std = 0.0, np.exp(np.asarray(_log_variance(record).predicted_mean) / 2)
        else:
            mean, std = self._law.mean, np.sqrt(self._law.variance)
        errors, fitted = record.deviations - mean, mean + design.matrix() @ record.best.beta
        return design.data.y[design.lost :] - errors if design.lost else fitted, errors, std

    @property
    def conditional_volatility(self) -> Any:
        """sigma_t, given the returns before t; for LMSV, smoothed from all the returns."""
        return self.in_sample(self.one_step[2], "conditional_volatility")

    @property
    def std_resid(self) -> Any:
        """`resid` over `conditional_volatility`: the estimates of the independent z_t."""
        return super().std_resid

    @in_float64
    def get_forecast(
        self, steps: Any = 1, *, exog: Any = None, estimation_error: bool = False
    ) -> VolatilityForecast:
        """Return forecasts of the returns and their variance. `exog` holds future regressors."""
        future = horizon(self.record.design.data, steps, exog)
        return self.forecast_over(self.record, future, estimation_error)

    @staticmethod
    def forecast_over(
        record: Record, future: Horizon, estimation_error: bool
    ) -> VolatilityForecast:
        design = record.design
        mean, std, law = _ahead(record, future.covariates)
        change = law.mean + design.matrix(future.covariates) @ record.best.beta
        returns = change, _ahead(record, future.covariates, ())[1] if design.lags else std
        if boolean("estimation_error", estimation_error):
            std = total_std(record, lambda near: _ahead(near, future.covariates)[:2])
        mean, std, law, returns = jax.tree.map(future.of, (mean, std, law, returns))
        data = design.data.whole
        return VolatilityForecast(mean, std, future.times, data, law, record.best.process, returns)

    def marginal_std(self) -> float:
        return np.nan

    def linear_part(self, needs_scale: bool) -> Record:
        if needs_scale or not isinstance(self.process, ARFIMAGARCH):
            raise ModelError(
                "Of the volatility models only ARFIMA-GARCH has a mean that responds to an "
                "innovation, and none has one size of innovation to orthogonalize by; use "
                "forecast_variance."
            )
        best = self.record.best._replace(process=self.process.mean_process())
        return dataclasses.replace(self.record, best=best)

    def one_step_prediction(self) -> VolatilityForecast:
        design, law = self.record.design, self._law
        returns = law.mean + design.matrix() @ self.record.best.beta, np.sqrt(law.variance)
        return VolatilityForecast(
            self.one_step[0], returns[1], design.times, design.data, law, self.process, returns
        )

    def forecast_variance(self, steps: int = 1) -> Any:
        """Return the expected conditional variance at each of the next `steps` times."""
        regressors = self.record.design.data.exog_names
        exog = np.zeros((whole_number("steps", steps), len(regressors))) if regressors else None
        return self.get_forecast(steps, exog=exog).variance

    def value_at_risk(self, alpha: float = 0.01) -> Any:
        """Return the loss that each return exceeds with probability `alpha`, given its past.

        For the times to come, use `get_forecast(steps).value_at_risk(alpha)`.
        """
        loss = self.one_step_prediction().value_at_risk(alpha)
        return self.in_sample(np.asarray(loss), "value_at_risk")

    def expected_shortfall(self, alpha: float = 0.01) -> Any:
        """Return the mean loss of each return, given its past and that it exceeds that value."""
        loss = self.one_step_prediction().expected_shortfall(alpha)
        return self.in_sample(np.asarray(loss), "expected_shortfall")

    @in_float64
    def extract_signal(self, *, times: Any = None, exog: Any = None) -> PredictionResult:
        """Return the smoothed log-variance of LMSV, with its standard error."""
        if times is not None or exog is not None:
            raise OptionError("A volatility model has a signal only at its own times; give none.")
        if not isinstance(self.process, LMSV):
            self._refuse("a latent signal", "conditional_volatility")
        design = self.record.design
        return _log_variance(
            self.record if design.lost else self.record.with_data(design.data.whole)
        )

    @staticmethod
    def predict_ahead(record: Record, future: Covariates) -> tuple[np.ndarray, np.ndarray]:
        return _ahead(record, future)[:2]

    def ljung_box(self, lags: int | None = None, *, squared: bool = False) -> HypothesisTest:
        """Test `std_resid`, or its squares, for autocorrelation, by default up to lag 20."""
        z, model, fitted = np.asarray(self.std_resid), self.process, 0
        if isinstance(model, ARFIMAGARCH) and not squared:
            fitted = len(set(model.mean_process().param_names[:-1]) - set(self.fixed))
        return hypotheses.ljung_box(self.record, z**2 if squared else z, lags, fitted)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the fit as text, with 1 - alpha intervals, other maxima and any warnings."""
        notes = [
            f"The likelihood is {what}, so it does not compare with that of other models."
            for kind, what in _SCORED.items()
            if isinstance(self.process, kind)
        ]
        if isinstance(self.process, Latent) and self.record.design.labels:
            notes.append("The mean is estimated first, by least squares.")
        if isinstance(self.process, Latent):
            notes.append("The volatility is latent, so the tests above are only a rough guide.")
        tests = {
            "Ljung-Box": self.ljung_box,
            "  of squares": functools.partial(self.ljung_box, squared=True),
            "Jarque-Bera": self.jarque_bera,
        }
        return summarise(self, alpha, tests, notes)

    def plot_volatility(self, steps: int = 0, *, ax: Any = None) -> Any:
        """Draw the volatility over the size of the returns, and `steps` forecasts; return `ax`."""
        from longmem_jax.api.plots import volatility

        ahead = pd.Series(dtype=float)
        if whole_number("steps", steps, 0):
            data = self.record.design.data
            future = data.calendar.after(data.whole.labels, steps)
            ahead = pd.Series(np.sqrt(np.asarray(self.forecast_variance(steps))), future)
        return volatility.path(self._history(), ahead, f"Volatility under {self.model}", ax)

    def plot_diagnostics(self, *, lags: int = 40, fig: Any = None) -> Any:
        """Draw the volatility, `std_resid`, the ACF of its squares and a QQ plot."""
        from longmem_jax.api.plots import volatility

        lags, shares = whole_number("lags", lags), volatility.tail_shares(self.nobs)
        law = pd.Series(self.process.innovation_law().quantiles_at(shares), shares)
        title = f"{self.model}, {self.method} likelihood"
        return volatility.panels(self._history(), lags, law, title, fig)

    def _history(self) -> pd.DataFrame:
        """Return the innovations and their volatility, with its band if it is latent."""
        _, errors, std = self.one_step
        table = pd.DataFrame({"innovation": errors, "volatility": std}, self.record.design.times)
        if isinstance(self.process, LMSV):
            table[["lower", "upper"]] = np.exp(_log_variance(self.record).conf_int().to_numpy() / 2)
        return table

    def _refuse(self, what: str, instead: str) -> NoReturn:
        raise ModelError(f"{self.model} is a volatility model, without {what}; use {instead}.")

    def get_backcast(self, steps: int = 1, *, exog: Any = None) -> NoReturn:
        """Raise, since a volatility model runs only forwards."""
        self._refuse("backcasts", "get_forecast")

    def impute(self) -> NoReturn:
        """Raise, since the best guess at a missing return is its mean."""
        self._refuse("imputations", "fittedvalues and conditional_volatility")

    @in_float64
    @waiting("computing the information")
    def fisher_check(self) -> pd.DataFrame:
        """Return three measures of information per observation, and the standard errors of each.

        `limit` is that of `lm.fisher_information`, `expected` the mean over this series of the
        information in each value given its past, and `observed` comes from the Hessian. All trust
        the law of z. LARCH, LMSV and NLMA have none.
        """
        return fisher.check_volatility(self.record)

    def ols(self) -> NoReturn:
        """Raise, since its exact moments need a Gaussian process."""
        self._refuse("exact moments of least squares", "mean='sample'")

    def sample_variance(self) -> NoReturn:
        """Raise, since its exact moments need a Gaussian process."""
        self._refuse("exact moments of the sample variance", "forecast_variance")

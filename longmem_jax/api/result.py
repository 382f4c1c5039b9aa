"""The result of `fit`, in the manner of statsmodels."""

import functools
import math
import os
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api import extension, fisher, hypotheses, predictions, storage
from longmem_jax.api.batching import as_batching
from longmem_jax.api.bootstrap import Bootstrap, bootstrap
from longmem_jax.api.estimation import refitted
from longmem_jax.api.files import write_atomically
from longmem_jax.api.hypotheses import HypothesisTest
from longmem_jax.api.least_squares import LeastSquares
from longmem_jax.api.models import describe
from longmem_jax.api.predictions import PredictionResult, critical_value
from longmem_jax.api.record import Record
from longmem_jax.api.rolling import rolling_forecast
from longmem_jax.api.summary import Summary, summarise, warn_of_doubts
from longmem_jax.inference.optimizer import Status
from longmem_jax.numerics.programs import in_float64
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process


class FitResult:
    """A fitted model. `lm.fit` and `lm.load_result` make one."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def __repr__(self) -> str:
        shown = ", ".join(f"{label}={value:.6g}" for label, value in self.params.items())
        return f"<FitResult {self.model} by {self.method}: {shown}, llf={self.llf:.4f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the versioned format, so it outlives changes to the private classes.
        return _unpickle, (self.to_json(), storage.user_classes(self._record))

    @property
    def model(self) -> str:
        """The model string."""
        return describe(self.process, self._record.fixed)

    @property
    def process(self) -> Process:
        """The fitted process, which describes the differenced series less its mean."""
        return self._record.best.process

    @property
    def method(self) -> str:
        """The name of the likelihood."""
        return self._record.likelihood.name

    @property
    def cov_type(self) -> str:
        """Where the standard errors come from."""
        return self._record.cov_type

    @property
    def dist(self) -> str:
        """The distribution of the innovations."""
        return self._record.dist

    @property
    def diff(self) -> int:
        """How many whole differences were taken at lag 1."""
        return self._record.design.diff

    @property
    def total_d(self) -> float:
        """The memory at frequency zero of the series as given: d plus the differences."""
        return len(self._record.design.lags) + float(self.process._zero_memory())

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were not estimated."""
        return dict(self._record.fixed)

    @property
    def nobs(self) -> int:
        """The number of observed values, after differencing."""
        return self._record.design.nobs

    @property
    def status(self) -> Status:
        """How the search for the reported maximum ended."""
        return self._record.status

    @property
    def converged(self) -> bool:
        """Whether that search ended at a maximum."""
        return self.status == Status.CONVERGED

    @property
    def at_boundary(self) -> bool:
        """Whether an estimate lies at the edge of its region."""
        return self._record.best.at_boundary

    @property
    def params(self) -> pd.Series:
        """The estimates and the fixed values, by label."""
        return pd.Series(self._record.best.params, self._record.labels)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates, with NaN for fixed parameters."""
        labels = self._record.labels
        free = np.array([label not in self._record.fixed for label in labels])
        return pd.DataFrame(
            np.where(np.outer(free, free), self._record.cov, np.nan), labels, labels
        )

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for fixed parameters."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self._record.labels)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each parameter being zero."""
        return self.tvalues.map(lambda z: math.erfc(abs(z) / math.sqrt(2)))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return normal 1 - alpha intervals, with the limits in the columns 0 and 1."""
        reach = critical_value(alpha) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

    @property
    def llf(self) -> float:
        """The log-likelihood, with every constant."""
        return self._record.best.llf

    @property
    def df_model(self) -> int:
        """The number of estimated parameters, the mean and the variance included."""
        return self._record.estimates

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return 2 * math.log(math.log(self.nobs)) * self.df_model - 2 * self.llf

    @property
    def modes(self) -> pd.DataFrame:
        """The reported maximum, then the others by height: `llf`, parameters, `at_boundary`."""
        found = [self._record.best, *self._record.others]
        table = pd.DataFrame([mode.params for mode in found], columns=self._record.labels)
        table.insert(0, "llf", [mode.llf for mode in found], allow_duplicates=True)
        return table.assign(at_boundary=[mode.at_boundary for mode in found])

    @functools.cached_property
    @in_float64
    def _one_step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return predictions.one_step(self._record)

    def _in_sample(self, values: np.ndarray, name: str) -> Any:
        data = self._record.design.data
        return data.wrap(values, data.labels[self._record.design.lost :], name)

    @property
    def fittedvalues(self) -> Any:
        """The exact one-step predictions, in levels, from the first differenced time."""
        return self._in_sample(self._one_step[0], "fitted")

    @property
    def resid(self) -> Any:
        """The exact one-step prediction errors; NaN at gaps."""
        return self._in_sample(self._one_step[1], "resid")

    @property
    def std_resid(self) -> Any:
        """`resid` over its standard deviation: independent N(0, 1) if the model is right."""
        return self._in_sample(self._one_step[1] / self._one_step[2], "std_resid")

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the fit as text, with 1 - alpha intervals, other maxima and any doubts."""
        return summarise(self, alpha)

    @in_float64
    def get_forecast(self, steps: int = 1, *, exog: Any = None) -> PredictionResult:
        """Return exact forecasts from the finite past. `exog` holds the future regressors."""
        return predictions.forecast(self._record, steps, exog)

    def forecast(self, steps: int = 1, *, exog: Any = None) -> Any:
        """Return the point forecasts: a Series for pandas input, else an array."""
        return self.get_forecast(steps, exog=exog).predicted_mean

    @in_float64
    def get_backcast(self, steps: int = 1, *, exog: Any = None) -> PredictionResult:
        """Return exact predictions of the `steps` values before the series, oldest first."""
        return predictions.backcast(self._record, steps, exog)

    @in_float64
    def rolling_forecast(
        self, new: Any, steps: int = 1, *, exog: Any = None, refit: bool | int = False
    ) -> pd.DataFrame:
        """Forecast the values `new` from each origin in turn, with only what was known by then.

        `refit` is True to estimate again at each origin, or k to do so at every k-th. The table
        has a row for each origin and horizon up to `steps`, with the columns `origin`, `horizon`,
        `time`, `mean`, `mean_se` and `actual`.
        """
        every = int(refit) if isinstance(refit, bool) else whole_number("refit", refit, 0)
        data = extension.longer(self._record.design.data, new, exog)
        return rolling_forecast(self._record, data, whole_number("steps", steps), every)

    @in_float64
    def extract_signal(self) -> PredictionResult:
        """Return the series without its noise, for a model that is a sum.

        The noise is the white part, or else the last. The signal includes the mean.
        """
        return predictions.signal(self._record)

    @in_float64
    def impute(self) -> PredictionResult:
        """Return the series with each gap filled by its mean given all observed values."""
        return predictions.impute(self._record)

    @in_float64
    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        repetitions: int | None = None,
        exog: Any = None,
        seed: int = 0,
    ) -> Any:
        """Return a new series of `nsimulations` values from the fitted model.

        With `repetitions` it is a frame with a column for each, or an array with a row for each.
        """
        return predictions.simulate(self._record, nsimulations, repetitions, exog, seed)

    @in_float64
    def append(self, new: Any, *, exog: Any = None, refit: bool = False) -> "FitResult":
        """Return a result for the series followed by `new`; only `refit` moves the estimates."""
        data = extension.longer(self._record.design.data, new, exog)
        if not refit:
            return FitResult(extension.rescored(self._record, data))
        record = refitted(self._record, data)
        warn_of_doubts(record)
        return FitResult(record)

    def ljung_box(self, lags: int | None = None) -> HypothesisTest:
        """Test the standardised innovations for autocorrelation, by default up to lag 20."""
        return hypotheses.ljung_box(self._record, np.asarray(self.std_resid), lags)

    def jarque_bera(self) -> HypothesisTest:
        """Test the standardised innovations for normality."""
        return hypotheses.jarque_bera(np.asarray(self.std_resid))

    def wald_test(self, restrictions: Any, values: Any = None) -> HypothesisTest:
        """Test labels against values, as in {"d": 0.25}, or R params = values for a matrix R."""
        return hypotheses.wald(self._record, restrictions, values)

    @in_float64
    def profile(self, label: str = "d", values: Any = None) -> pd.Series:
        """Return the highest log-likelihood with `label` held at each of `values`.

        By default they span four standard errors each way. Outside the region it is NaN.
        """
        return hypotheses.profile(self._record, label, values)

    def plot_profile(
        self, label: str = "d", values: Any = None, *, alpha: float = 0.05, ax: Any = None
    ) -> Any:
        """Draw `profile`, with the height that bounds the 1 - alpha interval; return the axes."""
        from longmem_jax.api import plots

        return plots.profile(self.profile(label, values), self, alpha, ax)

    @in_float64
    def profile_interval(self, label: str = "d", alpha: float = 0.05) -> tuple[float, float]:
        """Return the 1 - alpha profile-likelihood interval, which the region may cut short."""
        return hypotheses.profile_interval(self._record, label, alpha)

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
        return bootstrap(self._record, reps, seed, as_batching(batch_size, None, progress))

    @in_float64
    def ols(self) -> pd.DataFrame:
        """Return ordinary least squares, which for a constant alone is the sample mean.

        The columns are `coef`; `se`, its exact standard error under the fitted process;
        `naive_se`, which ignores dependence; `gls_se`; and the `efficiency` of OLS against GLS.
        """
        return LeastSquares(self._record).coefficients()

    @in_float64
    def sample_variance(self) -> pd.Series:
        """Return the mean squared residual of `ols`, with its exact Gaussian `bias` and `se`.

        For d > 1/4 its limit is skewed, not normal, so `se` gives no interval.
        """
        return LeastSquares(self._record).variance()

    @in_float64
    def fisher_check(self) -> pd.DataFrame:
        """Return three measures of information per observation, and the standard errors of each.

        `limit` is the diagonal of Gamma(theta), `expected` that of the exact information of
        `nobs` consecutive values, and `observed` that of minus the Hessian. Where the `se_`
        columns disagree, the sample is too short for the asymptotics or the model is wrong.
        """
        return fisher.check(self._record)

    @in_float64
    def plot_diagnostics(self, *, lags: int = 40, fig: Any = None) -> Any:
        """Draw the innovations, their ACF and QQ plot, and the spectrum; return the figure."""
        from longmem_jax.api import plots

        return plots.diagnostics(self, lags, fig)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the result, with its data, as JSON; write it to `path` too if that is given."""
        text = storage.dumps(self._record)
        if path is not None:
            write_atomically(path, text)
        return text


def load_result(source: str | os.PathLike[str]) -> FitResult:
    """Read what `FitResult.to_json` wrote, from its text or the path of its file."""
    from longmem_jax.api.volatility_result import VolatilityResult

    record = storage.loads(source)
    return FitResult(record) if record.startup is None else VolatilityResult(record)


def _unpickle(text: str, classes: object) -> FitResult:
    """Stored pickles name this function. `classes` makes pickle import a user's own processes."""
    return load_result(text)

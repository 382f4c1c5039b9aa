"""`fit`: from a series and a model string to a labelled result."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from longmem_jax.api.fitting.automatic import fitted
from longmem_jax.api.fitting.fit_warnings import warn_of_all
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import NO_DIFF, specify, without_defaults
from longmem_jax.api.inputs.models import baseline_lags
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.results.har import fit_har
from longmem_jax.api.results.loading import result_of
from longmem_jax.api.results.result import FitResult
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import LongmemWarning, MemoryLimitError, stack_level
from longmem_jax.inference.options import MAX_STEPS
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.model import Model

_RESIDUAL_LEVEL = 0.01


@like_statsmodels
@in_float64
@waiting("fitting the model")
def fit(
    y: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    trend: int | str = 0,
    fixed: Mapping[str, float] | None = None,
    diff: int | str | Mapping[int, int] = NO_DIFF,
    dist: Any = "normal",
    cov_type: str | None = None,
    max_steps: int = MAX_STEPS,
    reml: bool = False,
    transform: str | float | None = None,
    period: float | None = None,
    harmonics: int = 0,
    optimizer: Any = None,
    calendar: Any = None,
    times: Any = None,
    yerr: Any = None,
    events: Any = None,
    seasonal_scale: bool = False,
) -> FitResult:
    """Fit a model by maximum likelihood, from several starts.

    Args:
        y: A list, an array, a Series, a DataArray, a data frame of any library with one series, or
            the path of a file. NaN, a masked value and an absent step of the calendar are gaps.
        model: A string such as "ARFIMA(1,d,1)", where a fraction in place of d fixes it and a
            whole number takes differences; "auto", which chooses the order, the treatment of a
            season and, unless `diff` is given, the differences; or a process, which gives the order
            and one of the starts. A volatility model, such as "FIGARCH(1,d,1)", has defaults of
            its own for `method` and `cov_type`, and gives a `VolatilityResult`. "HAR(1,5,22)" gives
            a `HARResult`.
        method: A name or an object from `lm.likelihoods`; "exact" by default, and "css" for
            innovations that are not normal.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it to be zero.
        exog: Regressors, of shape (n, k).
        trend: The degree of a polynomial in t = 1..n, labelled trend.1, trend.2 and so on; or
            one of statsmodels' "n", "c", "t", "ct" and "ctt", which also sets `mean`.
        fixed: Values by label, for parameters that are not to be estimated.
        diff: How many whole differences of `y` and the regressors to take first; "auto"; or the
            number at each lag, as in {1: 1, 12: 1}. The model describes the differenced series;
            forecasts are of the series as given.
        dist: The distribution of the innovations: "normal"; "t", with the parameter nu;
            "skew-t", with nu and skew; a law from `lm.laws`; or, for a fixed shape, a NumPyro or
            SciPy distribution or a function that gives the log-density.
        cov_type: "hessian" (the default), "fisher" for Gamma(theta), or "robust".
        max_steps: The most evaluations of the likelihood to spend on each start.
        reml: Maximise the restricted likelihood, which takes out the bias that an unknown mean
            causes, and in most models lets the memory at frequency zero lie in (-1/2, 3/2).
        transform: "log" or a Box-Cox power, to apply to `y`. Predictions and the log-likelihood
            are in the units of `y` as given.
        period: The number of values in a season, for "auto", `harmonics` or `seasonal_scale`.
        harmonics: How many pairs of sinusoids make a fixed seasonal pattern in the mean. Half the
            period gives each season a mean of its own.
        optimizer: An optax transformation, such as `optax.adam(0.05)`, to search from each start
            in place of BFGS.
        calendar: What a step is, if the dates are not to tell: "rows" for each row that has a
            value, a frequency or an offset of pandas, "noleap" or "360_day".
        times: The time of each value, if they are uneven: numbers, dates, or "index" for the labels
            of `y`. Dates count in days. The trend, `period` and the parameters are in this unit.
        yerr: The known standard deviation of each value's error of measurement, or one for all.
        events: Steps, ramps and relaxations at known times, from `lm.events`.
        seasonal_scale: Give each season of `period` its own standard deviation, from the moments.

    Warns:
        ConvergenceWarning: The search did not settle at a maximum.
        BoundaryWarning: An estimate is at the boundary of its region, or the data point beyond.
        LongmemWarning: The model that "auto" chose leaves correlated residuals.
    """
    options = {
        "method": method,
        "mean": mean,
        "trend": trend,
        "fixed": fixed,
        "diff": diff,
        "dist": dist,
        "cov_type": cov_type,
        "max_steps": max_steps,
        "reml": reml,
        "transform": transform,
        "period": period,
        "harmonics": harmonics,
        "optimizer": optimizer,
        "calendar": calendar,
        "times": times,
        "yerr": yerr,
        "events": events,
        "seasonal_scale": seasonal_scale,
    }
    if lags := baseline_lags(model):
        return fit_har(y, lags, exog, without_defaults(options))  # type: ignore[return-value]
    record = quiet_fit(y, model, exog, **options)
    warn_of_all(record)
    result = result_of(record)
    if record.choice:
        with contextlib.suppress(MemoryLimitError):
            _warn_of_residuals(result)
    return result


def quiet_fit(y: Any, model: str | Model, exog: Any = None, **options: Any) -> Record:
    """Return the record of `fit`, without its warnings."""
    spec = specify(model, **options)
    return fitted(spec, spec.design(y, exog, options.get("times"), options.get("yerr")))


def _warn_of_residuals(result: FitResult) -> None:
    if (pvalue := result.ljung_box().pvalue) < _RESIDUAL_LEVEL:
        warnings.warn(
            f"The best model that auto found, {result.model}, leaves correlated residuals "
            f"(Ljung-Box p = {pvalue:.2g}), so its intervals may mislead. Look at "
            "plot_diagnostics(), and try a transform, a period or a model of your own.",
            LongmemWarning,
            stacklevel=stack_level(),
        )

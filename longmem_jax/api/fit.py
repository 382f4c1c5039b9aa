"""`fit`: from a series and a model string to a labelled result."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from longmem_jax.api.fitting import automatic, selection
from longmem_jax.api.fitting.doubts import warn_of_data, warn_of_doubts
from longmem_jax.api.fitting.maxima import estimated
from longmem_jax.api.fitting.posing import as_options, with_law
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design, as_period, with_pattern
from longmem_jax.api.inputs.models import as_model, whole_differences
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.results.loading import result_of
from longmem_jax.api.results.result import FitResult
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import LongmemWarning, stack_level
from longmem_jax.inference.own_optimizer import as_optimizer
from longmem_jax.inference.problem import MAX_STEPS
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.model import Model

_MOST_AUTOMATIC_DIFFERENCES = 3
_RESIDUAL_LEVEL = 0.01


class _Default(int):
    """Tells an argument that was left out from one that was given."""


_NO_DIFF = _Default(0)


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
    diff: int | str | Mapping[int, int] = _NO_DIFF,
    dist: Any = "normal",
    cov_type: str | None = None,
    max_steps: int = MAX_STEPS,
    reml: bool = False,
    transform: str | float | None = None,
    period: float | None = None,
    harmonics: int = 0,
    optimizer: Any = None,
) -> FitResult:
    """Fit a model by maximum likelihood, from several starts.

    Args:
        y: A list, an array, a Series, a one-column frame, or the path of a CSV file. NaN, and a
            date absent from a regular index, is a missing value.
        model: A string such as "ARFIMA(1,d,1)", where a fraction in place of d fixes it and a
            whole number takes differences; "auto", which chooses the order, the treatment of a
            season and, unless `diff` is given, the differences; or a process, which gives the order
            and one of the starts. A volatility model, such as "FIGARCH(1,d,1)", has defaults of
            its own for `method` and `cov_type`, and gives a `VolatilityResult`.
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
            causes, and lets the memory at frequency zero lie anywhere in (-1/2, 3/2).
        transform: "log" or a Box-Cox power, to apply to `y`. Predictions and the log-likelihood
            are in the units of `y` as given.
        period: The number of values in a season, for "auto" or for `harmonics`.
        harmonics: How many pairs of sinusoids make a fixed seasonal pattern in the mean. Half the
            period gives each season a mean of its own.
        optimizer: An optax transformation, such as `optax.adam(0.05)`, to climb from each start
            in place of L-BFGS.

    Warns:
        ConvergenceWarning: The search did not settle at a maximum.
        BoundaryWarning: An estimate lies at the edge of its region, or the data point beyond it.
        LongmemWarning: The model that "auto" chose leaves correlated residuals.
    """
    auto = isinstance(model, str) and model.strip().lower() == "auto"
    process, values = as_model("ARFIMA(0,d,0)" if auto else model, fixed)
    process = with_law(process, dist)
    options = as_options(process, method, mean, dist, cov_type, max_steps, reml, values, transform)
    options = options._replace(optimizer=as_optimizer(optimizer))
    if not values:
        process.check_region(ceiling=options.likelihood.memory_ceiling)
    choose_diff = isinstance(diff, str) and diff.lower() == "auto"
    may_difference = choose_diff or diff is _NO_DIFF
    if not auto:
        values, diff = whole_differences(model, values, diff, options.likelihood)
    design = as_design(as_data(y, exog, transform), 0 if choose_diff else diff, mean, trend)
    if harmonics or not auto:
        design = with_pattern(design, period, harmonics)
    if choose_diff:
        design = design.with_diff(selection.clear_differences(design, process))

    def attempt() -> Record:
        if auto:
            return automatic.chosen(design, values, options, as_period(period), may_difference)
        return estimated(design, process, values, options)

    record = attempt()
    while (
        choose_diff
        and record.design.diff < _MOST_AUTOMATIC_DIFFERENCES
        and selection.wants_difference(record)
    ):
        design = design.with_diff(record.design.diff + 1)
        record = attempt()
    warn_of_data(design, record.best.process, values)
    warn_of_doubts(record)
    result = result_of(record)
    if auto:
        with contextlib.suppress(MemoryLimitError):
            _warn_of_residuals(result)
    return result


def _warn_of_residuals(result: FitResult) -> None:
    if (pvalue := result.ljung_box().pvalue) < _RESIDUAL_LEVEL:
        warnings.warn(
            f"The best model that auto found, {result.model}, leaves correlated residuals "
            f"(Ljung-Box p = {pvalue:.2g}), so its intervals may mislead. Look at "
            "plot_diagnostics(), and try a transform, a period or a model of your own.",
            LongmemWarning,
            stacklevel=stack_level(),
        )

"""`fit`: from a series and a model string to a labelled result."""

from collections.abc import Mapping
from typing import Any

from longmem_jax.api.fitting import selection
from longmem_jax.api.fitting.doubts import warn_of_data, warn_of_doubts
from longmem_jax.api.fitting.maxima import estimated
from longmem_jax.api.fitting.posing import as_options, with_law
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from longmem_jax.api.inputs.models import as_model
from longmem_jax.api.results.loading import result_of
from longmem_jax.api.results.result import FitResult
from longmem_jax.compilation.waiting import waiting
from longmem_jax.inference.problem import MAX_STEPS
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.model import Model

_MOST_AUTOMATIC_DIFFERENCES = 3


@in_float64
@waiting("fitting the model")
def fit(
    y: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    trend: int = 0,
    fixed: Mapping[str, float] | None = None,
    diff: int | str | Mapping[int, int] = 0,
    dist: Any = "normal",
    cov_type: str | None = None,
    max_steps: int = MAX_STEPS,
) -> FitResult:
    """Fit a model by maximum likelihood, from several starts.

    Args:
        y: A list, an array, a Series, a one-column frame, or the path of a CSV file. NaN, and a
            date absent from a regular index, is a missing value.
        model: A string such as "ARFIMA(1,d,1)", where a number in place of d fixes it; "auto",
            for the best order of `select_order`; or a process, which gives the order and one of
            the starts. A volatility model, such as "FIGARCH(1,d,1)", has defaults of its own for
            `method` and `cov_type`, and gives a `VolatilityResult`.
        method: A name or an object from `lm.likelihoods`; "exact" by default, and "css" for
            innovations that are not normal.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it to be zero.
        exog: Regressors, of shape (n, k).
        trend: The degree of a polynomial in t = 1..n, labelled trend.1, trend.2 and so on.
        fixed: Values by label, for parameters that are not to be estimated.
        diff: How many whole differences of `y` and the regressors to take first; "auto"; or the
            number at each lag, as in {1: 1, 12: 1}. The model describes the differenced series;
            forecasts are of the series as given.
        dist: The distribution of the innovations: "normal"; "t", with the parameter nu;
            "skew-t", with nu and skew; a law from `lm.laws`; or, for a fixed shape, a NumPyro or
            SciPy distribution or a function that gives the log-density.
        cov_type: "hessian" (the default), "fisher" for Gamma(theta), or "robust".
        max_steps: The most evaluations of the likelihood to spend on each start.

    Warns:
        ConvergenceWarning: The search did not settle at a maximum.
        BoundaryWarning: An estimate lies at the edge of its region.
    """
    automatic = isinstance(model, str) and model.strip().lower() == "auto"
    process, values = as_model("ARFIMA(0,d,0)" if automatic else model, fixed)
    process = with_law(process, dist)
    options = as_options(process, method, mean, dist, cov_type, max_steps)
    if not values:
        process.check_region(ceiling=options.likelihood.memory_ceiling)
    choose_diff = isinstance(diff, str) and diff.lower() == "auto"
    design = as_design(as_data(y, exog), 0 if choose_diff else diff, mean, trend)
    if choose_diff:
        design = design.with_diff(selection.clear_differences(design, process))

    def attempt() -> Record:
        chosen, held = selection.best(design, values, options) if automatic else (process, values)
        return estimated(design, chosen, held, options)

    record = attempt()
    while (
        choose_diff
        and design.diff < _MOST_AUTOMATIC_DIFFERENCES
        and selection.wants_difference(record)
    ):
        design = design.with_diff(design.diff + 1)
        record = attempt()
    warn_of_data(design, record.best.process, values)
    warn_of_doubts(record)
    return result_of(record)

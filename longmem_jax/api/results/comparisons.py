"""Tests that take a series, or two fits."""

import math
from typing import Any

import numpy as np

from longmem_jax.api.calendars.choice import as_stated
from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.fit_warnings import warn_of_fit
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.fracdiff import fracdiff
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from longmem_jax.api.inputs.models import as_model, describe
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.results import hypotheses
from longmem_jax.api.results.hypotheses import HypothesisTest
from longmem_jax.api.results.result import FitResult
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.inference.estimators.score import memory_score
from longmem_jax.likelihoods import Whittle
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import one_of
from longmem_jax.processes.base import Process, prepared


def lr_test(restricted: FitResult, full: FitResult) -> HypothesisTest:
    """Return the likelihood-ratio test of a fit against a larger one that contains it.

    The chi-squared limit fails if the smaller model lies on the boundary of the larger one's
    region, or leaves some of its parameters unidentified.
    """
    if not isinstance(restricted, FitResult) or not isinstance(full, FitResult):
        raise OptionError("lr_test takes two results of lm.fit.")
    return hypotheses.likelihood_ratio(restricted.record, full.record)


@like_statsmodels
@in_float64
def score_test(
    y: Any,
    d: float = 0.0,
    model: str | Process = "ARFIMA(0,d,0)",
    *,
    mean: bool = True,
    exog: Any = None,
    trend: int | str = 0,
    alternative: str = "two-sided",
    calendar: Any = None,
) -> HypothesisTest:
    """Return Robinson's (1994) score test that the memory is `d`, which may be any real number.

    The series and its regressors are differenced d times, and the short memory of `model`, an
    ARFIMA or an FEXP, is fitted to the residuals. The statistic is standard normal whether or not
    the series is stationary. `alternative` is "two-sided", "greater" or "less". `calendar` is as
    in `fit`.
    """
    side = one_of("alternative", alternative, ["two-sided", "greater", "less"])
    process, values = as_model(model, None)
    if not coverage.filtered_fractional_noise(process) or values:
        raise ModelError(f"model={model!r} is not valid here; give 'ARFIMA(p,d,q)' or 'FEXP(q)'.")
    if np.ndim(d) or not isinstance(mean, bool | np.bool_):
        raise OptionError(f"d={d!r}, mean={mean!r} is not valid; give a number, and True or False.")
    design = as_design(as_data(y, exog, as_stated(calendar), takes_gaps=False), 0, mean, trend)
    identification.check(design, process, {}, describe(process, {}))
    if np.isnan(design.y).any():
        raise DataError("y has gaps; fit it with and without d fixed, and use lm.lr_test.")
    level = np.mean(design.y) if mean else 0
    filtered = np.asarray(fracdiff(np.vstack([design.y - level, design.matrix().T]), d))
    basis = np.linalg.qr(filtered[1:].T)[0]
    residuals = filtered[0] - basis @ (filtered[0] @ basis)

    of_residuals = as_design(as_data(residuals), 0, False)
    null = estimated(Specification(process, {"d": 0.0}, Whittle(), of_residuals), of_residuals)
    warn_of_fit(null)
    z = float(memory_score(prepared(null.best.process), bucketed(residuals[None], Whittle())[0]))
    tail = {"two-sided": abs(z), "greater": z, "less": -z}[side]
    return HypothesisTest(
        z, math.erfc(tail / math.sqrt(2)) * (1 if side == "two-sided" else 0.5), None
    )

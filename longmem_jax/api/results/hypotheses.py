"""Tests on a fitted model."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.alignment import by_label, numbers_rows
from longmem_jax.api.inputs.arrays import as_numbers
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.equations import equations
from longmem_jax.api.results.contrasts import Contrasts
from longmem_jax.errors import LongmemWarning, ModelError, OptionError, stack_level
from longmem_jax.numerics.tails import chi_squared_tail
from longmem_jax.options import boolean, one_of, whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import law_labels

_IDLE = "The restrictions repeat each other or concern fixed parameters; drop those."


class HypothesisTest(NamedTuple):
    """A statistic with its asymptotic p-value. `df` is None if it is standard normal."""

    statistic: float
    pvalue: float
    df: int | None


def _chi_squared(statistic: float, df: int) -> HypothesisTest:
    return HypothesisTest(float(statistic), chi_squared_tail(float(statistic), df), df)


def ljung_box(
    record: Record, z: np.ndarray, lags: int | None, fitted: int | None = None
) -> HypothesisTest:
    """Test the standardised innovations `z` for autocorrelation. Gaps lower the count of pairs."""
    process, seen = record.best.process, ~np.isnan(z)
    if fitted is None:
        fitted = sum(label not in record.fixed for label in process.param_names)
        fitted = max(
            fitted - int(process.variance_mask().any() and "sigma2" not in record.fixed), 0
        )
    n = int(seen.sum())
    lags = (
        max(min(20, n // 5), fitted + 1) if lags is None else whole_number("lags", lags, fitted + 1)
    )
    return _chi_squared(_portmanteau(z, lags, "ljungbox")[-1], lags - fitted)


def _portmanteau(z: np.ndarray, lags: int, method: str) -> np.ndarray:
    """Return the statistic up to each lag."""
    seen, z = ~np.isnan(z), np.nan_to_num(z - np.nanmean(z))
    if lags >= (n := int(seen.sum())):
        raise OptionError(f"lags={lags} is too many for {n} values; give fewer.")
    each = np.arange(1, lags + 1)
    squares = np.array([z[h:] @ z[:-h] / (z @ z) for h in each]) ** 2
    pairs = np.array([max(np.sum(seen[h:] & seen[:-h]), 1) for h in each])
    return n * np.cumsum(
        squares * (n + 2 if method == "ljungbox" else np.maximum(n - each, 1)) / pairs
    )


def serial_correlation(
    record: Record, z: np.ndarray, method: Any, df_adjust: Any, lags: Any
) -> np.ndarray:
    """Return the statistics and the p-values at each lag, with the defaults of statsmodels."""
    method = one_of("method", "ljungbox" if method is None else method, ["ljungbox", "boxpierce"])
    if lags is None:
        season = getattr(record.best.process, "period", 0) or max(record.design.lags, default=1)
        lags = max(min(2 * season if season > 1 else 10, record.design.nobs // 5), 1)
    asked = lags if np.ndim(lags) else range(1, whole_number("lags", lags) + 1)
    lags = np.array([whole_number("a lag", lag) for lag in asked[: len(z)]], int)
    statistics = _portmanteau(z, lags.max(initial=1), method)[lags - 1]
    df = lags - boolean("df_adjust", df_adjust) * max(record.estimates - 1, 0)
    pairs = zip(statistics, df, strict=True)
    return np.array([[statistics, [chi_squared_tail(x, k) if k > 0 else np.nan for x, k in pairs]]])


def jarque_bera(z: np.ndarray) -> HypothesisTest:
    """Test the skewness and kurtosis of the standardised innovations `z`."""
    z = z[~np.isnan(z)]
    z = (z - z.mean()) / z.std()
    return _chi_squared(len(z) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24), 2)


def _restricted(record: Record, restrictions: Any, values: Any) -> tuple[np.ndarray, ...]:
    """Return R params, its value under the null and its covariance, however R is written."""
    labels = record.labels
    if _is_pair(restrictions) and values is None:
        restrictions, values = restrictions
    texts = [restrictions] if isinstance(restrictions, str) else restrictions
    written = isinstance(texts, list | tuple) and all(isinstance(x, str) for x in texts)
    if written and values is None and not set(texts) <= set(labels):
        restrictions, values = equations(", ".join(texts), labels)
    if isinstance(restrictions, pd.DataFrame):
        values = by_label("values", values, restrictions.index, "the rows of the restrictions")
        if not numbers_rows(restrictions.columns):
            for label in restrictions:
                one_of("parameter label", label, labels, ModelError)
            restrictions = restrictions.reindex(columns=labels, fill_value=0)
        restrictions = restrictions.to_numpy()
    elif isinstance(restrictions, pd.Series) and restrictions.dtype.kind in "iuf":
        restrictions = by_label("restrictions", restrictions, labels, "the parameters, or a dict")
    elif isinstance(restrictions, Mapping):
        restrictions, values = list(restrictions), list(restrictions.values())
    rows = [restrictions] if isinstance(restrictions, str) else list(restrictions)
    if rows and all(isinstance(row, str) for row in rows):
        places = [labels.index(one_of("parameter label", k, labels, ModelError)) for k in rows]
        values = by_label("values", values, rows, "the labels that are tested")
        rows = list(np.eye(len(labels))[places])
    matrix = np.atleast_2d(as_numbers("restrictions", rows))
    target = as_numbers("values", np.ravel(0.0 if values is None else values))
    if matrix.shape[1:] != (len(labels),) or len(target) not in (1, len(matrix)):
        raise OptionError(
            f"The restrictions have shape {matrix.shape} and {len(target)} values; give a column "
            f"for each of {', '.join(labels)}, and a value for each row."
        )
    used = matrix.any(axis=0)
    cov = matrix[:, used] @ record.cov[np.ix_(used, used)] @ matrix[:, used].T
    if np.isnan(cov).any():
        raise ModelError("The fit has no standard errors for these parameters; use lm.lr_test.")
    if not np.diag(cov).all():
        raise ModelError(_IDLE)
    return matrix @ record.params_of(record.best), target, cov


def _is_pair(given: Any) -> bool:
    """Tell (R, values) from a tuple of two rows, or of two labels."""
    pair = isinstance(given, tuple) and len(given) == 2
    return pair and np.ndim(given[0]) > 0 and np.shape(given[0]) != np.shape(given[1])


def contrasts(record: Record, restrictions: Any) -> Contrasts:
    """Test each of the restrictions on its own."""
    effect, target, cov = _restricted(record, restrictions, None)
    return Contrasts(effect, np.sqrt(np.diag(cov)), target)


def wald(record: Record, restrictions: Any, values: Any) -> HypothesisTest:
    """Test the restrictions jointly."""
    effect, target, cov = _restricted(record, restrictions, values)
    scale = np.sqrt(np.diag(cov))
    if np.linalg.matrix_rank(cov / np.outer(scale, scale)) < len(cov):
        raise ModelError(_IDLE)
    gap = (effect - target) / scale
    return _chi_squared(gap @ np.linalg.solve(cov / np.outer(scale, scale), gap), len(gap))


def _contains(large: Record, small: Record) -> bool:
    """Tell whether the fixed values, the regressors and the family of `large` allow `small`."""
    held = dict.fromkeys(large.labels, 0.0) | small.fixed
    ours, theirs = (
        dict(zip(x.design.labels, x.design.matrix().T, strict=True)) for x in (small, large)
    )
    kinds = {type(x.best.process).__name__ for x in (small, large)}
    plain = all(isinstance(x.best.process, Process) for x in (small, large))
    return (
        all(held[label] == value for label, value in large.fixed.items())
        and all(label in large.labels or value == 0 for label, value in small.fixed.items())
        and all(np.array_equal(ours[k], theirs[k], equal_nan=True) for k in ours if k in theirs)
        and (plain or len(kinds) == 1)
    )


def warn_of_ratio(record: Record, tested: Collection[str]) -> None:
    """Warn if a likelihood ratio for the `tested` labels assumes more than the fit did."""
    if record.likelihood.approximates_gls and set(tested) & set(record.design.labels):
        warnings.warn(
            f"Under method={record.likelihood.name!r} a likelihood ratio for the mean or a "
            "regressor is not chi-squared; use wald_test and conf_int, or method='exact'.",
            LongmemWarning,
            stacklevel=stack_level(),
        )
    if record.cov_type == "robust":
        warnings.warn(
            "A likelihood ratio is chi-squared only if the law of the innovations is right, which "
            "this fit's robust errors do not assume; wald_test and conf_int keep their robustness.",
            LongmemWarning,
            stacklevel=stack_level(),
        )


def _same_values(first: Data, second: Data) -> bool:
    for one, other in ((first.elapsed, second.elapsed), (first.yerr, second.yerr)):
        if not np.array_equal(one, other):  # type: ignore[arg-type]
            return False
    if first.transform == second.transform or len(first.y) != len(second.y):
        return np.array_equal(first.y, second.y, equal_nan=True)
    ours, theirs = (x.y + x.transform.shift for x in (first, second))
    return np.allclose(ours, theirs, 1e-14, 0, equal_nan=True)


def likelihood_ratio(first: Record, second: Record) -> HypothesisTest:
    """Test the fit with fewer estimates against the other, which must contain it."""
    small, large = sorted((first, second), key=lambda record: record.estimates)
    if small.likelihood.is_restricted and large.likelihood.is_restricted:
        ours, theirs = ([k for k in x.design.labels if k not in x.fixed] for x in (small, large))
        if ours != theirs:
            raise ModelError(
                "Restricted likelihoods with different regressors score different contrasts, and "
                "cannot be compared; use wald_test, or fit both without reml=True."
            )
    same = _same_values(small.design.data, large.design.data)
    # A law without parameters is known only by its table.
    same &= bool(law_labels(small.best.law)) or small.best.law == large.best.law
    settings = [
        (
            x.design.lags,
            x.design.seasonal_scale,
            x.design.data.transform.power,
            x.likelihood.unrestricted,
            x.likelihood.is_restricted,
            x.dist,
        )
        for x in (small, large)
    ]
    if not same or settings[0] != settings[1]:
        raise OptionError(
            "The two fits differ in data, diff, method, reml, dist or seasonal_scale; fit both "
            "alike."
        )
    lacking = set(small.labels) - set(small.fixed) - (set(large.labels) - set(large.fixed))
    gain = (large.best.llf - small.best.llf) / large.likelihood.variance_factor
    # The highest maximum may have been passed over for one that is nearly as high.
    is_lower = max(x.llf for x in (large.best, *large.others)) < small.best.llf - 1e-6
    if lacking or not _contains(large, small) or small.estimates == large.estimates or is_lower:
        raise ModelError(
            "Neither fit contains the other: the larger must estimate all that the smaller does, "
            "and more, and reach at least its likelihood. Compare them by AIC instead."
        )
    warn_of_ratio(
        large, set(large.labels) - set(large.fixed) - (set(small.labels) - set(small.fixed))
    )
    return _chi_squared(2 * max(gain, 0), large.estimates - small.estimates)

"""The baselines: Corsi's (2009) heterogeneous autoregression, and the naive forecast.

HAR regresses each value on the means of the last few, over several spans, by least squares. It
need not be stationary, so it is no process. The naive forecast is its case of a random walk.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.fitting.specification import Specification, specify
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.identification import needed, unseen_terms
from longmem_jax.errors import DataError, OptionError
from longmem_jax.numerics.differences import difference

OPTIONS = ("mean", "trend", "diff", "transform", "period", "harmonics", "calendar", "events")
"""Those of `fit` that HAR takes, beside `exog`."""


class Autoregression(NamedTuple):
    """A fit of the differenced series to its design, and to its means over the spans `lags`."""

    design: Design
    lags: tuple[int, ...]
    coefficients: np.ndarray
    sigma2: float
    regressors: np.ndarray
    """A row for each time of the differenced series, with NaN where a past value is lacking."""

    @property
    def model(self) -> str:
        """The model string."""
        return f"HAR({','.join(map(str, self.lags))})" if self.lags else "naive"

    @property
    def params(self) -> dict[str, float]:
        """The estimates by label, with `const` under the whole transform."""
        values, k = self.coefficients.copy(), len(self.design.labels)
        values[:1] += self.design.const_shift * (1 - values[k:].sum())
        labels = [*self.design.labels, *(f"har.{lag}" for lag in self.lags), "sigma2"]
        return dict(zip(labels, [*values, self.sigma2], strict=True))

    @property
    def errors(self) -> np.ndarray:
        """The residuals."""
        return _changes(self.design) - self.regressors @ self.coefficients


def require_options(lags: tuple[int, ...], options: Mapping[str, Any]) -> None:
    """Raise if the baseline would pass over one of the `options`."""
    for name in sorted(options.keys() - ({*OPTIONS, "exog"} if lags else {"calendar"})):
        raise OptionError(
            f"HAR is fitted by least squares, and takes no {name}=; leave it out."
            if lags
            else f"The naive forecast takes no {name}=; use the model 'noise', with mean=False and "
            "a diff."
        )


def baseline_terms(lags: tuple[int, ...], options: Mapping[str, Any]) -> Specification:
    """Check those of the `options` that the baseline takes, and pass over the others."""
    if not lags:
        return specify("noise", mean=False, diff=1, calendar=options.get("calendar"))
    own = {name: x for name, x in options.items() if name in OPTIONS}
    if not own.get("harmonics"):
        own.pop("period", None)
    spec = specify("noise", **own)
    if spec.choices.diff or spec.terms.mean == "sample":
        raise OptionError("HAR takes a number as diff, and True or False as mean.")
    return spec


def _changes(design: Design) -> np.ndarray:
    return difference(design.data.y, design.lags)


def naive(design: Design) -> Autoregression:
    """Return the random walk whose steps have the size of those of the series."""
    seen = np.flatnonzero(~np.isnan(design.data.y))
    if len(seen) < 2:
        raise DataError("y is too short for the naive forecast, which needs 2 values.")
    sigma2 = np.mean(np.diff(design.data.y[seen]) ** 2 / np.diff(seen))
    return Autoregression(design, (), np.zeros(0), sigma2, np.zeros((len(design.y), 0)))


def least_squares(design: Design, lags: tuple[int, ...]) -> Autoregression:
    """Fit HAR at the times that have all the past values it needs."""
    y, matrix = _changes(design), design.matrix()
    past = np.pad(y, (lags[-1], 0), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(past, lags[-1])[:-1]
    regressors = np.column_stack([matrix, *(windows[:, -lag:].mean(axis=1) for lag in lags)])
    rows, k = ~np.isnan(y + regressors.sum(axis=1)), regressors.shape[1]
    if rows.sum() < needed(k + 1):
        raise DataError(
            f"y is too short for HAR: {rows.sum()} values have the {lags[-1]} before them, and it "
            f"needs {needed(k + 1)}. Give more data, fewer gaps or shorter spans."
        )
    free = np.r_[~np.isin(design.labels, unseen_terms(design)), np.ones(len(lags), bool)]
    used = regressors[rows][:, free]
    sizes = np.maximum(np.linalg.norm(used, axis=0), 1e-300)
    found, squares, rank, _ = np.linalg.lstsq(used / sizes, y[rows])
    if rank < free.sum():
        raise DataError("The terms of HAR are collinear: y may be constant, or follow a line.")
    coefficients = np.zeros(k)
    coefficients[free] = found / sizes
    return Autoregression(design, lags, coefficients, squares[0] / (rows.sum() - rank), regressors)


def _in_levels(fit: Autoregression) -> np.ndarray:
    """Return the coefficients on the last levels, the latest first."""
    polynomial = np.r_[1.0, np.zeros(max(fit.lags, default=0))]
    for lag, coefficient in zip(fit.lags, fit.coefficients[len(fit.design.labels) :], strict=True):
        polynomial[1 : lag + 1] -= coefficient / lag
    for lag in fit.design.lags:
        polynomial = np.pad(polynomial, (0, lag)) - np.pad(polynomial, (lag, 0))
    return -polynomial[1:]


def ahead(fit: Autoregression, design: Design, future: Covariates) -> tuple[np.ndarray, np.ndarray]:
    """Forecast the series of `design`. In any gap near its end, a prediction takes the place."""
    phi, steps = _in_levels(fit), len(future)
    y, p = np.r_[design.data.y, np.full(steps, np.nan)], len(phi)
    gaps = np.r_[0, np.cumsum(np.isnan(y))]
    if not len(complete := np.flatnonzero(gaps[p:] == gaps[:-p])):
        raise DataError(f"{fit.model} needs {p} values in a row, and y has too many gaps.")
    first, beta = complete[-1] + p, fit.coefficients[: len(design.labels)]
    terms = np.vstack([design.matrix(), design.matrix(future)])[first - design.lost :] @ beta
    cov, variances = np.zeros((p, p)), np.zeros(len(y))  # of the errors in the last p values
    for t, term in enumerate(np.nan_to_num(terms), first):
        with_past = np.zeros(p)
        if np.isnan(y[t]):
            y[t], with_past = term + phi @ y[t - p : t][::-1], cov @ phi
            variances[t] = fit.sigma2 + phi @ with_past
        cov = np.roll(cov, (1, 1), (0, 1))
        cov[0] = cov[:, 0] = np.r_[variances[t], with_past[:-1]]
    return y[-steps:], np.sqrt(variances[-steps:])

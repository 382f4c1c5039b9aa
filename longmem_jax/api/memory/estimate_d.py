"""`estimate_d`: check the input, run an estimator, and label what it finds."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.panel import Panel, as_panel
from longmem_jax.api.memory.estimate_warnings import warnings_of
from longmem_jax.api.memory.result import DEstimate, Scaling
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import (
    DataError,
    LongmemWarning,
    OptionError,
    warn,
)
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import one_of
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.regression import REGRESSIONS
from longmem_jax.semiparametric.scaling import slopes
from longmem_jax.semiparametric.series import SHORTEST, as_series
from longmem_jax.semiparametric.whittle import local_whittle_fit


@waiting("estimating d")
@in_float64
def estimate_d(
    y: Any,
    method: str = "local-whittle",
    *,
    m: int | None = None,
    regression: str = "ols",
    axis: int = -1,
    period: int | None = None,
    volatility: str | None = None,
    mean: bool | Literal["sample"] | None = None,
    trim: int | None = None,
    lags: int | None = None,
    keep: float | None = None,
    order: int | None = None,
    scales: Iterable[int] | None = None,
    calendar: Any = None,
) -> DEstimate:
    """Estimate the memory parameter d of one series or of many, without a model.

    Args:
        y: A list, array, Series, data frame, DataArray or file, without gaps. `hurst` is d + 1/2,
            so for the Hurst exponent of a path give its increments.
        method: "local-whittle", "exact-local-whittle" (for non-stationary series too),
            "hou-perron" (under level shifts or a trend), "local-whittle-noise" (under added
            noise), "gph", "bartlett", "robinson", "gpht", "dfa", "wavelet", "rs" or "lo".
        m: The number of frequencies: by default floor(n^0.65) for the first two methods,
            floor(n^0.7) for "hou-perron", floor(n^0.8) for "local-whittle-noise", and
            floor(sqrt(n)) for the next four. For the last four, the number of scales.
        regression: "ols", or the robust "lts" or "mm". For "gph" and its kin, "rs" and "lo".
        axis: The time axis of an array. A data frame has time down its rows.
        period: Estimate the seasonal D, at the frequency 2 pi / period.
        volatility: Take `y` for returns, and estimate the memory of their "squared", "absolute"
            or "log-squared" deviations from the mean.
        mean: For "exact-local-whittle": True (the default) estimates the level in a way that suits
            d, "sample" subtracts the sample mean, and False takes the level to be zero.
        trim: For "robinson" and "gpht": how many of the lowest frequencies to leave out.
        lags: For "bartlett" and "lo": the length of the lag window.
        keep: For "lts": the share of points to fit, from 0.5 (the default) to 1.
        order: For "dfa", the degree of the polynomial in each block (1 by default). For "wavelet",
            the number of vanishing moments (2). A trend of a lower degree changes nothing.
        scales: For "dfa" and "wavelet": the block sizes to use, in place of `m`.
        calendar: What a step is, as in `fit`.

    An estimate outside the range where its method is valid gives a `BoundaryWarning`.
    """
    own = {"mean": mean, "trim": trim, "lags": lags, "keep": keep, "order": order, "scales": scales}
    options = checked_options(method, regression, period=period, **own)
    panel, warnings = volatility_of(as_panel(y, axis, SHORTEST, calendar, period), volatility)
    if method == "local-whittle":
        found, scale, peaks = _run_local_whittle(panel, m, options)
    else:
        found, scale, peaks = run(panel, method, m, options), None, None
    warnings += warnings_of(panel, found, method, options, volatility is None, peaks)
    warn(warnings)
    return result_of(panel, found, method, options, volatility, warnings, scale)


def result_of(
    panel: Panel,
    found: Estimate,
    method: str,
    options: dict[str, Any],
    volatility: str | None,
    warnings: list[LongmemWarning],
    scale: np.ndarray | None = None,
) -> DEstimate:
    """Label the estimates."""
    scaling, period = None, options.get("period")
    if ladder := METHODS[method].ladder_of(panel.values.shape[1], int(found.m[0]), options):
        values = in_float64(panel.map)(lambda y: slopes.fluctuations(as_series(y), ladder).values)
        bias = np.log(values) @ ladder.contrast() - ladder.excess - found.d
        table = panel.table(np.asarray(values), pd.Index(ladder.scales, name="scale"))
        scaling = Scaling(ladder, table, panel.wrap(bias, "bias"))
    return DEstimate(
        d=panel.wrap(found.d, "d"),  # type: ignore[arg-type]
        se=panel.wrap(found.se, "se"),  # type: ignore[arg-type]
        converged=panel.wrap(found.converged, "converged"),  # type: ignore[arg-type]
        m=int(found.m[0]),
        nobs=panel.values.shape[1],
        method=method,
        regression=options.get("regression"),
        period=None if period is None else int(period),
        volatility=volatility,
        _name=panel.name,
        _doubts=tuple(map(str, warnings)),
        _scaling=scaling,
        scale=None if scale is None else panel.wrap(scale, "scale"),
    )


def checked_options(method: str, regression: str = "ols", **options: Any) -> dict[str, Any]:
    """Return the options that were given, or raise if `method` has no use for one."""
    chosen = METHODS[one_of("method", method, METHODS)]
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(given.get("scales"), Iterator):  # it is read once for each batch
        given["scales"] = list(given["scales"])
    if one_of("regression", regression, REGRESSIONS) != "ols" or chosen.takes("regression"):
        given = {"regression": regression, **given}
    for key, value in given.items():
        users = [name for name, other in METHODS.items() if other.takes(key)]
        if not users:
            raise OptionError(f"Unknown option {key}={value!r}; see help(lm.estimate_d).")
        if method not in users:
            raise OptionError(
                f"{key}={value!r} does not apply to method {method!r}; leave it out, or use "
                f"{', '.join(users)}."
            )
    return given


@in_float64
def run(panel: Panel, method: str, m: int | None, options: dict[str, Any]) -> Estimate:
    """Return an estimate for each series, in NumPy, or raise if one has none."""
    found = panel.map(lambda y: METHODS[method].function(y, m, **options))
    for row in np.flatnonzero(np.isnan(found.d))[:1]:
        if METHODS[method].ladder:
            raise DataError(
                f"At some scale {panel.who(row)} has no fluctuation: it is a polynomial or repeats "
                "exactly there. Give a series with some noise in it."
            )
        if not METHODS[method].spectral:
            raise DataError(
                f"At some block size every block of {panel.who(row)} is constant, so it has no "
                "rescaled range; give a series that varies from one time to the next."
            )
        raise zeros_error(panel, row, found.m[0])
    return found


@in_float64
def _run_local_whittle(
    panel: Panel, m: int | None, options: dict[str, Any]
) -> tuple[Estimate, np.ndarray, np.ndarray]:
    """Return what `run` does, and the scales and peaks, which would each cost as much again."""
    found, scale, peaks = panel.map(lambda y: local_whittle_fit(y, m, **options))
    for row in np.flatnonzero(np.isnan(found.d))[:1]:
        raise zeros_error(panel, row, found.m[0])
    return found, np.asarray(scale), np.asarray(peaks)


def zeros_error(panel: Panel, row: int, m: Any) -> DataError:
    """Return the error for a series whose periodogram has zeros."""
    return DataError(
        f"The periodogram of {panel.who(row)} has zeros among the m={m} frequencies in use. A "
        "series that repeats exactly has no d. If seasonal means were removed, lower m below "
        "n / period, or use 'local-whittle', which allows a few zeros."
    )

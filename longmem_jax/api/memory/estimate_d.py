"""`estimate_d`: check the input, run an estimator, and say what is doubtful."""

import warnings
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from longmem_jax.api.inputs.panel import Panel, as_panel
from longmem_jax.api.memory import causes
from longmem_jax.api.memory.result import DEstimate
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    LongmemWarning,
    OptionError,
)
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import one_of
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.regression import REGRESSIONS
from longmem_jax.semiparametric.series import SHORTEST
from longmem_jax.semiparametric.whittle import peak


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
) -> DEstimate:
    """Estimate the memory parameter d of one series or of many, without a model.

    Args:
        y: A list, array, Series, DataFrame or CSV file, without gaps. `hurst` is d + 1/2, so for
            the Hurst exponent of a path give its increments.
        method: "local-whittle", "exact-local-whittle" (for non-stationary series too), "gph",
            "bartlett", "robinson", "gpht", "rs" or "lo".
        m: The number of frequencies: by default floor(n^0.65) for the Whittle methods, and
            floor(sqrt(n)) for the others. For "rs" and "lo", the number of block sizes (10).
        regression: "ols", or the robust "lts" or "mm". Not for the Whittle methods.
        axis: The time axis of an array. A DataFrame has time down its index.
        period: Estimate the seasonal D, at the frequency 2 pi / period.
        volatility: Take `y` for returns, and estimate the memory of their "squared", "absolute"
            or "log-squared" deviations from the mean.
        mean: For "exact-local-whittle": True (the default) estimates the level in a way that suits
            d, "sample" subtracts the sample mean, and False takes the level to be zero.
        trim: For "robinson": how many of the lowest frequencies to leave out.
        lags: For "bartlett" and "lo": the length of the lag window.
        keep: For "lts": the share of points to fit, from 0.5 (the default) to 1.

    An estimate outside the range where its method is valid gives a `BoundaryWarning`.
    """
    options = checked_options(
        method, regression, period=period, mean=mean, trim=trim, lags=lags, keep=keep
    )
    panel, doubts = volatility_of(as_panel(y, axis, SHORTEST), volatility)
    found = run(panel, method, m, options)
    doubts += doubts_of(panel, found, method, options, volatility is None)
    warn(doubts)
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
        _doubts=tuple(map(str, doubts)),
    )


def warn(doubts: Iterable[LongmemWarning]) -> None:
    """Give the warnings, at the line that called the caller."""
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)


def checked_options(method: str, regression: str = "ols", **options: Any) -> dict[str, Any]:
    """Return the options that were given, or raise if `method` has no use for one."""
    chosen = METHODS[one_of("method", method, METHODS)]
    given = {key: value for key, value in options.items() if value is not None}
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
        if not METHODS[method].spectral:
            raise DataError(
                f"At some block size every block of {panel.who(row)} is constant, so it has no "
                "rescaled range; give a series that varies from one time to the next."
            )
        raise DataError(
            f"The periodogram of {panel.who(row)} has zeros among the m={found.m[0]} frequencies "
            "in use. A series that repeats exactly has no d. If seasonal means were removed, "
            "lower m below n / period, or use 'local-whittle', which allows a few zeros."
        )
    return found


def outside(d: Any, method: str) -> np.ndarray:
    """Tell which estimates lie outside the range of their method."""
    return (np.asarray(d) <= METHODS[method].low) | (np.asarray(d) >= METHODS[method].high)


def advice(too_high: bool, method: str, period: int | None) -> str:
    """Say what may have put an estimate out of range, and what to do."""
    lag = "" if period is None else f" at lag {period}"
    if too_high:
        other = "" if method == "exact-local-whittle" else ", or use 'exact-local-whittle'"
        return (
            "The series may be non-stationary, as levels given in place of increments are: "
            f"difference it{lag} and add 1 to the estimate{other}."
        )
    other = ", or use 'local-whittle'" if METHODS[method].low > -0.5 else ""
    return f"The series may be over-differenced: give it with one difference fewer{lag}{other}."


@in_float64
def peaks_of(panel: Panel, found: Estimate, method: str, options: dict[str, Any]) -> np.ndarray:
    """Return the number of a frequency whose peak distorts each Whittle estimate, or 0."""
    if METHODS[method].takes("regression") or "period" in options:
        return np.zeros(len(found.d), int)
    return np.asarray(panel.map(lambda y: peak(y, int(found.m[0]))))


def doubts_of(
    panel: Panel, found: Estimate, method: str, options: dict[str, Any], as_given: bool = True
) -> list[LongmemWarning]:
    """Return one warning for each kind of doubt, however many series share it.

    A series that is not `as_given` is a proxy of volatility, and so no path.
    """

    def cause(too_high: bool, row: int) -> str:
        cycle = too_high and "period" not in options and causes.cycle_advice(panel.values[row])
        return cycle or advice(too_high, method, options.get("period"))

    def subject(rows: np.ndarray) -> str:
        value = f"{'D' if 'period' in options else 'd'} = {found.d[rows[0]]:.3f}"
        others = f" (like {len(rows) - 1} more of the {len(found.d)})" if len(rows) > 1 else ""
        return f"estimate {value}{f' of {panel.who(rows[0])}' if panel.shape else ''}{others}"

    doubts: list[LongmemWarning] = []
    limits, beyond = METHODS[method], outside(found.d, method)
    for too_high in (True, False):
        if len(rows := np.flatnonzero(beyond & ((found.d > 0) == too_high))):
            doubts.append(
                BoundaryWarning(
                    f"The {subject(rows)} is outside ({limits.low:g}, {limits.high:g}), where "
                    f"{method} is valid. {cause(too_high, rows[0])}"
                )
            )
    if len(rows := np.flatnonzero(~found.converged & ~beyond)):
        doubts.append(
            ConvergenceWarning(
                f"The search for the {subject(rows)} did not settle; compare it with another "
                "method or bandwidth."
            )
        )
    if len(rows := np.flatnonzero(peaks := peaks_of(panel, found, method, options))):
        j, n = peaks[rows[0]], panel.values.shape[1]
        doubts.append(
            LongmemWarning(
                f"The {subject(rows)} is distorted by a peak in the periodogram, at frequency "
                f"number {j} (a cycle of {n / j:.4g} values). Remove the cycle, keep m below "
                f"{j}, or use method 'gph' with regression 'mm'."
            )
        )
    if method == "bartlett" and "lags" in options:
        reach = int(found.m[0]) // (2 if options.get("period", 1) > 2 else 1)
        if options["lags"] < (least := 2 * panel.values.shape[1] // reach):
            doubts.append(
                LongmemWarning(
                    f"lags={options['lags']} smooths over most of the band, which pulls the "
                    f"estimate towards 0; give at least {least}, or raise m."
                )
            )
    # The methods that reach beyond 1 are meant for levels.
    if as_given and "period" not in options and limits.high <= 1:
        doubts += causes.above_one_half(panel, found.d, (found.d > 0.5) & ~beyond, subject)
    return doubts

"""How an estimate of d depends on the method and on the bandwidth."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.panel import Panel, as_panel, one_series
from longmem_jax.api.memory import causes
from longmem_jax.api.memory.estimate_d import checked_options, result_of, run
from longmem_jax.api.memory.estimate_warnings import advice, outside, peaks_of, warnings_of
from longmem_jax.api.memory.volatility_proxy import volatility_of
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import BoundaryWarning, DataError, LongmemError, OptionError, warn
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import critical_value, one_of
from longmem_jax.semiparametric import bands
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.regression import REGRESSIONS
from longmem_jax.semiparametric.series import SHORTEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["d", "se", "lower", "upper", "hurst", "m", "note"]
_OUT_OF_RANGE = "out of range"
_POINTS = 50
_CLASSICAL = (
    "local-whittle",
    "exact-local-whittle",
    "gph",
    "bartlett",
    "robinson",
    "gpht",
    "rs",
    "lo",
)


def _row(found: Estimate, method: str, z: float) -> dict[str, Any]:
    d, se, m, converged = (field.item() for field in found)
    note = _OUT_OF_RANGE if outside(d, method) else "" if converged else "did not settle"
    return dict(zip(_COLUMNS, (d, se, d - z * se, d + z * se, d + 0.5, m, note), strict=True))


@waiting("estimating d by each method")
@in_float64
def compare_d(
    y: Any,
    *,
    m: int | None = None,
    regression: str | Sequence[str] = REGRESSIONS,
    period: int | None = None,
    volatility: str | None = None,
    alpha: float = 0.05,
    methods: Sequence[str] = _CLASSICAL,
    calendar: Any = None,
) -> pd.DataFrame:
    """Return the estimates of d of one series by several methods, a row for each regression.

    The columns are `d`, `se`, the 1 - alpha limits `lower` and `upper`, `hurst`, `m` and `note`.
    The note marks an estimate outside its method's range, or says why a method gives none.
    `m` sets the bandwidth of those that have one. By default `methods` holds all but "hou-perron",
    "local-whittle-noise", "dfa" and "wavelet". The rest is as in `estimate_d`.
    """
    z = critical_value(alpha)
    several = isinstance(regression, list | tuple) and regression
    names = [one_of("regression", name, REGRESSIONS) for name in several or [regression]]
    given = one_series(as_panel(y, -1, SHORTEST, calendar, period), "compare_d")
    panel, warnings = volatility_of(given, volatility)
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    listed = isinstance(methods, list | tuple) and methods
    for method in [one_of("method", name, METHODS) for name in listed or [methods]]:
        chosen = METHODS[method]
        for name in names if chosen.takes("regression") else [""]:
            options = checked_options(method, name or "ols", period=period)
            try:
                found = run(panel, method, m if chosen.spectral else None, options)
            except LongmemError as error:
                if not rows:  # what the first method refuses is wrong for them all
                    raise
                zeros = "periodogram" in str(error)
                note = "zeros in the periodogram" if zeros else "too few points"
                rows[method, name] = {"note": note}
            else:
                rows[method, name] = _row(found, method, z)
                if peaks_of(panel, found, method, options).any():
                    rows[method, name]["note"] = "peak in the band"
    index = pd.MultiIndex.from_tuples(list(rows), names=["method", "regression"])
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS).astype({"m": "Int64"})
    beyond = table["d"][table["note"] == _OUT_OF_RANGE]
    if 2 * len(beyond) > table["d"].count():
        cycle = beyond.median() > 0 and not period and causes.cycle_advice(panel.values[0])
        cause = cycle or advice(beyond.median() > 0, "local-whittle", period)
        warnings.append(
            BoundaryWarning(
                f"{len(beyond)} of the estimates are outside the range where their method is "
                f"valid. {cause}"
            )
        )
    warn(warnings)
    return table


def _bandwidths(panel: Panel, default: int, options: dict[str, Any]) -> list[int]:
    n = panel.values.shape[1]
    low = min(default, max(8 + options.get("trim", 0), round(n**0.4)))
    high = min(bands.widest(n, options.get("period", 1)), round(n**0.8))
    return sorted({default, *np.geomspace(low, high, _POINTS).round().astype(int).tolist()})


@waiting("estimating d at each bandwidth")
@in_float64
def plot_d(
    y: Any,
    method: str = "local-whittle",
    *,
    m: Iterable[int] | None = None,
    volatility: str | None = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
    calendar: Any = None,
    **options: Any,
) -> "Axes":
    """Draw the estimate of d of one series against the bandwidth, with its 1 - alpha band.

    `m` holds the bandwidths, by default from n^0.4 to n^0.8; a dot marks the default one. Long
    memory shows as a level stretch, and short memory as a drift. The other options are those of
    `estimate_d`. For "dfa" and "wavelet" it draws their log-log plot instead. Returns the axes.
    """
    from longmem_jax.api.plots import bandwidths, drawing

    z, options = critical_value(alpha), checked_options(method, **options)
    given = one_series(as_panel(y, -1, SHORTEST, calendar, options.get("period")), "plot_d")
    panel, warnings = volatility_of(given, volatility)
    if METHODS[method].ladder:
        found = run(panel, method, m, options)  # type: ignore[arg-type]
        warn(warnings := warnings + warnings_of(panel, found, method, options, volatility is None))
        return result_of(panel, found, method, options, volatility, warnings).plot(ax)
    if not METHODS[method].spectral:
        raise OptionError(f"Method {method!r} has no bandwidth to plot; choose a spectral one.")
    if m is not None and (not np.iterable(m) or len(m := list(m)) < 2):
        raise OptionError(f"m={m!r} is not valid; give several bandwidths, as in range(10, 100).")
    default = None
    if m is None:
        default = run(panel, method, None, options)
        warnings += warnings_of(panel, default, method, options, volatility is None)
        m = _bandwidths(panel, default.m.item(), options)
    rows = []
    for k in m:
        try:
            rows.append(_row(run(panel, method, k, options), method, z))
        except DataError:
            if default is None:
                raise
            break  # the default path ends at the first zero of the periodogram
    path = pd.DataFrame(rows)
    warn(warnings)
    dot = None if default is None else (default.m.item(), default.d.item())
    valid = METHODS[method].low, METHODS[method].high
    ax = bandwidths.path(path.sort_values("m"), dot, valid, alpha, ax)
    subject = " of ".join(filter(None, [volatility and f"{volatility} returns", panel.name]))
    how = ", ".join([method, *(f"{key}={value}" for key, value in options.items())])
    title = drawing.literal(f"{subject}: {how}" if subject else how)
    ax.set(title=title, ylabel="D" if "period" in options else "d")
    return ax

"""From a record to a defensible rate: the noise models that compete, and the trend under each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from longmem_jax.api.fit import quiet_fit
from longmem_jax.api.fitting import seasons
from longmem_jax.api.fitting.fit_warnings import warn_of_all, warnings_of
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import specify
from longmem_jax.api.inputs import rates
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.results.result import FitResult
from longmem_jax.api.results.trend_test import TrendTest, slope_of, slope_weights
from longmem_jax.api.trends import steps
from longmem_jax.compilation.waiting import waiting
from longmem_jax.events import Step
from longmem_jax.numerics.arrays import in_float64

_EVEN = ("noise", "ARFIMA(1,0,0)", "ARFIMA(0,d,0)", "ARFIMA(1,d,0)", "ARFIMA(0,d,0)+noise")
_UNEVEN = ("noise", "FOU", "FOU+noise", "FBM+noise")
_DOUBTFUL = 6.0  # what a fit with a warning adds to its criterion, as under "auto"
_FEWEST_IN_A_YEAR, _FEWEST_YEARS = 3, 2


class TrendReport(NamedTuple):
    """The fit under the best noise, its test, and what else was tried."""

    result: FitResult
    test: TrendTest
    models: pd.DataFrame
    """A row for each noise, best first: `slope`, `se`, `llf`, `bic` and `doubtful`."""
    steps: pd.DataFrame | None
    notes: list[str]


@in_float64
@waiting("comparing the noise models")
def report(
    y: pd.Series, models: Sequence[str], per: Any, step_alpha: float | None, **options: Any
) -> TrendReport:
    """Fit a trend by the restricted likelihood under each of `models`, and test it under the best.

    Steps are looked for if there is a `step_alpha`. The `options` are those of `fit`. A yearly
    pattern is fitted unless they say otherwise, and so are the offsets that the file declares.
    """
    options, notes = options | {"trend": 1, "reml": True}, []
    rows = {name: options[name] for name in ("times", "yerr")}
    plain = specify("noise", trend=1, calendar=options["calendar"], **rows)
    design = plain.design(y, options["exog"], **rows)
    if offsets := _offsets_within(design):
        options["events"] = [*map(Step, offsets), *options["events"]]
        listed = ", ".join(f"{time:.10g}" for time in offsets)
        notes.append(f"The file declares offsets at {listed}, which are fitted as steps.")
    options |= _pattern(design, options["period"], options["harmonics"])
    per = rates.as_per(per) or ("year" if rates.steps_in_a_year(design.data) else None)
    models = models or (_EVEN if design.data.times is None else _UNEVEN)

    records, found = _ranked(y, models, options), None
    if step_alpha is not None:
        record, found = steps.search(records[0], step_alpha, seed=0)
        if len(found):
            records = _ranked(y, models, options | {"events": record.design.data.events})
    warn_of_all(records[0])
    table = {}
    for record in records:
        slope, se = slope_of(record, slope_weights(record.design, record.fixed, per))
        fit = FitResult(record)
        table[fit.model] = [slope, se, fit.llf, fit.bic, bool(warnings_of(record))]
    columns = ["slope", "se", "llf", "bic", "doubtful"]
    result, frame = FitResult(records[0]), pd.DataFrame.from_dict(table, "index", columns=columns)
    return TrendReport(result, result.trend_test(per), frame, found, notes)


def _offsets_within(design: Design) -> list[float]:
    labels = design.data.labels
    return [time for time in dict.fromkeys(design.data.offsets) if labels[0] < time <= labels[-1]]


def _pattern(design: Design, period: float | None, harmonics: int | None) -> dict[str, Any]:
    """Return the yearly sinusoid, and as many further ones as stand out for certain."""
    if period is None and (year := rates.steps_in_a_year(design.data)):
        step, span = design.spacing
        period = year if _FEWEST_IN_A_YEAR * step <= year <= span / _FEWEST_YEARS else None
    if period is None or harmonics == 0:
        return {"period": None, "harmonics": harmonics or 0}
    if harmonics is None and design.data.times is None:
        season = seasons.find(design, period)
        harmonics = season.harmonics if season and season.certain else None
    return {"period": period, "harmonics": harmonics or 1}


def _ranked(y: pd.Series, models: Sequence[str], options: dict[str, Any]) -> list[Record]:
    records = [quiet_fit(y, model, **options) for model in models]
    return sorted(records, key=lambda x: FitResult(x).bic + _DOUBTFUL * bool(warnings_of(x)))

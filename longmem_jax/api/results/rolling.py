"""The one loop over origins, behind `rolling_forecast` and `backtest`.

A model sees the data only as the design of a window, which ends before the values it forecasts.
"""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import shown
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.refits import refits
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.horizons import Horizon, checked_steps
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.results import extension
from longmem_jax.api.results.forecasts import PredictionResult, scored
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    LongmemWarning,
)
from longmem_jax.inference.result import Status
from longmem_jax.options import probability, whole_number


class Rolling(NamedTuple):
    """How to go through the origins."""

    steps: int
    window: int | None
    every: int
    """From one refit to the next; 0 if there is none."""
    alpha: float

    @classmethod
    def checked(cls, steps: Any, window: Any, refit: Any, alpha: Any) -> "Rolling":
        """Check a user's arguments."""
        every = int(refit) if isinstance(refit, bool) else whole_number("refit", refit, 0)
        window = None if window is None else whole_number("window", window, 2)
        return cls(checked_steps(steps), window, every, probability("alpha", alpha))

    def start(self, origin: int) -> int:
        """Return the first position of the window that ends before `origin`."""
        return 0 if self.window is None else max(origin - self.window, 0)


class Contender(Protocol):
    """What the loop needs of a model. A fit of it has a `design`."""

    @property
    def terms(self) -> Design:
        """What a window is given before its fit."""
        ...

    def fits(self, windows: Iterable[Design], length: int, step: int) -> Iterator[Any]:
        """Yield the fit of each window, or a `DataError`, as `refits` does."""
        ...

    def forecast(self, fit: Any, window: Design, future: Horizon) -> PredictionResult:
        """Forecast from the end of a window, with estimates that may be older."""
        ...

    def estimates(self, fit: Any) -> dict[str, Any]:
        """Return `fitted`, `converged`, `at_boundary`, and the parameters by label."""
        ...


class ByLikelihood(NamedTuple):
    """The `Contender` of a specification."""

    spec: Specification
    forecast_over: Callable[[Record, Horizon, bool], PredictionResult]

    @property
    def terms(self) -> Design:
        return self.spec.terms

    def fits(self, windows: Iterable[Design], length: int, step: int) -> Iterator[Any]:
        return refits(self.spec, windows, length, step)

    def forecast(self, fit: Record, window: Design, future: Horizon) -> PredictionResult:
        record = dataclasses.replace(fit, design=window)
        if window.origin != fit.design.origin:
            record = extension.with_own_presample(record)
        return self.forecast_over(record, future, False)

    def estimates(self, fit: Record) -> dict[str, Any]:
        about = {
            "fitted": describe(fit.best.process, fit.fixed),
            "converged": fit.status == Status.CONVERGED,
            "at_boundary": fit.best.at_boundary,
        }
        return about | dict(zip(fit.labels, fit.params_of(fit.best), strict=True))


class Rolled(NamedTuple):
    """What the loop found."""

    forecasts: pd.DataFrame
    estimates: pd.DataFrame
    warnings: list[LongmemWarning]


def roll(
    model: Contender,
    data: Data,
    first: int,
    how: Rolling,
    fit: Any = None,
    report: Callable[[], Any] = lambda: None,
) -> Rolled:
    """Forecast the series `data` from position `first` on. Any `fit` serves the first origin."""
    n, labels, actual = len(data.y), data.labels, data.transform.back(data.y)
    refitted = range(first, n, how.every or n)[fit is not None :]
    windows = (model.terms.on_window(data, how.start(origin), origin) for origin in refitted)
    fits = model.fits(windows, first - how.start(first), refitted.step)
    rows, estimates, failures = collections.defaultdict(list), [], {}
    for origin in range(first, n):
        if origin in refitted:
            if not isinstance(found := next(fits), DataError):
                fit = found
                estimates.append({"origin": labels[origin - 1]} | model.estimates(fit))
            elif fit is None:
                raise DataError(f"In the first window, up to {shown(labels[origin - 1])}: {found}")
            else:
                failures[shown(labels[origin - 1])] = found
        ahead = slice(origin, min(origin + how.steps, n))
        try:
            predicted = _forecast(model, fit, data, how.start(origin), ahead)
        except DataError:  # the window has too many gaps, so the whole past serves
            predicted = _forecast(model, fit, data, 0, ahead)
        yerr = None if data.yerr is None else data.yerr[ahead]
        columns = scored(predicted, actual[ahead], yerr, how.alpha)
        for name, values in ({"horizon": 1 + np.arange(ahead.stop - origin)} | columns).items():
            rows[name].append(values)
        report()
    table = pd.DataFrame({name: np.concatenate(parts) for name, parts in rows.items()})
    origins = first - 2 + np.cumsum(table["horizon"].to_numpy() == 1)
    places = origins + table["horizon"].to_numpy()
    table.loc[data.covariates.unknown[places], "mean":] = np.nan
    table.insert(0, "origin", labels[origins])
    table.insert(2, "time", labels[places])
    return Rolled(table, pd.DataFrame(estimates), _warnings(estimates, failures))


def _forecast(model: Contender, fit: Any, data: Data, start: int, ahead: slice) -> PredictionResult:
    window = fit.design.on_window(data, start, ahead.start)
    if start and window.nobs < 2:
        raise DataError("The window lies in a gap.")
    last = ahead.start - len(window.data.margins[1])
    future = Horizon(data.labels[ahead], data.covariates[last : ahead.stop].filled())
    return model.forecast(fit, window, future)


def _warnings(estimates: list[dict[str, Any]], failures: dict[str, Any]) -> list[LongmemWarning]:
    """Return one warning for each kind of trouble, however many fits share it."""

    def where(origins: list[str]) -> str:
        total = len(estimates) + len(failures)
        return f"{len(origins):,} of {total:,} fits, the first up to {origins[0]},"

    found: list[LongmemWarning] = []
    if failures:
        message = "could not be made, so the last estimates were kept."
        reason = next(iter(failures.values()))
        found.append(ConvergenceWarning(f"{where(list(failures))} {message} {reason}"))
    if unsettled := [shown(x["origin"]) for x in estimates if not x["converged"]]:
        found.append(
            ConvergenceWarning(f"{where(unsettled)} did not converge; try a simpler model.")
        )
    if bounded := [shown(x["origin"]) for x in estimates if x["at_boundary"]]:
        message = "have an estimate at the edge of its region; fit one such window to see why."
        found.append(BoundaryWarning(f"{where(bounded)} {message}"))
    return found

"""The one specification of a fit, which alone knows every option.

`fit`, `fit_many`, `select_order`, `sample_posterior` and studies all begin with `specify`. So a new
option is checked here, and reaches each of them.
"""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.calendars.choice import Stated, as_stated
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import Design, as_design, as_period, with_pattern
from longmem_jax.api.inputs.event_terms import as_events
from longmem_jax.api.inputs.laws import as_law
from longmem_jax.api.inputs.models import as_model, describe, whole_differences
from longmem_jax.api.inputs.transforms import as_transform
from longmem_jax.errors import DataError, OptionError
from longmem_jax.events import Event
from longmem_jax.inference.options import MAX_STEPS, MLEOptions, as_mean, as_optimizer, mle_options
from longmem_jax.likelihoods import Likelihood, Whittle
from longmem_jax.likelihoods.measurement import require_support, require_times
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.options import boolean, one_of, whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.cyclical import in_frequency_order
from longmem_jax.processes.laws import Law, law_labels
from longmem_jax.processes.model import Model
from longmem_jax.processes.non_gaussian import process_and_law
from longmem_jax.processes.parameters import parts_of
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample


class _Default(int):
    """Tells an argument that was left out from one that was given."""


NO_DIFF = _Default(0)
"""The default of `diff`. Unlike a 0 that was given, it lets model="auto" take differences."""


class Choices(NamedTuple):
    """What is left to be chosen from the data."""

    model: bool = False
    diff: bool = False
    may_difference: bool = False
    """Whether the choice of the model may take differences too."""
    period: float | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Specification:
    """What is to be fitted, and how."""

    process: Any
    """Gives the model and one of the starts."""
    fixed: dict[str, float]
    likelihood: Likelihood
    terms: Design
    """The differences, mean, trend, season and transform. Its own data do not count."""
    law: Law | None = None
    """The law of the innovations at its start, unless it is normal or the model holds it."""
    cov_type: str | None = None
    """None until the data have settled its default."""
    max_steps: int = MAX_STEPS
    optimizer: Any = None
    choices: Choices = Choices()
    calendar: Stated = None
    events: tuple[Event, ...] = ()

    @property
    def takes_gaps(self) -> bool:
        """Whether the model, its law and the likelihood all do."""
        return self.process.takes_gaps and self.law is None and self.likelihood.takes_gaps

    def design(self, y: Any, exog: Any = None, times: Any = None, yerr: Any = None) -> Design:
        """Check a series and what goes with its rows, and return them under these terms."""
        data, terms = as_data(y, exog, self.calendar, self.takes_gaps, times, yerr), self.terms
        if self.events:
            data = data.with_events(self.events)
        transform = terms.data.transform
        if terms.lost or (terms.mean and "const" not in self.fixed):
            transform = transform.keeping_digits(data.y)
        return dataclasses.replace(terms, data=data.transformed(transform) if transform else data)

    def with_model(self, process: Any, fixed: dict[str, float]) -> "Specification":
        """Return the same options for another model."""
        return dataclasses.replace(self, process=process, fixed=fixed)

    def covariance_type(self, design: Design) -> str:
        """Return `cov_type`, or its default."""
        if not np.isnan(design.data.y).any():
            return self.cov_type or self.process.covariance_types[0]
        if self.cov_type == "robust" and (reason := self.process.refusals.get("robust with gaps")):
            raise OptionError(reason)
        return self.cov_type or "hessian"

    def checked(self, design: Design, region: Region) -> tuple[Any, np.ndarray]:
        """Raise unless the data can identify the model; return it as fixed, and its columns.

        Those are the series less its fixed terms, then the regressors that are left to estimate.
        """
        process, fixed, of_law = self.process, self.fixed, law_labels(self.law)
        identification.check(design, process, fixed, describe(process, fixed), of_law)
        estimates = len(design.labels + process.param_names + of_law) - len(fixed)
        self.likelihood.check_length(~np.isnan(design.y), identification.needed(estimates))
        if self.law is not None and np.isnan(design.data.y).any():
            raise DataError(
                "y has gaps, which need dist='normal'; use cov_type='robust' with that."
            )
        _check_taper(design, process, fixed, self.likelihood)
        if held := {label: x for label, x in fixed.items() if label in process.param_names}:
            process = process.with_params(held)
            region.check(process, only=held)
        columns = design.columns(fixed)
        if design.data.times is not None:
            require_times(process, design.sample(columns[:1], self.likelihood)[0])
        if process.keeps_zeros:
            columns[0, design.y == 0] = 0
        return process, columns

    def arguments(self, design: Design) -> tuple[Any, Sample, MLEOptions]:
        """Return the start, the data and the options of the fit under normal innovations."""
        start, columns = self.checked(design, self.likelihood.region)
        sample, method = design.sample(columns, self.likelihood)
        mean = design.free_mean(self.fixed)
        held = [label for label in self.fixed if label in start.param_names]
        return start, sample, mle_options(start, method, mean, held, self.max_steps, self.optimizer)


def specify(
    model: Any,
    *,
    method: Any = None,
    mean: Any = True,
    trend: Any = 0,
    fixed: Any = None,
    diff: Any = NO_DIFF,
    dist: Any = "normal",
    cov_type: Any = None,
    max_steps: Any = MAX_STEPS,
    reml: Any = False,
    transform: Any = None,
    period: Any = None,
    harmonics: Any = 0,
    optimizer: Any = None,
    calendar: Any = None,
    times: Any = None,
    yerr: Any = None,
    events: Any = None,
    seasonal_scale: Any = False,
    stationary: bool = False,
) -> Specification:
    """Check the arguments of `fit`, which documents them.

    With `stationary`, a method that could do without stationarity keeps to it all the same. Of
    `times` and `yerr` it matters here only whether they are given.
    """
    choose_model, choose_diff = _is_auto(model), _is_auto(diff)
    process, values = as_model("ARFIMA(0,d,0)" if choose_model else model, fixed)
    whole_model = _with_dist(process, dist)
    process, law = process_and_law(whole_model)

    likelihood = as_likelihood(method, whole_model)
    for option, given in (("transform", transform is not None), ("diff='auto'", choose_diff)):
        if given and (reason := process.refusals.get(option)):
            raise OptionError(reason)
    if cov_type == "fisher" and law is not None:
        raise OptionError("cov_type='fisher' is for normal innovations; use 'hessian' or 'robust'.")
    if cov_type is not None:
        one_of("cov_type", cov_type, process.covariance_types)
    mean, scaled = as_mean(mean), boolean("seasonal_scale", seasonal_scale)
    if scaled:
        _require_scalable(process, likelihood, period, mean, times is not None or yerr is not None)
    likelihood = restricted(
        likelihood, process, reml, "const" not in values and not scaled and mean
    )

    region = region_of(likelihood, stationary)
    if not values:
        region.check(process)
    choices = Choices(choose_model, choose_diff, choose_diff or (diff is NO_DIFF and not scaled))
    if choose_model:
        choices = choices._replace(period=as_period(period))
    else:
        max_memory = 0.5 if likelihood.is_exact else region.max_memory_at_zero
        values, diff = whole_differences(model, values, diff, max_memory)
    no_data = as_data([1.0]).transformed(as_transform(transform))
    terms = as_design(no_data, 0 if choose_diff else diff, mean, trend)
    terms = dataclasses.replace(terms, seasonal_scale=scaled)
    if scaled and (terms.lags or choose_diff):
        raise OptionError(
            "seasonal_scale=True does not go with differences, since a series that wanders has no "
            "standard deviation; model its level with trend= and harmonics=."
        )
    if harmonics or scaled or not choose_model:
        terms = with_pattern(terms, period, harmonics, uneven=times is not None)
    for option, value in (("times", times), ("yerr", yerr)):
        if value is not None:
            require_support(option, whole_model, likelihood)
            _refuse_beside(option, choices, terms, cov_type, calendar)
    return Specification(
        process=_in_order(process, values),
        fixed=values,
        likelihood=likelihood,
        terms=terms,
        law=law,
        cov_type=cov_type,
        max_steps=whole_number("max_steps", max_steps),
        optimizer=as_optimizer(optimizer),
        choices=choices,
        calendar=as_stated(calendar),
        events=as_events(events),
    )


def without_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that ask for something, or raise if one is unknown."""
    defaults = specify.__kwdefaults__ or {}
    known = [name for name in defaults if name != "stationary"]

    def is_default(name: str, value: Any) -> bool:
        default = defaults[one_of("option", name, known)]
        if isinstance(value, dict | list | tuple):
            return not value
        return value is default or (type(value) is type(default) and value == default)

    return {name: x for name, x in options.items() if not is_default(name, x)}


def _require_scalable(
    process: Any, likelihood: Likelihood, period: Any, mean: Any, is_measured: bool
) -> None:
    """Raise unless each season can have a standard deviation of its own."""
    if period is None:
        raise OptionError("seasonal_scale=True needs the period, such as period=12 for months.")
    conflicts = {
        "times= or yerr=": (is_measured, "leave one of them out"),
        "a volatility model": (not isinstance(process, Process), "divide the returns first"),
        "a process that has no mean": (not process.has_mean, "use a stationary one"),
        "mean='sample'": (mean == "sample", "use mean=True"),
        f"method={likelihood.name!r}": (likelihood.is_spectral, "use method='exact'"),
    }
    for other, (given, remedy) in conflicts.items():
        if given:
            raise OptionError(f"seasonal_scale=True does not go with {other}; {remedy}.")


def _refuse_beside(
    option: str, choices: Choices, terms: Design, cov_type: Any, calendar: Any
) -> None:
    """Raise if another option needs even steps, or values whose errors are alike."""
    conflicts = {
        "model='auto'": (choices.model, "name a model, such as 'FOU+noise'"),
        "diff": (
            choices.diff or terms.lags,
            "give reml=True, which lets d reach 3/2, or use FBM or a random walk",
        ),
        f"cov_type={cov_type!r}": (cov_type in ("fisher", "robust"), "use cov_type='hessian'"),
        "calendar": (option == "times" and calendar is not None, "use one or the other"),
        "transform": (
            option == "yerr" and terms.data.transform,
            "transform y first, and give the errors of the transformed values",
        ),
    }
    for other, (given, remedy) in conflicts.items():
        if given:
            raise OptionError(f"{option}= does not go with {other}; {remedy}.")


def region_of(likelihood: Likelihood, stationary: bool) -> Region:
    """Return the likelihood's region; if `stationary`, only `reml` widens the usual one."""
    return Region() if stationary and not likelihood.is_restricted else likelihood.region


def _is_auto(given: Any) -> bool:
    return isinstance(given, str) and given.strip().lower() == "auto"


def _with_dist(model: Model, dist: Any) -> Model:
    """A model that already has a law of this family keeps its own parameters."""
    law = as_law(dist)
    if law is None or (law.param_names and type(law) is type(model.innovation_law())):
        return model
    return model.with_innovation_law(law)


def _in_order(model: Model, fixed: Mapping[str, float]) -> Model:
    """Return `model` with its frequencies ascending, unless `fixed` values refer to their order."""
    numbered = any(re.search(r"(^|\.)(c|omega)\.\d+$", label) for label in fixed)
    return model if numbered else in_frequency_order(model)


def _check_taper(design: Design, model: Any, fixed: Mapping[str, float], method: Any) -> None:
    """Raise if a taper removes a term of the trend, or nearly all the frequencies."""
    if not isinstance(method, Whittle) or method.taper is None:
        return
    window = method.window
    for power in design.trend:
        if power - len(design.lags) < window.stride and f"trend.{power}" not in fixed:
            raise OptionError(
                f"taper={method.taper!r} removes trend.{power}, so it cannot estimate it and need "
                "not; leave out trend=, or use another method."
            )
    poles = sum(2 * np.count_nonzero(part.poles()) for part in parts_of(model, Process))
    if len(design.y) < (least := 2 * (poles + 1) * (window.reach + 1) * window.stride):
        raise DataError(
            f"y is too short for taper={method.taper!r}, which leaves out the frequencies next to "
            f"each pole: it needs {least} values. Use method='css' or 'exact'."
        )

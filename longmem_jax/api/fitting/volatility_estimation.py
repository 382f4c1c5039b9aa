"""From a checked design and a volatility model to the record of their fit."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from longmem_jax.api.fitting.maxima import Options
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import Design, as_design
from longmem_jax.api.inputs.identification import PRICE_CORRELATION
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError, DataWarning, OptionError
from longmem_jax.inference.optimizer import Search, Status
from longmem_jax.inference.outcomes import Outcome
from longmem_jax.inference.problem import Problem
from longmem_jax.likelihoods.base import Sample
from longmem_jax.numerics.arrays import floats
from longmem_jax.options import one_of
from longmem_jax.volatility import estimation
from longmem_jax.volatility.base import Model
from longmem_jax.volatility.joint import ARFIMAGARCH

_FIRST_NU = 8.0
_LEVEL_CORRELATION = 0.99  # a model with memory in its mean may well describe a persistent series
_MANY_ZEROS = 0.05
_SAME_HEIGHT = 1e-3
_ELSEWHERE = 0.01
_SCOUTING = 0.01  # in squared standard errors
_HOPELESS = 8.0  # in log-likelihood


def fit(
    y: Any,
    model: Model,
    values: dict[str, float],
    *,
    method: Any,
    mean: Any,
    exog: Any,
    trend: Any,
    diff: Any,
    dist: Any,
    cov_type: Any,
    max_steps: int,
) -> Record:
    """Do the work of `lm.fit` for a volatility model."""
    if one_of("dist", dist, ["normal", "t"]) == "t" and model.student_nu is None:
        model = model.with_nu(_FIRST_NU)
    if not values:
        model.check_region()
    likelihood = model.as_likelihood(method)
    estimation.posed(model, likelihood, mean, (), max_steps)
    if isinstance(diff, str):
        raise OptionError(f"diff={diff!r} does not apply to a volatility model; give a number.")
    design = as_design(as_data(y, exog), diff, mean, trend)
    usual = "hessian" if np.isnan(design.data.y).any() else "robust"
    cov_type = one_of("cov_type", usual if cov_type is None else cov_type, ["robust", "hessian"])
    options = Options(
        likelihood, "normal" if model.student_nu is None else "t", cov_type, max_steps
    )
    identification.check(design, model, values, describe(model, values))
    require_complete(design, model)
    for doubt in doubts_of_data(design, model, values):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    return estimated(design, model, values, options)


def doubts_of_data(design: Design, model: Model, values: Mapping[str, float]) -> list[str]:
    """Return each reason to doubt that the series suits the model."""
    seen = ~np.isnan(design.y)
    y, found = design.y[seen], []
    matrix = np.column_stack([np.ones(len(design.y)), design.matrix()])[seen]
    changes = y - matrix @ np.linalg.lstsq(matrix, y)[0] if design.regressor_names else y - y.mean()
    correlation = changes[1:] @ changes[:-1] / (changes @ changes)
    if correlation > (_LEVEL_CORRELATION if isinstance(model, ARFIMAGARCH) else PRICE_CORRELATION):
        found.append(
            f"{describe(model, values)} needs returns, but y looks like prices: its first "
            f"autocorrelation is {correlation:.2f}. Give the differences of their logarithms."
        )
    if not model.keeps_zeros:
        return found
    if np.mean(y == 0) > _MANY_ZEROS:
        found.append(
            f"{np.mean(y == 0):.0%} of the returns are exactly zero. Each takes the mean log "
            "square, which biases sigma2 and noise.sigma2 down; drop the times without trades, or "
            "mark them as missing with NaN."
        )
    typical = np.quantile(np.abs(y - np.median(y)), 0.5)
    if design.mean and "const" not in values and y.std() / np.sqrt(len(y)) > typical > 0:
        found.append(
            "A few huge returns decide the sample mean, and removing it swamps the small ones, "
            "whose logarithms carry the information; give mean=False, or fix const."
        )
    return found


def require_complete(design: Design, model: Model) -> None:
    """Raise if the series has gaps that the model cannot take."""
    gaps = np.flatnonzero(np.isnan(design.data.y))
    if len(gaps) and not model.takes_gaps:
        raise DataError(
            f"y has {len(gaps)} missing value(s) or absent time(s), the first at "
            f"{design.data.labels[gaps[0]]}. {model.gaps_error()}"
        )
    if len(gaps) and design.lost:
        raise DataError("y has gaps, which diff cannot bridge here; give the returns themselves.")


def posed(
    design: Design, model: Model, values: Mapping[str, float], options: Options
) -> tuple[Sample, Problem]:
    """Check that the model can be fitted; return its data and its problem in the pure layer."""
    identification.check(design, model, values, describe(model, values))
    require_complete(design, model)
    seen, estimates = ~np.isnan(design.y), len(design.labels + model.param_names) - len(values)
    options.likelihood.check_length(seen, identification.needed(estimates))
    if options.cov_type == "robust" and not seen.all():
        raise OptionError("cov_type='robust' needs a series without gaps; use 'hessian'.")
    columns = design.columns(values)
    if model.keeps_zeros:
        columns[0, design.y == 0] = 0
    if np.ptp(np.abs(design.y[seen & (design.y != 0)])) == 0:
        raise DataError("The returns all have one size, so there is no volatility to model.")
    held = {label: value for label, value in values.items() if label in model.param_names}
    model.with_params(held).check_region(only=held)
    sample, ready = design.sample(columns, options.likelihood)
    mean = False if design.mean and "const" in values else design.mean
    return sample, estimation.posed(model, ready, mean, held, options.max_steps)


def _starts(start: Model, problem: Problem, variance: float) -> np.ndarray:
    """Return the distinct unconstrained starts inside the region, or raise if there is none."""
    places = estimation.places(start, problem)
    shift = estimation.shift(start, problem, variance)
    # A model string starts at the first guess, which is not yet in the units of the data.
    if any(np.allclose(places[0], place, 0, _ELSEWHERE) for place in places[1:]):
        places = places[1:]
    else:
        places[0] -= shift
    with np.errstate(all="ignore"):
        inside = [start.from_unconstrained(u + shift, problem.fixed).in_region() for u in places]
    if not any(inside):
        start.check_region()
    return places[inside]


def _searches(model: Model, starts: np.ndarray, setting: Any, problem: Problem) -> list[Search]:
    """Climb from each start. A later one is first scouted, and dropped if it ends far lower."""

    def climb(u: np.ndarray, tolerance: float) -> Search:
        return jax.device_get(estimation.climb(model, u[None], setting, problem, tolerance))

    found = [climb(starts[0], 0.0)]
    for u in starts[1:]:
        scout = climb(u, _SCOUTING)
        if scout.value < min(search.value for search in found) + _HOPELESS:
            found.append(climb(u, 0.0))
    return found


def estimated(design: Design, model: Model, values: dict[str, float], options: Options) -> Record:
    """Fit from every start, without warning of doubts. `values` holds everything that is fixed."""
    sample, problem = posed(design, model, values, options)
    start = model.with_params({label: values[label] for label in problem.fixed})
    ready, robust = floats(start), options.cov_type == "robust"
    setting = estimation.set_up(ready, sample, problem)
    startup, (_, offset, basis) = jax.device_get((setting.startup, setting.regression))
    starts = _starts(start, problem, startup.variance)

    k, count = len(sample.columns) - 1 + (problem.mean == "gls"), np.zeros((), int)
    u, extra = np.zeros(k * model.fits_mean + starts.shape[1]), np.zeros(k + len(start.params))
    like = Search(u, np.zeros(()), count, count, extra)  # type: ignore[arg-type]
    estimation.estimate.prepare(ready, like, setting, problem, robust)
    searches = _searches(ready, starts, setting, problem)
    searches = [search for search in searches if np.isfinite(search.value)]
    if not searches:
        raise DataError(
            f"The likelihood of {describe(model, values)} is not finite at any start; check the "
            "fixed values, or try a simpler model."
        )
    searches.sort(key=lambda search: search.value + _SAME_HEIGHT * (search.status != 0))
    best = jax.device_get(estimation.estimate(ready, searches[0], setting, problem, robust))

    def maximum(params: Any, beta: np.ndarray, llf: Any) -> Maximum:
        found, rest = start.with_params(params), iter(beta)
        beta = np.array([values[k] if k in values else next(rest) for k in design.labels], float)
        edge = estimation.on_edge(found, startup, problem.fixed).any()
        return Maximum(found, beta, float(llf), bool(edge))  # type: ignore[arg-type]

    modes = [maximum(best.process.params, best.beta, best.loglik)]
    for search in searches[1:]:
        if search.status == Status.CONVERGED and modes[-1].llf + search.value > _SAME_HEIGHT:
            coefficients = np.pad(search.extra[:k], (int(problem.mean == "sample"), 0))
            modes.append(maximum(search.extra[k:], offset + basis @ coefficients, -search.value))

    kept = np.array([label not in values for label in design.labels] + [True] * len(start.params))
    cov = np.zeros((len(kept), len(kept)))
    cov[np.ix_(kept, kept)] = best.cov
    return Record(
        design=design,
        likelihood=options.likelihood,
        fixed=values,
        dist=options.dist,
        cov_type=options.cov_type,
        best=modes[0],
        others=tuple(modes[1:]),
        cov=cov,
        status=Status(int(best.status)),
        steps=int(best.steps),
        startup=startup,
    )


def outcome(design: Design, model: Model, values: dict[str, float], method: Any) -> Outcome:
    """Return one row of `fit_many`."""
    cov_type = "hessian" if np.isnan(design.data.y).any() else "robust"
    options = Options(model.as_likelihood(method), "normal", cov_type)
    record = estimated(design, model, values, options)
    shown = [label not in values or label not in design.labels for label in record.labels]
    best, se = record.best, np.sqrt(np.diag(record.cov))
    return Outcome(
        best.params[shown], se[shown], best.llf, record.status, record.steps, best.at_boundary
    )


def with_design(record: Record, **changes: Any) -> Record:
    """Return `record` with the same estimates, and a changed design."""
    return dataclasses.replace(record, design=dataclasses.replace(record.design, **changes))

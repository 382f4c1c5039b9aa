"""From a user's options and a checked design to the problem that the pure layer solves."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.laws import as_law
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError, OptionError
from longmem_jax.inference.problem import MAX_STEPS, Problem, pose
from longmem_jax.likelihoods import CSS, Likelihood, Whittle
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.likelihoods.restricted import restricted
from longmem_jax.options import one_of
from longmem_jax.processes.laws import Law, StudentT, law_labels
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


class Options(NamedTuple):
    """How to fit. `cov_type` is None until the data have settled its default."""

    likelihood: Likelihood
    law: Law | None = None
    """The law of the innovations at its start, unless it is normal or the model holds it."""
    cov_type: str | None = None
    max_steps: int = MAX_STEPS
    optimizer: Any = None

    def covariance(self, design: Design, model: Model) -> str:
        """Return `cov_type`, or its default."""
        gaps = bool(np.isnan(design.data.y).any())
        if self.cov_type == "robust" and gaps and not model.concentrates:
            raise OptionError("cov_type='robust' needs a series without gaps; use 'hessian'.")
        return self.cov_type or ("hessian" if gaps else model.covariance_types[0])


def with_law(model: Model, dist: Any) -> Any:
    """Return the model with the law `dist`, if it has a law of its own."""
    if not model.describes_returns or (law := as_law(dist)) is None:
        return model
    if not isinstance(law, StudentT):
        raise OptionError("A volatility model takes dist='normal' or 't', and no other law.")
    return model.with_nu(law.nu) if model.student_nu is None else model


def as_options(
    model: Model,
    method: Any,
    mean: Any,
    dist: Any = "normal",
    cov_type: Any = None,
    max_steps: int = MAX_STEPS,
    reml: Any = False,
    fixed: Collection[str] = (),
    transform: Any = None,
) -> Options:
    """Check the options of a fit of `model`, which has been through `with_law`."""
    law = None if model.describes_returns else as_law(dist)
    added = law is not None
    likelihood = as_likelihood("css" if added and method is None else method, model)
    if transform is not None and model.describes_returns:
        raise OptionError("transform does not apply to a volatility model; give the returns.")
    if cov_type is not None:
        one_of("cov_type", cov_type, model.covariance_types)
    if added and not isinstance(likelihood, CSS):
        raise OptionError(f"{likelihood.name!r} is for normal innovations; use method='css'.")
    if added and cov_type == "fisher":
        raise OptionError("cov_type='fisher' is for normal innovations; use 'hessian' or 'robust'.")
    pose(model, likelihood, mean, model.param_names, max_steps)
    likelihood = restricted(likelihood, model, reml, "const" not in fixed and mean)
    return Options(likelihood, law, cov_type, max_steps)


def in_order(model: Any, values: Mapping[str, float]) -> Any:
    """Return `model` with its frequencies ascending, unless fixed `values` refer to their order."""
    numbered = any(re.search(r"(^|\.)(c|omega)\.\d+$", label) for label in values)
    return model if numbered else model.in_frequency_order()


def checked(
    design: Design, model: Any, values: Mapping[str, float], options: Options, ceiling: float
) -> tuple[Any, np.ndarray]:
    """Raise unless the data can identify the model; return it with its fixed values, and its data.

    Those are the series less its fixed terms, then the regressors that are left to estimate.
    """
    extra = law_labels(options.law)
    identification.check(design, model, values, describe(model, values), extra)
    estimates = len(design.labels + model.param_names + extra) - len(values)
    options.likelihood.check_length(~np.isnan(design.y), identification.needed(estimates))
    if options.law is not None and np.isnan(design.data.y).any():
        raise DataError("y has gaps, which need dist='normal'; use cov_type='robust' with that.")
    _check_taper(design, model, values, options.likelihood)
    held = {label: value for label, value in values.items() if label in model.param_names}
    model = model.with_params(held)
    model.check_region(only=held, ceiling=ceiling)
    columns = design.columns(values)
    if model.keeps_zeros:
        columns[0, design.y == 0] = 0
    return model, columns


def _check_taper(design: Design, model: Any, values: Mapping[str, float], method: Any) -> None:
    """Raise if a taper removes a term of the trend, or nearly all the frequencies."""
    if not isinstance(method, Whittle) or method.taper is None:
        return
    window = method.window
    for power in design.trend:
        if power - len(design.lags) < window.stride and f"trend.{power}" not in values:
            raise OptionError(
                f"taper={method.taper!r} removes trend.{power}, so it cannot estimate it and need "
                "not; leave out trend=, or use another method."
            )
    poles = 0 if model.describes_returns else 2 * np.count_nonzero(model.poles())
    if len(design.y) < (least := 2 * (poles + 1) * (window.reach + 1) * window.stride):
        raise DataError(
            f"y is too short for taper={method.taper!r}, which leaves out the frequencies next to "
            f"each pole: it needs {least} values. Use method='css' or 'exact'."
        )


def posed(
    design: Design, model: Model, values: Mapping[str, float], options: Options
) -> tuple[Any, Sample, Problem]:
    """Return the start, the data and the problem of a fit. `values` holds all that is fixed."""
    start, columns = checked(design, model, values, options, options.likelihood.memory_ceiling)
    sample, ready = design.sample(columns, options.likelihood)
    mean = False if design.mean and "const" in values else design.mean
    held = [label for label in values if label in model.param_names]
    return start, sample, pose(start, ready, mean, held, options.max_steps, options.optimizer)

"""The settings of a study, checked before any long work, and the values that it should find."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.api.calendars.calendar import MAX_LENGTH
from longmem_jax.api.fitting import fisher
from longmem_jax.api.fitting.specification import specify
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.models import as_model, describe
from longmem_jax.api.inputs.seeds import seed_words
from longmem_jax.api.results import storage
from longmem_jax.api.studies import methods as study_methods
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.inference.batched.replication import GENERATOR, Own, Replication, Truth
from longmem_jax.inference.options import as_mean, mle_options
from longmem_jax.inference.search.starts import feasible
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import require_gaps
from longmem_jax.likelihoods.loglik import loglik
from longmem_jax.options import whole_number
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.parameters import Parameters
from longmem_jax.semiparametric import methods as semiparametric

_Json = dict[str, Any]
_SAME_LAGS = 64
_OF_MEMORY = [method.function for method in semiparametric.METHODS.values()]


class Plan(NamedTuple):
    """What to run, and the header that describes it in a result or a checkpoint."""

    replication: Replication
    truth: Truth
    header: _Json

    def fingerprints(self) -> _Json:
        """Return numbers that tell the user's functions and classes from their namesakes."""
        replication, names = self.replication, [x["name"] for x in self.header["methods"]]
        found = {
            f"the estimator {name!r}": study_methods.fingerprint(
                method, replication.n, replication.gaps
            )
            for name, method in zip(names, replication.methods, strict=True)
            if isinstance(method, Own)
        }
        for name, x in (("process", self.truth.process), ("model", self.truth.start)):
            if _is_own(x):
                key = jax.random.key(0, impl=GENERATOR)
                found[name] = np.asarray(simulate(key, x, 16, kind=replication.kind))
        for name, method in zip(names, replication.methods, strict=True):
            if isinstance(method, Likelihood) and _is_own(method):
                y = np.cos(np.arange(replication.n) ** 2.0)
                found[f"the method {name!r}"] = np.ravel(loglik(self.truth.start, y, method))
        if replication.innovations is not None:
            draws = replication.innovations(jax.random.key(0, impl=GENERATOR), (1, 16))
            found["innovations"] = np.ravel(draws)
        return storage.plain(found)


def _is_own(found: Any) -> bool:
    """Tell whether an object, or a part of it, is of a class from outside the package."""
    parts = jax.tree.leaves(found, lambda x: isinstance(x, Parameters) and x is not found)
    classes = [type(x) for x in (found, *parts) if isinstance(x, Parameters | Likelihood)]
    return any(not kind.__module__.startswith("longmem_jax.") for kind in classes)


def as_plan(
    process: Any,
    n: Any,
    methods: Any,
    mean: Any,
    missing: Any,
    seed: Any,
    model: Any = None,
    fixed: Any = None,
    kind: Any = "stationary",
    innovations: Any = None,
    reml: Any = False,
) -> Plan:
    """Check everything about a study that needs no draws."""
    if whole_number("n", n) > MAX_LENGTH:
        raise OptionError(f"n={n:,} is too long; the limit is {MAX_LENGTH:,}.")
    if not isinstance(missing, numbers.Real) or not 0 <= float(missing) < 1:
        raise OptionError(f"missing={missing!r} is not valid; give a share in [0, 1), as in 0.15.")
    n, gaps = int(n), round(float(missing) * n)
    process = _true_process(process)
    start, values = _start(process, model, fixed)
    mean = as_mean(mean)
    named = study_methods.as_methods(methods, gaps, start)

    if reml is True and kind == "stationary" and not process.in_region():
        kind = "I"
    law = Own(innovations) if callable(innovations) else innovations
    drawing = Replication(n, (), gaps, mean, tuple(values), kind, law)
    truth = Truth(seed_words(seed), process, start)  # type: ignore[arg-type]
    jax.eval_shape(lambda number: drawing.series(truth, number), np.uint32(0))

    labels = ("const",) * bool(mean) + start.param_names
    true, spread = _targets(process, start, values, n - gaps)
    ready: list[Likelihood | Own] = []
    described = []
    for name, method in named.items():
        if isinstance(method, Own):
            own = study_methods.own_labels(name, method, n)
            # An estimator of d alone sees the whole memory at frequency zero, as d + D.
            d_is_of_volatility = "d" in set(process.param_names) - set(process.memory_labels())
            whole = own == ("d",) and (method.function in _OF_MEMORY or not d_is_of_volatility)
            known = {"const": 0.0} | _memory(process) | ({} if whole else _by_label(process))
            same = {k: x for k, x in spread.items() if known.get(k) == true.get(k)}
            about = _about(name, own, known, same if model is None and not values else {}, ())
            described.append(about | {"likelihood": None})
            ready.append(method)
        else:
            scoring = specify(start, method=method, mean=mean, fixed=values, reml=reml).likelihood
            ready.append(_checked(scoring, start, drawing, len(labels) - len(values)))
            likelihood = {"name": method.name, "options": dataclasses.asdict(method)}
            described.append(
                _about(name, labels, true, spread, values) | {"likelihood": likelihood}
            )
    settings = {"process": process, "start": start, "fixed": values, "n": n, "gaps": gaps}
    settings |= {"mean": mean, "seed": int(seed), "kind": kind} | ({"reml": True} if reml else {})
    header = {"settings": settings, "model": describe(start, values), "methods": described}
    return Plan(
        dataclasses.replace(drawing, methods=tuple(ready)),
        truth._replace(process=prepared_model(process), start=prepared_model(start)),
        storage.plain(header | {"process": repr(process)}),
    )


def _true_process(given: Any) -> Model:
    if not isinstance(given, str):
        prepared_model(given)
        return as_model(given, None)[0]
    process, values = as_model(given, None)
    if absent := [k for k in process.param_names if k not in values and "sigma2" not in k]:
        raise ModelError(
            f"The true process {given!r} has no value for {', '.join(absent)}; give a process, "
            "such as lm.ARFIMA(d=0.3, ar=[0.5])."
        )
    return process.with_params(values)


def _by_label(process: Model) -> dict[str, float]:
    return dict(zip(process.param_names, np.asarray(process.params).tolist(), strict=True))


def _memory(process: Model) -> dict[str, float]:
    return {"d": float(process.memory_at_zero())}


def _start(process: Model, model: Any, fixed: Any) -> tuple[Model, dict[str, float]]:
    """Return where each fit starts, and the fixed values. Labels alone keep their start."""
    by_name = isinstance(fixed, str | list | tuple)
    start, values = as_model(process if model is None else model, None if by_name else fixed)
    if isinstance(model, str):
        mixed = isinstance(start, Process) != isinstance(process, Process)
        known = {} if mixed else _memory(process) | _by_label(process)
        near = start.with_params({k: x for k, x in known.items() if k in start.param_names})
        start = near if near.in_region() else start
    if by_name:
        held = np.array(start.param_names)[~start.free_mask(fixed)].tolist()
        values = {label: _by_label(start)[label] for label in held} | values
    start = start.with_params(values)
    if values and not start.in_region() and process.in_region():
        start = feasible(start, tuple(values))
    return start, values


def _checked(
    method: Likelihood, start: Model, replication: Replication, estimates: int
) -> Likelihood:
    """Return the method ready for the gaps, or raise if it cannot fit the model."""
    n, gaps, least = replication.n, replication.gaps, identification.needed(estimates)
    shortest, reason = start.shortest_series()
    if n - gaps < least or n < shortest:
        raise OptionError(
            f"n={n} with {gaps} missing is too short for {describe(start, {})}, which needs "
            f"{reason if n < shortest else f'{least} observed values'}; raise n."
        )
    method.region.check(start)
    options = mle_options(start, method, True, replication.fixed)
    method.region.to_unconstrained(start, options.fixed)  # raises unless the frequencies ascend
    if gaps:
        require_gaps(start)
    observed = np.arange(n) >= gaps
    method.check_length(observed, least)
    return method.for_gaps(observed) if gaps else method


def _targets(
    process: Model, start: Model, fixed: Mapping[str, float], nobs: int
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the true value of each label, and its sd by Gamma(theta) if the model is right."""
    alike = _by_label(process) if type(start) is type(process) else {}
    true = {"const": 0.0} | (_memory(process) if isinstance(start, Process) else {}) | alike
    if not isinstance(start, Process) or not isinstance(process, Process):
        return true, {}  # only a Gaussian process has a Gamma(theta)
    if type(start) is type(process):  # it may hold the truth, with its further terms at zero
        truth = dict.fromkeys(start.param_names, 0.0) | _by_label(process)
        if len(truth) == len(start.param_names) and all(truth[k] == x for k, x in fixed.items()):
            start = near if (near := start.with_params(truth)).in_region() else start
    right = start == process or (
        bool(start.in_region() and process.in_region())
        and np.allclose(start.acvf(_SAME_LAGS), process.acvf(_SAME_LAGS), 1e-9, 0)
    )
    if not right:
        return true, {}
    unknown = np.diag(np.full(len(start.param_names), np.nan))
    spread = np.sqrt(np.diag(fisher.covariance(unknown, start, fixed, nobs)))
    return {"const": 0.0} | _by_label(start), dict(zip(start.param_names, spread, strict=True))


def _about(
    name: str,
    labels: tuple[str, ...],
    true: Mapping[str, float],
    spread: Mapping[str, float],
    fixed: Any,
) -> _Json:
    return {
        "name": name,
        "labels": labels,
        "fixed": [label for label in labels if label in fixed],
        "true": [true.get(label) for label in labels],
        "fisher_sd": [spread.get(label) for label in labels],
    }

"""From a specification and some designs to the records of their fits."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.fitting.covariance import with_covariance
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.errors import DataError
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.result import Status
from longmem_jax.inference.search.maxima import Solution
from longmem_jax.inference.search.solve import KnownMaximum, solve_all
from longmem_jax.processes.non_gaussian import process_and_law
from longmem_jax.processes.sample import Sample


class Case(NamedTuple):
    """One series under one specification, checked and ready to search."""

    spec: Specification
    design: Design
    sample: Sample
    problem: Problem
    """That under normal innovations."""
    cov_type: str


def case_of(spec: Specification, design: Design) -> Case:
    """Return the case, or raise unless the data can identify the model."""
    design = design.with_own_scales()
    start, sample, options = spec.arguments(design.scored_by(spec.likelihood))
    identification.reasons_against(design, start, spec.fixed)
    cov_type = spec.covariance_type(design)
    options = dataclasses.replace(options, robust=cov_type == "robust")
    return Case(spec, design, sample, build_problem(start, sample, options), cov_type)


def estimated(spec: Specification, design: Design) -> Record:
    """Fit one series, without any warning."""
    (record,) = estimated_together([case_of(spec, design)])
    if record.status == Status.NOT_FINITE:
        raise DataError(
            f"The likelihood of {describe(spec.process, spec.fixed)} is not finite at any start; "
            "check any fixed values, or try a simpler model. A process of your own needs finite "
            "autocovariances at lags well past the series."
        )
    return with_covariance(record)


def estimated_together(
    cases: Sequence[Case], many: bool = False, covariance: bool = True
) -> list[Record]:
    """Fit cases that share their law, from all starts. `with_covariance` completes each record."""
    problems = [case.problem for case in cases]
    solutions = solve_all(problems, covariance=covariance, many=many)
    if cases[0].spec.law is not None:  # the Gaussian estimates are the start
        starts = [_known_under_law(case, x) for case, x in zip(cases, solutions, strict=True)]
        problems = [_under_law(case) for case in cases]
        solutions = solve_all(problems, starts, covariance=covariance, many=many)
    return [_record(*each) for each in zip(cases, problems, solutions, strict=True)]


def from_known_maxima(
    cases: Sequence[Case], known: Sequence[Sequence[Maximum]], gain: float = np.inf
) -> list[Record]:
    """Fit each case from its `known` maxima, or else from all starts. There is no covariance."""
    problems = [case.problem if case.spec.law is None else _under_law(case) for case in cases]
    starts = [[_as_start(case, x) for x in own] for case, own in zip(cases, known, strict=True)]
    solutions = solve_all(problems, starts, covariance=False, gain=gain)
    records = [_record(*each) for each in zip(cases, problems, solutions, strict=True)]
    return [
        record
        if record.status == Status.CONVERGED
        else estimated_together([case], covariance=False)[0]
        for case, record in zip(cases, records, strict=True)
    ]


def _as_start(case: Case, maximum: Maximum) -> KnownMaximum:
    free = [label not in case.spec.fixed for label in case.design.labels]
    return KnownMaximum(maximum.model, maximum.beta[free])


def _under_law(case: Case) -> Problem:
    law, options = case.spec.law, case.problem.options
    assert law is not None
    held = {label: x for label, x in case.spec.fixed.items() if label in law.param_names}
    law = law.with_params(held)
    law.check_region()
    start = case.spec.process.with_params(
        {k: x for k, x in case.spec.fixed.items() if k in options.fixed}
    ).with_innovation_law(law)
    options = dataclasses.replace(options, fixed=(*options.fixed, *held))
    return build_problem(start, case.sample, options)


def _known_under_law(case: Case, gaussian: Solution) -> list[KnownMaximum]:
    best = gaussian.maxima[0]
    return [KnownMaximum(best.process.with_innovation_law(case.spec.law), best.beta)]


def _record(case: Case, problem: Problem, solution: Solution) -> Record:
    design, fixed = case.design, case.spec.fixed
    free = np.array([label not in fixed for label in design.labels], bool)

    def maximum(found: Any) -> Maximum:
        beta = np.array([fixed.get(label, np.nan) for label in design.labels], float)
        beta[free] = found.beta
        process, law = process_and_law(found.process)
        return Maximum(process, beta, float(found.loglik), bool(found.at_boundary), law)

    best = solution.result or solution.maxima[0]
    kept = np.concatenate([free, np.ones(len(problem.start.param_names), bool)])
    cov = np.zeros((len(kept), len(kept)))
    cov[np.ix_(kept, kept)] = solution.result.cov if solution.result else np.nan
    return Record(
        design=design,
        likelihood=case.spec.likelihood,
        fixed=fixed,
        cov_type=case.cov_type,
        best=maximum(best),
        others=tuple(map(maximum, solution.maxima[1:])),
        cov=cov,
        status=Status(int(best.status)),
        steps=int(best.steps),
        presample=case.problem.presample,
    ).with_jacobian()

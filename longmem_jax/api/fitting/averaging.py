"""A fit's coefficients, with the error of the other estimates averaged over."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from longmem_jax.api.fitting.estimation import Case, case_of, estimated_together
from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import ModelError
from longmem_jax.inference import averaging
from longmem_jax.inference.averaging import Nodes, Peaks
from longmem_jax.inference.problem import build_problem
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.numerics.mixtures import TMixture
from longmem_jax.processes.base import Process
from longmem_jax.processes.gridded import grid_in_use, with_grid

_WORTH_A_LOOK = 6.0  # how far below the best another maximum may be


def applies(record: Record) -> bool:
    """Tell whether the model has a restricted likelihood."""
    return isinstance(record.best.model, Process)


def nodes_of(records: Sequence[Record], many: bool = False) -> list[Nodes]:
    """Return those of each fit, which is made again by the restricted likelihood if need be."""
    if not all(map(applies, records)):
        raise ModelError(
            "Integrated intervals are for a Gaussian process with normal innovations; use "
            "kind='profile' or the bootstrap."
        )
    if not all(record.likelihood.is_restricted for record in records):
        records = estimated_together([restricted_case(record) for record in records], many)
    return averaging.averaged([_peaks(record) for record in records], many)


def restricted_case(record: Record, stationary: bool = False) -> Case:
    """Return the same fit under the restricted likelihood; if `stationary`, with d below 1/2."""
    design = dataclasses.replace(record.design, mean=bool(record.design.mean))
    method: Likelihood = record.likelihood if isinstance(record.likelihood, Exact) else Exact()
    may_cross = not stationary and design.free_mean(record.fixed)
    method = restricted(method, record.best.process, True, may_cross)
    spec = dataclasses.replace(record.specification, likelihood=method, cov_type="hessian")
    return case_of(spec, design)


def _peaks(record: Record) -> Peaks:
    """The frequency of a cycle is held, since its error is of a smaller order."""
    best, k = record.best, len(record.design.labels)
    process = with_grid(best.process, grid_in_use(best.process) or None)
    values = zip(process.params_by_label().items(), process.location_mask(), strict=True)
    held = {label: float(x) for (label, x), is_location in values if is_location}
    spec = record.specification.with_model(process, record.fixed | held)
    others = [x.process for x in record.others if x.llf > best.llf - _WORTH_A_LOOK and not held]
    return Peaks(
        build_problem(*spec.arguments(record.design)), [process, *others], record.cov[k:, k:]
    )


def contrast(record: Record, nodes: Nodes, weights: np.ndarray) -> TMixture:
    """Return the law of a sum of the coefficients, with these `weights` on the design's labels."""
    free, design = record.estimated_terms, record.design
    known = weights[~free] @ record.best.beta[~free] + design.const_shift * weights[0]
    variances = nodes.beta_cov @ weights[free] @ weights[free]
    if design.mean and free[0] and weights[0]:
        variances = np.where(nodes.has_level, variances, np.inf)
    return TMixture(nodes.weights, known + nodes.beta @ weights[free], np.sqrt(variances), nodes.df)

"""One fit under many values of its parameters: those of a posterior, or of its estimates' law."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.covariates import Covariates
from longmem_jax.api.inputs.design import Design
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.sample import Sample


class ParameterRows(NamedTuple):
    """A model of this form, with a row of `Maximum.params` for each draw."""

    design: Design
    template: Any
    params: np.ndarray

    def sample(self) -> tuple[Sample, Exact]:
        """Return the series and its regressors, with a nuisance for each gap that is bridged."""
        design = self.design
        dummies = design.dummies() if len(design.bridged) else None
        return bucketed(np.vstack([design.y, design.matrix().T]), Exact(), dummies)

    def regression(self, future: Covariates) -> np.ndarray:
        """Return the mean of the differences at the steps to come, under each row."""
        return self.params[:, : len(self.design.labels)] @ self.design.matrix(future).T

    def with_gaps_at(self, future: Covariates) -> "ParameterRows":
        """Return the same rows, with the steps to come as gaps of the series."""
        return self._replace(design=self.design.with_gaps(future[:0], future))


def are_stationary(record: Record, params: np.ndarray) -> np.ndarray:
    """Return the mask of the rows that need no further difference."""
    if not record.likelihood.is_restricted:
        return np.ones(len(params), bool)
    template, k = record.best.process, len(record.design.labels)
    return np.array([Differenced(template.with_params(x[k:])).differences == 0 for x in params])


def stationary_groups(
    record: Record, params: np.ndarray
) -> Iterator[tuple[ParameterRows, np.ndarray]]:
    """Split the rows by the differences that make them stationary; yield each with its mask."""
    design, template, below = record.design, record.best.process, are_stationary(record, params)
    if below.any():
        yield ParameterRows(design, template, params[below]), below
    if not below.all():  # a further difference takes the level away
        design = dataclasses.replace(design, diff=design.diff + 1)
        rows = params[~below] * (np.arange(params.shape[1]) > 0)
        yield ParameterRows(design, Differenced(template), rows), ~below

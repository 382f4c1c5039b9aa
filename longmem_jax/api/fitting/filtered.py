"""A fit as the Kalman filter sees it: its deviations, with any other times among them."""

import dataclasses

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.likelihoods.measurement import require_defined
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.markov import Markov
from longmem_jax.prediction import filtering
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.sample import Sample


def applies(record: Record) -> bool:
    """Tell whether the predictions of a fit go through the filter."""
    data, process = record.design.data, record.best.process
    if not data.is_toeplitz:
        return True
    asked = type(record.likelihood.unrestricted) is Markov
    if record.design.lost or not (asked or np.isnan(data.y).any()):
        return False
    if not (isinstance(process, Process) and filtering.WITH_A_DIFFERENCE.contains(process)):
        return False
    return filtering.applies(process, *record.sample(Markov() if asked else Exact()))


def arguments(record: Record) -> tuple[Process, Sample]:
    """Return the process and the deviations."""
    process, sample = prepared(record.best.process), record.sample(Exact())[0]
    if sample.times is not None:
        require_defined(process, sample.times)
    return process, sample


def in_levels(record: Record, found: filtering.Prediction) -> tuple[np.ndarray, np.ndarray]:
    """Return predictions of the deviations as those of the series, and their errors."""
    mean, std = (np.asarray(x)[: len(record.design.y)] for x in found)
    scales = record.design.scales()
    return scales * (mean + record.design.matrix() @ record.best.beta), scales * std


def with_times(record: Record, times: pd.Index, exog: np.ndarray) -> tuple[Record, np.ndarray]:
    """Return the fit with a gap at each of `times`, and the places of those."""
    design, data = record.design, record.design.data
    every = data.covariates + data.covariates_at(times, exog, np.zeros(len(times)))
    assert every.times is not None
    clock = data.elapsed_at(every.times)
    order = np.argsort(clock, kind="stable")

    def merged(x: np.ndarray, fill: float) -> np.ndarray:
        return np.append(x, np.full(len(times), fill))[order]

    longer = dataclasses.replace(
        data.blank(every[order]),
        y=merged(data.y, np.nan),
        yerr=None if data.yerr is None else merged(data.yerr, 0),
    )
    design = dataclasses.replace(design, data=longer, origin=design.origin + clock.min())
    return dataclasses.replace(record, design=design), np.argsort(order)[len(data.y) :]

"""The one-step predictions of a fitted Gaussian model, which are also its residuals."""

import dataclasses

import numpy as np

from longmem_jax.api.fitting import filtered
from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import DataError
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.prediction import filtering, innovations, zero_past
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import stationary_differences
from longmem_jax.processes.sample import Sample


def stationary(record: Record) -> Record:
    """Return the same model with the whole part of a memory of 1/2 or more taken as differences.

    They cannot make a season or a cycle stationary, nor go with a seasonal scale. Such a record
    comes back as it is.
    """
    if record.design.seasonal_scale or record.best.process.in_region():
        return record
    process, count = stationary_differences(record.best.process)
    if not count or not process.in_region():
        return record
    design = dataclasses.replace(record.design, diff=record.design.diff + int(count))
    beta = np.where(np.arange(len(design.labels)) < bool(design.mean), 0, record.best.beta)
    return dataclasses.replace(
        record, design=design, best=record.best._replace(process=process, beta=beta)
    )


def complete_deviations(record: Record) -> np.ndarray:
    """Return the deviations, for a prediction from a zero past, which takes no gaps."""
    if np.isnan(record.design.data.y).any():
        raise DataError(
            "y has gaps, which a model with a non-stationary season or cycle cannot bridge; fit it "
            "after a seasonal difference, as with diff={12: 1}."
        )
    return record.deviations


def conditioning(record: Record, steps: int = 0) -> tuple[Process, Sample, Exact, int]:
    """Return the process, the deviations, the method and the horizon of a prediction."""
    record.best.process.check_region()
    return choice.for_prediction(record.best.process, *record.sample(Exact()), steps)


def one_step(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the one-step predictions in levels, their errors and their standard deviations."""
    if filtered.applies(record):
        fitted, std = filtered.in_levels(record, filtering.one_step(*filtered.arguments(record)))
        return fitted, record.design.data.y - fitted, std
    used, scales = stationary(record), record.design.scales()
    if not used.best.process.in_region():
        errors, spread = zero_past.innovations(record.best.process, complete_deviations(record))
        errors, std = scales * errors, scales * np.full(len(errors), spread)
        return record.design.data.y[record.design.lost :] - errors, errors, std
    design, arguments = used.design, conditioning(used)[:3]
    mean, std = (np.asarray(x)[: len(design.y)] for x in innovations.one_step(*arguments))
    errors, fitted = used.deviations - mean, mean + design.matrix() @ used.best.beta
    if design.lost:
        fitted = design.levels[design.lost :] - errors
    if len(design.bridged):
        first_affected = np.argmax(np.asarray(arguments[1].nuisance) != 0, axis=1)
        unscored = first_affected[: len(design.bridged)]
        errors[unscored] = np.nan
        # A value that is seen and not scored is the first of its season, so nothing predicts it.
        gaps = np.isnan(design.data.y[design.lost :])
        last_unknown = unscored[~gaps[unscored]].max(initial=-1)
        fitted[unscored[unscored <= last_unknown]] = np.nan
    lacking = (design.lost - record.design.lost, 0)
    fitted, errors, std = (
        scales * np.pad(x, lacking, constant_values=np.nan) for x in (fitted, errors, std)
    )
    return fitted, errors, std

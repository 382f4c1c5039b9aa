"""A fitted model carried over to a longer series."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.data import Data, as_data, as_values, matching_exog
from longmem_jax.api.reading import beyond as times
from longmem_jax.errors import DataError
from longmem_jax.likelihoods.gaussian import sample_loglik
from longmem_jax.likelihoods.student import StudentT
from longmem_jax.processes.model import prepared_model


def longer(data: Data, new: Any, exog: Any) -> Data:
    """Return `data` followed by `new`. Times skipped between the two become gaps."""
    values = as_values([new] if np.isscalar(new) else new)
    y = np.concatenate([data.y, values])
    regressors = np.vstack([data.exog, matching_exog(data, exog, len(values))])
    if data.index is None:
        return dataclasses.replace(data, y=y, exog=regressors)
    labelled = isinstance(new, pd.Series | pd.DataFrame)
    index = data.index.append(new.index if labelled else times.future(data.index, len(values)))
    if index.dtype == object and data.index.dtype != object and labelled:
        raise DataError(
            f"The new values have an index of {new.index.dtype}, but the series has "
            f"{data.index.dtype}; convert it, or pass the values alone."
        )
    # Regressors go in by position, since at an absent date they are unknown.
    rows = as_data(pd.Series(np.arange(len(y)), index.rename(data.index.name)))
    table = np.vstack([np.column_stack([y, regressors]), np.full(1 + regressors.shape[1], np.nan)])
    table = table[np.nan_to_num(rows.y, nan=len(y)).astype(int)]
    return dataclasses.replace(data, y=table[:, 0], index=rows.index, exog=table[:, 1:])


def rescored(record: Record, data: Data) -> Record:
    """Return `record` with the same estimates, and the log-likelihood of `data`."""
    moved, nu = record.with_data(data), record.best.nu
    if nu is not None and len(moved.design.bridged):
        raise DataError("The series would have gaps, which dist='t' cannot take; fill them in.")
    model = record.best.process if nu is None else StudentT(record.best.process, nu)
    llf = sample_loglik(prepared_model(model), *moved.sample(record.likelihood), record.startup)
    return dataclasses.replace(moved, best=record.best._replace(llf=float(llf)), others=())

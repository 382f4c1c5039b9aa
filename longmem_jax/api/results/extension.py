"""A fitted model carried over to a longer series, or to another one."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.alignment import continued
from longmem_jax.api.inputs.data import Data, as_data, as_values, spread
from longmem_jax.api.inputs.horizons import matching_exog
from longmem_jax.api.reading import future_times
from longmem_jax.api.reading.index import regular
from longmem_jax.api.reading.labels import as_times
from longmem_jax.errors import DataError
from longmem_jax.inference.problem import build_problem
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.processes.model import prepared_model


def longer(data: Data, new: Any, exog: Any) -> Data:
    """Return `data` followed by `new`. Times skipped between the two become gaps."""
    data, values = data.whole, as_values([new] if np.isscalar(new) else new)
    values = data.transform.forward(values)
    n, labelled = len(data.y), isinstance(new, pd.Series | pd.DataFrame)
    if labelled and data.index is None:  # its own times still show its order and its gaps
        times = as_times(new.index, "the new values")
        own = regular(times)
        index, places = None, n + (own.get_indexer(times) if own.is_unique else np.arange(len(own)))
        regressors = matching_exog(dataclasses.replace(data, index=own), exog, times)
    elif labelled:
        index, places = continued(data.labels, new.index, "the new values")
        regressors = matching_exog(data, exog, index[places])
    else:
        times, places = future_times.future(data.labels, len(values)), n + np.arange(len(values))
        index = None if data.index is None else data.index.append(times)
        regressors = matching_exog(data, exog, times)
    y, regressors = (spread(x, places - n, places[-1] + 1 - n) for x in (values, regressors))
    y, regressors = np.concatenate([data.y, y]), np.vstack([data.exog, regressors])
    return dataclasses.replace(data, y=y, index=index, exog=regressors).trimmed()


def transferred(record: Record, y: Any, exog: Any) -> Record:
    """Return the same estimates for a series that starts afresh, with its own times."""
    old = record.design.data
    new = as_data(y, exog, old.transform.power).whole
    given = (
        pd.DataFrame(new.exog, columns=list(new.exog_names)).fillna(0) if exog is not None else None
    )
    regressors = matching_exog(
        dataclasses.replace(old.whole, index=None), given, pd.RangeIndex(len(new.y))
    )
    regressors = np.where(np.isnan(new.exog).any(axis=1, keepdims=True), np.nan, regressors)
    data = dataclasses.replace(new, exog=regressors, exog_names=old.exog_names).trimmed()
    moved = dataclasses.replace(record.with_data(data), choice="")
    if moved.design.nobs < 2:
        raise DataError(f"y has {moved.design.nobs} observed value(s) to score; give at least 2.")
    if record.presample is None:
        return moved
    problem = build_problem(*moved.specification.arguments(moved.design))
    return dataclasses.replace(moved, presample=problem.presample)


def rescored(record: Record, data: Data) -> Record:
    """Return `record` with the same estimates, and the log-likelihood of `data`."""
    moved, model = record.with_data(data), record.best.model
    if record.best.law is not None and len(moved.design.bridged):
        raise DataError("The series would have gaps, which need dist='normal'; fill them in.")
    scored = dataclasses.replace(moved, design=moved.design.scored_by(record.likelihood))
    sample, method = scored.sample(record.likelihood)
    if method.is_restricted:
        columns = np.vstack([moved.deviations, moved.design.matrix().T[record.estimated_terms]])
        sample, method = moved.design.sample(columns, record.likelihood)
    llf = float(sample_loglik(prepared_model(model), sample, method, record.presample))
    return dataclasses.replace(moved, best=record.best._replace(llf=llf), others=()).with_jacobian()

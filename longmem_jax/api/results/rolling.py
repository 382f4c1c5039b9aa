"""Forecasts from each origin in turn, as new values arrive."""

from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.estimation import refitted
from longmem_jax.api.fitting.fit_warnings import warn_of_fit
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.horizons import Horizon


def rolling_forecast(
    record: Record, data: Data, steps: int, every: int, predict: Any
) -> pd.DataFrame:
    """Forecast what `record` has not seen of `data`, refitting at each `every`-th origin."""
    data = data.whole
    first, n, labels = len(record.design.data.whole.y), len(data.y), data.labels
    tables = []
    for known in range(first, n):
        past = data.head(known)
        if every and known > first and (known - first) % every == 0:
            record = refitted(record, record.with_data(past).design)
            warn_of_fit(record)
        now = record.with_data(past)
        ahead = slice(known, min(known + steps, n))
        future = Horizon(labels[ahead], past.margins[1].filled() + data.covariates[ahead])
        mean, std = map(future.of, predict(now, future.covariates))
        horizon = np.arange(1, len(mean) + 1)
        times = {"origin": labels[known - 1], "horizon": horizon, "time": labels[ahead]}
        change = data.transform
        found = dict(zip(("mean", "mean_se"), change.moments(mean, std), strict=True))
        found |= {"actual": change.back(data.y[ahead])}
        tables.append(
            pd.DataFrame(times | found | ({"median": change.back(mean)} if change else {}))
        )
    return pd.concat(tables, ignore_index=True)

"""Forecasts, imputations, residuals and simulations of a fitted model, on its own time axis."""

import dataclasses
import functools
import operator
from statistics import NormalDist
from typing import Any

import jax
import numpy as np
import pandas as pd

from longmem_jax.api import index as times
from longmem_jax.api.data import Data, as_exog
from longmem_jax.api.record import Record
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.likelihoods.base import Sample, require_memory
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.numerics.programs import bucket
from longmem_jax.options import probability, whole_number
from longmem_jax.prediction import conditional, innovations, simulation
from longmem_jax.prediction.signal import signal_of_sample
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.sums import Sum
from longmem_jax.processes.white_noise import WhiteNoise


def critical_value(alpha: float) -> float:
    """Return z such that a normal variable lies beyond +-z with probability `alpha`."""
    return -NormalDist().inv_cdf(probability("alpha", alpha) / 2)


def random_key(seed: int) -> jax.Array:
    """Return the JAX key of an integer seed."""
    if whole_number("seed", seed, 0) >= 2**63:
        raise OptionError(f"seed={seed} is too large; give a whole number below 2**63.")
    return jax.random.key(seed)


@dataclasses.dataclass(frozen=True, eq=False)
class PredictionResult:
    """Predictions with their standard errors, which take the fitted parameters as known."""

    _mean: np.ndarray
    _std: np.ndarray
    _index: pd.Index
    _data: Data

    @property
    def predicted_mean(self) -> Any:
        """The conditional means: a Series for pandas input, else an array."""
        return self._data.wrap(self._mean, self._index, "predicted_mean")

    @property
    def se_mean(self) -> Any:
        """The standard deviations of the prediction errors."""
        return self._data.wrap(self._std, self._index, "mean_se")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns `lower` and `upper` of the 1 - alpha prediction intervals."""
        reach = critical_value(alpha) * self._std
        return pd.DataFrame({"lower": self._mean - reach, "upper": self._mean + reach}, self._index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`."""
        frame = pd.DataFrame({"mean": self._mean, "mean_se": self._std}, self._index)
        for side, values in self.conf_int(alpha).items():
            frame[f"mean_ci_{side}"] = values.to_numpy()
        return frame

    def __repr__(self) -> str:
        return repr(self.summary_frame())


def _arguments(record: Record) -> tuple[Process, Sample, Exact]:
    record.best.process._check()
    return prepared(record.best.process), *bucketed(record.deviations[None], Exact())


def matching_exog(data: Data, exog: Any, n: int) -> np.ndarray:
    """Return `n` more rows of the fitted regressors, in their order."""
    if exog is None and data.exog_names:
        raise DataError(
            f"The model has the regressors {', '.join(data.exog_names)}; give exog= with their "
            f"values at the {n} new times."
        )
    values, names = as_exog(exog, n, None)
    if set(names) == set(data.exog_names) and len(names) == len(data.exog_names):
        return values[:, [names.index(name) for name in data.exog_names]]
    unnamed = names == tuple(f"x{i + 1}" for i in range(len(data.exog_names)))
    if not unnamed:
        raise DataError(
            f"exog has the columns {list(names)}, but the model has {list(data.exog_names)}."
        )
    return values


def ahead(record: Record, exog: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return forecasts of the series as given, and their errors, for each future row of `exog`."""
    design, steps = record.design, len(exog)
    found = conditional.forecast_sample(*_arguments(record), bucket(steps, 32), design.diff)
    mean, std = (np.asarray(part)[:steps] for part in found)
    return mean + design.integrate(design.matrix(exog) @ record.best.beta, design.data.y), std


def _horizon(data: Data, steps: int, exog: Any) -> np.ndarray:
    steps = whole_number("steps", steps)
    require_memory(f"A forecast of {steps:,} steps", 400 * steps, "ask for fewer steps")
    return matching_exog(data, exog, steps)


def forecast(record: Record, steps: int, exog: Any) -> PredictionResult:
    """Forecast the series as it was given, so in levels if it was differenced."""
    data = record.design.data
    found = ahead(record, _horizon(data, steps, exog))
    return PredictionResult(*found, times.future(data.labels, steps), data)


def backcast(record: Record, steps: int, exog: Any) -> PredictionResult:
    """Forecast the series in reverse, which has the same autocovariances and the opposite drift."""
    design, data = record.design, record.design.data
    mirror = dataclasses.replace(data, y=data.y[::-1], exog=data.exog[::-1])
    signs = [
        (-1) ** design.diff if label == "const" and design.mean else 1 for label in design.labels
    ]
    best = record.best._replace(beta=record.best.beta * signs)
    turned = dataclasses.replace(record, design=dataclasses.replace(design, data=mirror), best=best)
    mean, std = ahead(turned, _horizon(data, steps, exog)[::-1])
    return PredictionResult(mean[::-1], std[::-1], times.past(data.labels, steps), data)


def signal(record: Record) -> PredictionResult:
    """Take the white noise of a sum out of the series, or else its last part."""
    design = record.design
    process, sample, method = _arguments(record)
    if not isinstance(process, Sum) or design.diff:
        raise ModelError(
            "Signal extraction needs a sum without differences, such as 'ARFIMA(0,d,0)+noise'."
        )
    *rest, noise = sorted(process.parts, key=lambda part: isinstance(part, WhiteNoise))
    found = signal_of_sample(functools.reduce(operator.add, rest), noise, sample, method)
    mean, std = (np.asarray(part)[: len(design.y)] for part in found)
    return PredictionResult(
        mean + design.matrix() @ record.best.beta, std, design.data.labels, design.data
    )


def impute(record: Record) -> PredictionResult:
    """Fill the gaps of the series."""
    design, data = record.design, record.design.data
    gaps = np.isnan(data.y)
    filled, spread = data.y.copy(), np.zeros(len(data.y))
    if gaps.any():
        mean, std = (
            np.asarray(x)[: len(gaps)] for x in conditional.impute_sample(*_arguments(record))
        )
        filled[gaps], spread[gaps] = (mean + design.matrix() @ record.best.beta)[gaps], std[gaps]
    return PredictionResult(filled, spread, data.labels, data)


def one_step(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the one-step predictions in levels, their errors and their standard deviations."""
    design = record.design
    mean, std = (np.asarray(x)[: len(design.y)] for x in innovations.one_step(*_arguments(record)))
    known = design.data.y[design.diff :] - design.y if design.diff else 0
    return mean + design.matrix() @ record.best.beta + known, record.deviations - mean, std


def simulate(record: Record, n: int | None, repetitions: int | None, exog: Any, seed: int) -> Any:
    """Draw new series from the fitted model, from the first time of the sample on."""
    design, data = record.design, record.design.data
    n = len(data.y) if n is None else whole_number("nsimulations", n, design.diff + 1)
    count = 1 if repetitions is None else whole_number("repetitions", repetitions)
    require_memory(f"{count:,} draws of {n:,} values", 64 * count * n, "ask for fewer at a time")
    regressors = (
        data.exog[:n] if exog is None and n <= len(data.y) else matching_exog(data, exog, n)
    )
    matrix = dataclasses.replace(design, data=dataclasses.replace(data, exog=regressors)).matrix()
    draws = simulation.simulate(random_key(seed), record.best.process, len(matrix), shape=(count,))
    first = data.y[: design.diff]
    levels = design.integrate(np.asarray(draws) + matrix @ record.best.beta, first)
    levels = np.concatenate([np.tile(first, (count, 1)), levels], axis=1)
    index = data.labels[:n]
    if n > len(data.y):
        index = index.append(times.future(data.labels, n - len(data.y)))
    if repetitions is None:
        return data.wrap(levels[0], index, data.name)
    return levels if data.index is None else pd.DataFrame(levels.T, index)

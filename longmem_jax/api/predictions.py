"""Forecasts, imputations, residuals and simulations of a fitted model, on its own time axis."""

import dataclasses
import functools
import operator
from collections.abc import Sequence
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
from longmem_jax.prediction.levels import nuisance_coefficients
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

    def _repr_html_(self) -> str:
        return self.summary_frame().to_html(max_rows=20, border=0)

    def plot(
        self,
        *,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the predictions in bands, with `history` values of the series; return the axes."""
        from longmem_jax.api import prediction_plots

        return prediction_plots.draw(self, levels, history, ax)


def _stationary(record: Record) -> Record:
    """Return the same model with the whole part of a memory of 1/2 or more taken as differences."""
    process, count = (
        (record.best.process, 0)
        if record.best.process.in_region()
        else record.best.process._differenced()
    )
    if not count:
        return record
    design = dataclasses.replace(record.design, diff=record.design.diff + int(count))
    beta = np.where(np.arange(len(design.labels)) < bool(design.mean), 0, record.best.beta)
    return dataclasses.replace(
        record, design=design, best=record.best._replace(process=process, beta=beta)
    )


def _arguments(record: Record) -> tuple[Process, Sample, Exact]:
    record.best.process._check()
    return prepared(record.best.process), *record.design.sample(record.deviations[None], Exact())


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
    record = _stationary(record)
    design, steps = record.design, len(exog)
    if len(design.bridged):
        mean, std = _filled(_extended(record, exog[:0], exog))
        return mean[-steps:], std[-steps:]
    found = conditional.forecast_sample(*_arguments(record), bucket(steps, 32), design.lags)
    mean, std = (np.asarray(part)[:steps] for part in found)
    return mean + design.integrate(design.matrix(exog) @ record.best.beta, design.data.y), std


def _extended(record: Record, before: np.ndarray, after: np.ndarray) -> Record:
    """Return `record` with a gap for each row of exog `before` and `after` its series."""
    design, data = record.design, record.design.data
    y = np.pad(data.y, (len(before), len(after)), constant_values=np.nan)
    data = dataclasses.replace(data, y=y, index=None, exog=np.vstack([before, data.exog, after]))
    design = dataclasses.replace(design, data=data, origin=design.origin - len(before))
    return dataclasses.replace(record, design=design)


def _filled(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return the series with conditional means in its gaps, and their standard deviations."""
    design, y = record.design, record.design.data.y
    gaps, filled, spread = np.isnan(y), y.copy(), np.zeros(len(y))
    if len(design.bridged):
        process = _arguments(record)[0]
        sample, _ = bucketed(record.deviations[None], Exact(), design.dummies())
        shift, std = (np.asarray(x)[: gaps.sum()] for x in nuisance_coefficients(process, sample))
        filled[gaps], spread[gaps] = design.levels[gaps] + shift, std
    elif gaps.any():
        mean, std = (
            np.asarray(x)[: len(y)] for x in conditional.impute_sample(*_arguments(record))
        )
        filled[gaps], spread[gaps] = (mean + design.matrix() @ record.best.beta)[gaps], std[gaps]
    return np.where(np.isnan(design.data.exog).any(axis=1), np.nan, filled), spread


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
    """Predict the values before the series, as gaps at its start."""
    data = record.design.data
    before = _horizon(data, steps, exog)
    mean, std = _filled(_extended(_stationary(record), before, before[:0]))
    return PredictionResult(mean[:steps], std[:steps], times.past(data.labels, steps), data)


def signal(record: Record) -> PredictionResult:
    """Take the white noise of a sum out of the series, or else its last part."""
    design = record.design
    process, sample, method = _arguments(record)
    if not isinstance(process, Sum) or design.lost:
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
    data = record.design.data
    return PredictionResult(*_filled(_stationary(record)), data.labels, data)


def one_step(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the one-step predictions in levels, their errors and their standard deviations."""
    used = _stationary(record)
    design, arguments = used.design, _arguments(used)
    mean, std = (np.asarray(x)[: len(design.y)] for x in innovations.one_step(*arguments))
    errors, fitted = used.deviations - mean, mean + design.matrix() @ used.best.beta
    if len(design.bridged):
        errors[np.argmax(np.asarray(arguments[1].nuisance) != 0, axis=1)[: len(design.bridged)]] = (
            np.nan
        )
    if design.lost:
        fitted = design.data.y[design.lost :] - errors
    lacking = (design.lost - record.design.lost, 0)
    fitted, errors, std = (
        np.pad(x, lacking, constant_values=np.nan) for x in (fitted, errors, std)
    )
    return fitted, errors, std


def simulate(record: Record, n: int | None, repetitions: int | None, exog: Any, seed: int) -> Any:
    """Draw new series from the fitted model, from the first time of the sample on."""
    record = _stationary(record)
    design, data = record.design, record.design.data
    n = len(data.y) if n is None else whole_number("nsimulations", n, design.lost + 1)
    count = 1 if repetitions is None else whole_number("repetitions", repetitions)
    require_memory(f"{count:,} draws of {n:,} values", 64 * count * n, "ask for fewer at a time")
    regressors = (
        data.exog[:n] if exog is None and n <= len(data.y) else matching_exog(data, exog, n)
    )
    blank = dataclasses.replace(data, y=np.zeros(n), exog=regressors)
    matrix, nu = dataclasses.replace(design, data=blank).matrix(), record.best.nu
    law = None if nu is None else simulation.student_t(nu)
    draws = simulation.simulate(
        random_key(seed), record.best.process, len(matrix), shape=(count,), innovations=law
    )
    first = design.levels[: design.lost]
    levels = design.integrate(np.asarray(draws) + matrix @ record.best.beta, first)
    levels = np.concatenate([np.tile(first, (count, 1)), levels], axis=1)
    index = data.labels[:n]
    if n > len(data.y):
        index = index.append(times.future(data.labels, n - len(data.y)))
    if repetitions is None:
        return data.wrap(levels[0], index, data.name)
    return levels if data.index is None else pd.DataFrame(levels.T, index)

"""The posterior predictive check: the residuals of the data against those of replicated series.

Residuals are the standardised one-step errors under one draw of the parameters. Those of a series
that is replicated from the same draw are exactly Gaussian white noise, so they are drawn as such.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import innovations
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.api.results.parameter_rows import stationary_groups
from longmem_jax.bayes import discrepancies, predictive
from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.processes.base import Process

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.01
"""A model fails the check if a p-value is below this."""
_DRAWS, _BATCHES, _DRAWN_BATCHES = 100, 20, 4
_MOST_VALUES = 5_000_000  # in one batch

_Pairs = dict[str, tuple[np.ndarray, np.ndarray]]


def applies(draws: Draws) -> bool:
    """Tell whether the model has residuals that are Gaussian white noise."""
    return isinstance(draws.template, Process)


def _batch_size(n: int) -> int:
    return int(np.clip(_MOST_VALUES // n, 10, _DRAWS))


def residuals(draws: Draws) -> np.ndarray:
    """Return a row for each of some draws, with NaN wherever one of them has no prediction."""
    if not applies(draws):
        raise ModelError(
            "The predictive check is for Gaussian processes, and this is a volatility model; "
            "use lm.fit and its plot_diagnostics()."
        )
    params = draws.pooled(_batch_size(len(draws.design.y)))
    z = (_by_the_filter if draws.is_filtered else _by_toeplitz_algebra)(draws, params)
    unscored = np.isnan(z).any(axis=0)
    if np.sum(~unscored) < draws.design.nobs - 1:
        raise ModelError(
            "Some draws are too near to having no noise at all for exact residuals. If y follows "
            "a line or a cycle, model that with trend=1 or harmonics, or take differences."
        )
    return np.where(unscored, np.nan, z)


def _by_the_filter(draws: Draws, params: np.ndarray) -> np.ndarray:
    return np.array([np.divide(*innovations.one_step(draws.record(row))[1:]) for row in params])


def _by_toeplitz_algebra(draws: Draws, params: np.ndarray) -> np.ndarray:
    n, parts = len(draws.design.y), []
    for (design, template, rows), _ in stationary_groups(draws.record(), params):
        sample, method = design.sample(np.vstack([design.y, design.matrix().T]), Exact())
        found = np.asarray(predictive.residuals(template, rows, sample, method))
        lost = n - len(design.y)
        parts.append(np.pad(found[:, : n - lost], ((0, 0), (lost, 0)), constant_values=np.nan))
    return np.concatenate(parts)


def _replicated(z: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Yield batches of white noise with the gaps of `z`."""
    rng, n = np.random.default_rng([seed, 3]), z.shape[1]
    for _ in range(_BATCHES * _DRAWS // _batch_size(n)):
        yield np.where(np.isnan(z[0]), np.nan, rng.normal(size=(_batch_size(n), n)))


def _statistics(z: np.ndarray, seed: int) -> _Pairs:
    batches = [discrepancies.statistics(batch) for batch in _replicated(z, seed)]
    return {
        name: (observed, np.concatenate([batch[name] for batch in batches]))
        for name, observed in discrepancies.statistics(z).items()
    }


def _table(statistics: _Pairs) -> pd.DataFrame:
    rows = [
        [observed.mean(), discrepancies.pvalue(observed, others, name in discrepancies.TWO_SIDED)]
        for name, (observed, others) in statistics.items()
    ]
    return pd.DataFrame(rows, pd.Index(statistics, name="statistic"), ["observed", "pvalue"])


def table(draws: Draws, seed: int) -> pd.DataFrame:
    """Return the posterior mean of each statistic, and its p-value."""
    return _table(_statistics(residuals(draws), seed))


def failure(found: pd.DataFrame) -> str:
    """Return a sentence on the statistics of `table` that the model fails, if there are any."""
    failed = found["pvalue"][found["pvalue"] < LEVEL]
    if failed.empty:
        return ""
    remedies = []
    if {"autocorrelation", "periodogram"} & set(failed.index):
        remedies.append("Try more short-memory terms, or another cycle.")
    if {"skewness", "kurtosis"} & set(failed.index):
        remedies.append("Its errors are not normal: try a transform, or look for outliers.")
    which = ", ".join(f"{name} (p = {p:.2g})" for name, p in failed.items())
    return f"The model fails the predictive check on {which}. {' '.join(remedies)}"


def plot(draws: Draws, seed: int, fig: "Figure | None") -> "Figure":
    """Draw each statistic, or what it sums up."""
    from longmem_jax.api.plots import checks

    z = residuals(draws)
    statistics, batches = _statistics(z, seed), _replicated(z, seed)
    others = np.concatenate([next(batches) for _ in range(_DRAWN_BATCHES)])
    return checks.panels(
        (z, others),
        (discrepancies.autocorrelations(z), discrepancies.autocorrelations(others)),
        discrepancies.periodograms(z),
        statistics,
        _table(statistics)["pvalue"],
        draws.design.times,
        f"Predictive check of {describe(draws.template, draws.fixed)}",
        fig,
    )

"""The picture of a predictive check: residuals against those of replicated series."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from longmem_jax.api.plots import drawing
from longmem_jax.api.plots.drawing import DATA, MODEL, literal
from longmem_jax.api.plots.periods import label_spectrum

_QQ_POINTS = 500
_BAND = "95% of replicated series"

_Pair = tuple[np.ndarray, np.ndarray]
"""Values for the data, then for replicated series, with a row for each draw."""


def panels(
    residuals: _Pair,
    correlations: _Pair,
    ordinates: np.ndarray,
    statistics: Mapping[str, _Pair],
    pvalues: pd.Series,
    times: pd.Index,
    title: str,
    fig: Figure | None,
) -> Figure:
    """Draw a panel for each statistic, in the order of `pvalues`."""
    fig = drawing.figure(fig)
    acf, spectrum, skewness, tails = fig.subplots(2, 2).ravel()
    _correlations(acf, *correlations)
    _periodogram(spectrum, ordinates, statistics["periodogram"][1], times)
    _skewness(skewness, *statistics["skewness"])
    _quantiles(tails, *residuals)
    for ax, (name, p) in zip((acf, spectrum, skewness, tails), pvalues.items(), strict=True):
        ax.set_title(f"{str(name).capitalize()}: p = {p:.2g}")
        ax.legend(fontsize="small")
    fig.suptitle(literal(title))
    return fig


def _band(ax: Axes, x: np.ndarray, replicated: np.ndarray) -> None:
    lower, upper = np.quantile(replicated, [0.025, 0.975], axis=0)
    ax.fill_between(x, lower, upper, color=MODEL, alpha=0.2, linewidth=0, label=_BAND)


def _correlations(ax: Axes, observed: np.ndarray, replicated: np.ndarray) -> None:
    lags = np.arange(1, observed.shape[1] + 1)
    _band(ax, lags, replicated)
    ax.bar(lags, observed.mean(axis=0), 0.5, color=DATA, label="observed")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="lag", ylabel="autocorrelation of the residuals")


def _periodogram(ax: Axes, observed: np.ndarray, highest: np.ndarray, times: pd.Index) -> None:
    omega = 2 * np.pi * np.arange(1, observed.shape[1] + 1) / len(times)
    ax.axhspan(0, np.quantile(highest, 0.95), color=MODEL, alpha=0.2, linewidth=0, label=_BAND)
    ax.plot(omega, observed.mean(axis=0), color=DATA, linewidth=0.8, label="observed")
    label_spectrum(ax, times)
    ax.set_ylabel("periodogram of the residuals")


def _skewness(ax: Axes, observed: np.ndarray, replicated: np.ndarray) -> None:
    ax.hist(replicated, 40, density=True, color=MODEL, alpha=0.3, label="replicated series")
    ax.axvline(observed.mean(), color=DATA, linewidth=2, label="observed")
    ax.set(xlabel="skewness of the residuals", ylabel="density")


def _quantiles(ax: Axes, observed: np.ndarray, replicated: np.ndarray) -> None:
    n = int(np.sum(~np.isnan(observed[0])))
    evenly = np.linspace(0, n - 1, _QQ_POINTS).round().astype(int)
    extremes = np.arange(min(n, 20))
    ranks = np.unique(np.r_[evenly, extremes, n - 1 - extremes])
    expected = ndtri((ranks + 0.5) / n)
    _band(ax, expected, np.sort(replicated)[:, ranks])
    found = np.sort(observed)[:, ranks].mean(axis=0)
    ax.plot(expected, found, ".", color=DATA, markersize=3, label="observed")
    ax.set(xlabel="normal quantile", ylabel="quantile of the residuals")

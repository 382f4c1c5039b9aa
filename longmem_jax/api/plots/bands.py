"""Pictures of predictions: a fan beyond the series, or a band within it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import DATA, MODEL, axes, literal, time_axis
from longmem_jax.errors import OptionError
from longmem_jax.options import probability, whole_number


def shares(levels: Any) -> list[float]:
    """Check the shares that the bands are to cover, and return them widest first."""
    found = {probability("a level", x) for x in np.ravel(levels).tolist()}
    if not found:
        raise OptionError("levels is empty; give shares such as (0.5, 0.95).")
    return sorted(found, reverse=True)


def draw(
    series: pd.Series,
    predicted: pd.Series,
    uncertain: np.ndarray,
    limits: Mapping[float, np.ndarray],
    history: int | None,
    ax: Axes | None,
    name: str | None = None,
) -> Axes:
    """Draw the `predicted` values that are `uncertain` beside `history` values of the series.

    `limits` has the two ends of the intervals for each share that they cover, widest first.
    Without a `name` for the predictions, their place in the series gives them one.
    """
    y, labels, index, n = series.to_numpy(), series.index, predicted.index, len(series)
    inside = index[-1] == labels[-1]
    times, own, ax = time_axis(labels), time_axis(index), axes(ax)
    if not inside and labels.dtype.kind not in "iufM" and index.dtype.kind in "iu":
        own = index  # positions, which go on from those of labels that are no times
    default = n if inside else max(100, 4 * len(index))
    count = min(default if history is None else whole_number("history", history), n)
    before = not inside and own[-1] < times[0]
    shown = slice(count) if before else slice(n - count, n)
    lone = np.isnan(np.pad(y, 1, constant_values=np.nan))
    lone = list((lone[:-2] & lone[2:])[shown])  # a line would not show a value between two gaps
    line: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": lone, "linewidth": 0.8}
    ax.plot(times[shown], y[shown], color=DATA, label="observed", **line)

    part = slice(-count, None) if inside else slice(None)
    mean, uncertain = predicted.to_numpy()[part], uncertain[part]
    near = uncertain | np.roll(uncertain, 1) | np.roll(uncertain, -1)
    for i, (share, ends) in enumerate(limits.items()):
        lower, upper = ends[part].T
        band = _band(i, len(limits), share)
        if len(index) == 1:
            ax.vlines(own, lower, upper, linewidth=6, **band)
        else:
            ax.fill_between(own[part], lower, upper, list(near), linewidth=0, **band)
    filling = inside and not uncertain.all() and not name
    name = name or (
        "imputed" if filling else "signal" if inside else "backcast" if before else "forecast"
    )
    style = "." if filling or len(index) == 1 else "-"
    values = np.where(uncertain, mean, np.nan)
    ax.plot(own[part], values, style, color=MODEL, markersize=3, label=name)
    return _labelled(ax, series, len(limits))


def among(
    series: pd.Series, predicted: pd.Series, limits: Mapping[float, np.ndarray], ax: Axes | None
) -> Axes:
    """Draw predictions at any times, with the points of a series whose times are uneven."""
    ax, order = axes(ax), predicted.index.argsort()
    times = time_axis(predicted.index)[order]
    ax.plot(time_axis(series.index), series, ".", color=DATA, markersize=3, label="observed")
    for i, (share, ends) in enumerate(limits.items()):
        band = _band(i, len(limits), share)
        if len(times) == 1:
            ax.vlines(times, *ends.T, linewidth=6, **band)
        else:
            ax.fill_between(times, *ends[order].T, linewidth=0, **band)
    style = "." if len(times) == 1 else "-"
    ax.plot(times, predicted.iloc[order], style, color=MODEL, linewidth=1, label="prediction")
    return _labelled(ax, series, len(limits))


def _band(rank: int, count: int, share: float) -> dict[str, Any]:
    color = tuple(1 - (0.15 + 0.4 * rank / count) * np.array([0.16, 0.85, 0.84]))
    return {"color": color, "zorder": 0, "label": f"{100 * share:g}%"}


def _labelled(ax: Axes, series: pd.Series, bands: int) -> Axes:
    ax.set(xlabel=literal(series.index.name, "time"), ylabel=literal(series.name, "value"))
    ax.legend(ncols=2 + bands, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return ax

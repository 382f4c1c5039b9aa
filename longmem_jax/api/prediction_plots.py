"""Pictures of predictions: a fan beyond the series, or a band within it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from longmem_jax.api.drawing import DATA, MODEL, axes, literal, time_axis
from longmem_jax.errors import OptionError
from longmem_jax.options import probability, whole_number

if TYPE_CHECKING:
    from longmem_jax.api.predictions import PredictionResult


def draw(
    found: "PredictionResult", levels: Sequence[float], history: int | None, ax: Axes | None
) -> Axes:
    """Draw `PredictionResult.plot`."""
    shares = sorted((probability("a level", x) for x in np.ravel(levels).tolist()), reverse=True)
    if not shares:
        raise OptionError("levels is empty; give shares such as (0.5, 0.95).")
    data, index, n = found._data, found._index, len(found._data.y)
    inside = index[-1] == data.labels[-1]
    times, own, ax = time_axis(data.labels), time_axis(index), axes(ax)
    if not inside and data.labels.dtype.kind not in "iufM" and index.dtype.kind in "iu":
        own = index  # positions, which go on from those of labels that are no times
    elif index.dtype.kind == "m":
        times, own = (x.total_seconds() for x in (data.labels, index))  # type: ignore[attr-defined]
    default = n if inside else max(100, 4 * len(index))
    count = min(default if history is None else whole_number("history", history), n)
    before = not inside and own[0] < times[0]
    shown = slice(count) if before else slice(n - count, n)
    lone = np.isnan(np.pad(data.y, 1, constant_values=np.nan))
    lone = list((lone[:-2] & lone[2:])[shown])  # a line would not show a value between two gaps
    line: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": lone, "linewidth": 0.8}
    ax.plot(times[shown], data.y[shown], color=DATA, label="observed", **line)

    part = slice(-count, None) if inside else slice(None)
    mean, uncertain = found._mean[part], found._std[part] > 0
    near = uncertain | np.roll(uncertain, 1) | np.roll(uncertain, -1)
    for i, share in enumerate(shares):
        lower, upper = found.conf_int(1 - share).to_numpy()[part].T
        color = tuple(1 - (0.15 + 0.4 * i / len(shares)) * np.array([0.16, 0.85, 0.84]))
        band: dict[str, Any] = {"color": color, "zorder": 0, "label": f"{100 * share:g}%"}
        if len(index) == 1:
            ax.vlines(own, lower, upper, linewidth=6, **band)
        else:
            ax.fill_between(own[part], lower, upper, list(near), linewidth=0, **band)
    filling = inside and not uncertain.all()
    name = "imputed" if filling else "signal" if inside else "backcast" if before else "forecast"
    style = "." if filling or len(index) == 1 else "-"
    values = np.where(uncertain, mean, np.nan)
    ax.plot(own[part], values, style, color=MODEL, markersize=3, label=name)
    ax.set(xlabel=literal(data.labels.name, "time"), ylabel=literal(data.name, "value"))
    ax.legend(ncols=2 + len(shares), loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return ax

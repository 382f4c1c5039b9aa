"""The picture of a trend."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from longmem_jax.api.plots.drawing import DATA, MODEL, figure, literal, time_axis


def panels(
    series: pd.Series, mean: np.ndarray, title: str, differenced: bool, fig: Figure | None
) -> tuple[Figure, Axes]:
    """Draw a series with its fitted mean, and what is left; return the figure and a third panel."""
    fig, times = figure(fig), time_axis(series.index)
    axes = fig.subplot_mosaic([["data", "data"], ["left", "noise"]])
    name = ("change of " if differenced else "") + literal(series.name, "value")
    axes["data"].plot(times, series, ".", color=DATA, markersize=2, label="observed")
    axes["data"].plot(times, mean, color=MODEL, linewidth=1, label="fitted mean")
    axes["data"].set(title=literal(title), ylabel=name)
    axes["data"].legend()
    axes["left"].plot(times, series - mean, ".", color=DATA, markersize=2)
    axes["left"].axhline(0, color=MODEL, linewidth=1)
    axes["left"].set(title="Residuals", xlabel=literal(series.index.name, "time"))
    return fig, axes["noise"]

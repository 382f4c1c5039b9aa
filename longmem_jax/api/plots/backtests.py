"""The picture of a backtest."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from longmem_jax.api.plots import drawing
from longmem_jax.api.plots.drawing import literal, time_axis

_WIDE_RANGE = 50.0  # of a positive series, which then gets a logarithmic axis


def panels(
    forecasts: pd.DataFrame, losses: pd.DataFrame, loss: str, alpha: float, fig: Figure | None
) -> Figure:
    """Draw the `forecasts` at one horizon, then the running sums of a column of losses for each.

    Of returns the intervals are drawn, since their means say little.
    """
    fig = drawing.figure(fig)
    top, bottom = fig.subplots(2, 1, sharex=True)
    of_returns, models = "variance" in forecasts, forecasts.groupby("model", sort=False)
    losses = losses.replace(np.inf, np.nan).dropna()
    against = losses.columns[0] if len(models) > 1 else None
    for i, (name, own) in enumerate(models):
        times, style = time_axis(pd.Index(own["time"])), {"color": f"C{i}", "linewidth": 0.9}
        if not i:
            top.plot(times, own["actual"], ".", color="gray", markersize=3, label="actual")
        columns = ["mean_ci_lower", "mean_ci_upper"] if of_returns else ["mean"]
        top.plot(times, own[columns], **style)[0].set_label(literal(name))
        excess = losses[name] if against is None else losses[name] - losses[against]
        bottom.plot(time_axis(losses.index), excess.cumsum(), **style | {"linewidth": 1.3})
    values = forecasts[["actual", "mean"]].to_numpy()
    if 0 < _WIDE_RANGE * np.nanmin(values) < np.nanmax(values):
        top.set_yscale("log")
    what = f"{100 * (1 - alpha):g}% intervals" if of_returns else "Forecasts"
    top.set_title(f"{what} at horizon {forecasts['horizon'].iloc[0]}")
    top.legend(ncols=min(1 + len(models), 5), markerscale=3)
    less = "" if against is None else f", less that of {literal(against)} (lower is better)"
    bottom.set(title=f"Running sum of the {loss} loss{less}", xlabel="time")
    return fig

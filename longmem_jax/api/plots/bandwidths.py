"""An estimate of d against its bandwidth."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import axes


def path(
    table: pd.DataFrame,
    default: tuple[int, float] | None,
    valid: tuple[float, float],
    alpha: float,
    ax: Axes | None,
) -> Axes:
    """Draw the column `d` against `m`, a dot at the `default` pair, and the `valid` range."""
    ax = axes(ax, (7, 4))
    (line,) = ax.plot(table["m"], table["d"], label="estimate")
    colour = line.get_color()
    if table["se"].notna().any():
        band = f"{100 * (1 - alpha):g}% band"
        limits = table["lower"], table["upper"]
        ax.fill_between(table["m"], *limits, color=colour, alpha=0.2, linewidth=0, label=band)
    if default is not None:
        ax.plot(*default, "o", color=colour, label=f"default, m = {default[0]}")
    for limit in valid:
        if (np.sign(limit) * (table["d"] - limit) >= 0).any():
            ax.axhline(limit, color="C3", linestyle=":", label="limit of the method")
    ax.set_xlabel("bandwidth m (number of frequencies)")
    ax.legend()
    return ax

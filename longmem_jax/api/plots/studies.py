"""The picture of a study."""

import re
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_jax.api.plots.drawing import axes, literal


def distributions(
    fits: pd.DataFrame, label: str, rows: pd.DataFrame, reps: int, title: str, ax: Axes | None
) -> Axes:
    """Draw a histogram of `label` for each method, and its limit from the summary's `rows`."""
    ax = axes(ax)
    bins = int(np.clip(0.7 * np.sqrt(reps), 8, 60))
    for method, values in fits.groupby("method", sort=False)[label]:
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        name = re.sub("^_", " _", literal(method))
        ax.hist(values, bins, density=True, histtype="step", linewidth=1.4, label=name)
    for true in rows["true"].dropna()[:1]:
        ax.axvline(true, color="black", linewidth=1, label="true value")
        for sd in rows["fisher_sd"].dropna()[:1]:
            x = true + sd * np.linspace(-4, 4, 200)
            density = [NormalDist(true, sd).pdf(value) for value in x]
            ax.plot(x, density, "--", color="black", linewidth=1.2, label="limit from Γ(θ)")
    ax.set(title=literal(title), xlabel=f"estimate of {literal(label)}", ylabel="density")
    ax.legend()
    return ax

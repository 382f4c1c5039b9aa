"""The picture of a study."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from longmem_jax.api.drawing import axes
from longmem_jax.errors import DataError, ModelError
from longmem_jax.options import one_of

if TYPE_CHECKING:
    from longmem_jax.api.study import Study


def distributions(study: "Study", label: str | None, ax: Axes | None) -> Axes:
    """Draw a histogram for each method, the true value, and the normal law of Gamma(theta)."""
    summary = study.summary().reset_index()
    labels = list(dict.fromkeys(summary["label"]))
    first = next((k for k in labels if k != "const"), labels[0])
    label = one_of("parameter label", first if label is None else label, labels, ModelError)
    rows = summary[summary["label"] == label]
    fits = study.estimates[study.estimates["converged"]].dropna(subset=label)
    if fits.empty:
        raise DataError("No fit of this study converged, so there is nothing to draw.")
    ax = axes(ax)
    bins = np.histogram_bin_edges(fits[label], int(np.clip(np.sqrt(study.reps), 8, 60)))
    for method, values in fits.groupby("method", sort=False)[label]:
        ax.hist(values, list(bins), density=True, histtype="step", linewidth=1.4, label=str(method))
    for true in rows["true"].dropna()[:1]:
        ax.axvline(true, color="black", linewidth=1, label="true value")
        for sd in rows["fisher_sd"].dropna()[:1]:
            x = true + sd * np.linspace(-4, 4, 200)
            density = [NormalDist(true, sd).pdf(value) for value in x]
            ax.plot(x, density, "--", color="black", linewidth=1.2, label="limit from Γ(θ)")
    title = f"{study.model}: {study.reps:,} replications, n = {study.n:,}"
    ax.set(title=title, xlabel=f"estimate of {label}", ylabel="density")
    ax.legend()
    return ax

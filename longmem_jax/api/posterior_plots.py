"""Pictures of a posterior."""

import numpy as np
from matplotlib.axes import Axes

from longmem_jax.api.drawing import MODEL, axes, periodogram
from longmem_jax.api.draws import Draws
from longmem_jax.api.models import describe
from longmem_jax.bayes import predictive

_DRAWS, _FREQUENCIES = 1000, 1500


def spectrum(draws: Draws, alpha: float, ax: Axes | None) -> Axes:
    """Draw `Posterior.plot_spectrum`. The periodogram has the mean in the gaps."""
    design, params = draws.design, draws.pooled(_DRAWS)
    k = len(design.labels)
    y = design.y - design.matrix() @ params[:, :k].mean(axis=0)
    ax = axes(ax)
    grid = periodogram(ax, y, design.nobs, draws.template.poles(), _FREQUENCIES)
    spectra = np.exp(np.asarray(predictive.log_spectra(draws.template, params[:, k:], grid)))
    lower, median, upper = np.quantile(spectra, [alpha / 2, 0.5, 1 - alpha / 2], axis=0)
    band = f"{100 * (1 - alpha):g}% credible band"
    ax.fill_between(grid, lower, upper, color=MODEL, alpha=0.25, linewidth=0, label=band)
    ax.plot(grid, median, color=MODEL, linewidth=1, label="posterior median")
    title = f"Spectrum of {describe(draws.template, draws.fixed)}"
    title += f", after {len(design.lags)} difference(s)" if design.lags else ""
    ax.set_title(title)
    ax.legend()
    return ax

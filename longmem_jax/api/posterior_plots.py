"""Pictures of a posterior."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from longmem_jax.api.draws import Draws
from longmem_jax.api.models import describe
from longmem_jax.bayes import predictive

_DATA, _MODEL = "C0", "C3"
_DRAWS, _FREQUENCIES = 1000, 1500


def spectrum(draws: Draws, alpha: float, ax: Axes | None) -> Axes:
    """Draw `Posterior.plot_spectrum`. The periodogram has the mean in the gaps."""
    design, params = draws.design, draws.pooled(_DRAWS)
    k = len(design.labels)
    y = design.y - design.matrix() @ params[:, :k].mean(axis=0)
    omega = 2 * np.pi * np.fft.rfftfreq(len(y))[1:]
    transform = np.fft.rfft(np.nan_to_num(y - np.nanmean(y)))[1:]
    periodogram = np.abs(transform) ** 2 / (2 * np.pi * design.nobs)
    cyclical = np.any(np.asarray(draws.template.poles()) > 0)
    # Stopping short of pi keeps the curve off a pole there.
    grid = (np.linspace if cyclical else np.geomspace)(omega[0], np.pi - omega[0] / 4, _FREQUENCIES)
    spectra = np.exp(np.asarray(predictive.log_spectra(draws.template, params[:, k:], grid)))
    lower, median, upper = np.quantile(spectra, [alpha / 2, 0.5, 1 - alpha / 2], axis=0)
    ax = plt.figure(figsize=(8, 4.5), layout="constrained").add_subplot() if ax is None else ax
    ax.plot(omega, periodogram, ".", color=_DATA, markersize=3, alpha=0.6, label="periodogram")
    band = f"{100 * (1 - alpha):g}% credible band"
    ax.fill_between(grid, lower, upper, color=_MODEL, alpha=0.25, linewidth=0, label=band)
    ax.plot(grid, median, color=_MODEL, linewidth=1, label="posterior median")
    title = f"Spectrum of {describe(draws.template, draws.fixed)}"
    title += f", after {len(design.lags)} difference(s)" if design.lags else ""
    ax.set(title=title, xlabel="frequency (radians)", yscale="log")
    ax.set_xscale("linear" if cyclical else "log")
    ax.legend()
    return ax

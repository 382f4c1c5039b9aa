"""A fit's deviations beside its noise: the spectrum, or the variogram of the same pairs."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.processes.base import prepared
from longmem_jax.processes.variograms import Pinned, Variogram

_OFFSETS, _BANDS, _FEWEST_PAIRS, _TABULATED = 60, 24, 10, 400


def draw_fitted_noise(record: Record, ax: Any) -> None:
    """Draw the spectrum over the periodogram, or the variograms if there is no periodogram."""
    from longmem_jax.api.plots import diagnostics, spectra

    design, process = record.design, record.best.process
    if not design.data.is_toeplitz:
        return diagnostics.variogram(ax, _table(record))
    omega = spectra.frequencies(len(design.y), process.poles(), 2000)
    density = pd.Series(np.asarray(process.spectral_density(omega)), omega)
    return spectra.fitted(ax, pd.Series(record.deviations, design.times), design.nobs, density)


def _table(record: Record) -> pd.DataFrame:
    """Return `sample` and `fitted` in bands of the lag, up to half the span."""
    data, seen = record.design.data, np.flatnonzero(~np.isnan(record.design.y))
    y, n = record.deviations[seen], len(seen)
    times = seen if data.elapsed is None else data.elapsed[seen]
    errors = np.zeros(n) if data.yerr is None else data.yerr[seen] ** 2

    # Pairs at a few distances in the list serve as well as all n^2.
    offsets = np.unique(np.geomspace(1, max(n // 2, 1), _OFFSETS).astype(int))
    first = np.concatenate([np.arange(n - k) for k in offsets])
    second = first + np.repeat(offsets, n - offsets)
    apart = times[second] > times[first]
    first, second = first[apart], second[apart]
    lags = times[second] - times[first]
    pairs = pd.DataFrame(
        {
            "lag": lags,
            "sample": (y[second] - y[first]) ** 2 / 2,
            "fitted": _expected(record, lags) + (errors[first] + errors[second]) / 2,
        }
    )
    bands = pairs.groupby(np.digitize(lags, np.geomspace(lags.min(), lags.max(), _BANDS)))
    means = bands.mean()[bands.size() >= min(_FEWEST_PAIRS, bands.size().max())]
    in_days = data.times is not None and data.times.dtype.kind not in "iuf"
    return means.set_index("lag").rename_axis("lag, in days" if in_days else "lag")


def _expected(record: Record, lags: np.ndarray) -> np.ndarray:
    variogram = Variogram.of(Pinned(prepared(record.best.process)))
    if variogram.has_real_lags:
        some = np.geomspace(lags.min(), lags.max(), _TABULATED)
        found = np.interp(lags, some, variogram.at(jnp.asarray(some)))
    else:
        whole = np.round(lags).astype(int)
        found = np.asarray(variogram.table(int(whole.max()) + 1))[whole]
    return found + float(variogram.noise)

"""Estimators and tests of d that need no full model, as pure functions.

Each takes one series, or an array of them with time last, and works under `jit`, `vmap` and
`grad`. Options are plain Python values, so they are static under `jit`. A series that allows no
estimate (it has a NaN, is constant, or has zeros in its periodogram) gives NaN.
"""

from longmem_jax.semiparametric.contaminated import hou_perron, local_whittle_noise
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.lo_statistic import LoTest, lo_test
from longmem_jax.semiparametric.log_periodogram import bartlett, gph, gpht, robinson
from longmem_jax.semiparametric.qu_statistic import QuTest, qu_test
from longmem_jax.semiparametric.rescaled_range import lo, rs
from longmem_jax.semiparametric.rolling import rolling_d
from longmem_jax.semiparametric.sample import (
    Spectrum,
    periodogram,
    sample_acf,
    sample_pacf,
    smoothed_periodogram,
)
from longmem_jax.semiparametric.scaling.detrended import dfa, dfa_fluctuations
from longmem_jax.semiparametric.scaling.ladder import Fluctuations
from longmem_jax.semiparametric.scaling.wavelets import wavelet, wavelet_fluctuations
from longmem_jax.semiparametric.shifts import Shift, ShiftTest, best_shift, break_test
from longmem_jax.semiparametric.whittle import (
    exact_local_whittle,
    local_whittle,
    local_whittle_scale,
)

__all__ = [
    "Estimate",
    "Fluctuations",
    "LoTest",
    "QuTest",
    "Shift",
    "ShiftTest",
    "Spectrum",
    "bartlett",
    "best_shift",
    "break_test",
    "dfa",
    "dfa_fluctuations",
    "exact_local_whittle",
    "gph",
    "gpht",
    "hou_perron",
    "lo",
    "lo_test",
    "local_whittle",
    "local_whittle_noise",
    "local_whittle_scale",
    "periodogram",
    "qu_test",
    "robinson",
    "rolling_d",
    "rs",
    "sample_acf",
    "sample_pacf",
    "smoothed_periodogram",
    "wavelet",
    "wavelet_fluctuations",
]

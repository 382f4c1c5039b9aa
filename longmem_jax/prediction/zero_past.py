"""Predictions that take the values before the series to be zero (Lopes, Theorem 5.1), in NumPy.

They need no autocovariances, so the memory at a season or a cycle may be 1/2 or more.
"""

import numpy as np

from longmem_jax.numerics.arrays import bucket
from longmem_jax.numerics.differences import accumulate
from longmem_jax.processes.base import Process


def innovations(process: Process, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the one-step prediction errors of `y`, and their standard deviation."""
    from scipy.signal import fftconvolve

    weights = np.asarray(process.ar_weights(bucket(len(y))))
    return fftconvolve(weights, y)[: len(y)], float(process.one_step_variance()) ** 0.5


def forecast(
    process: Process, y: np.ndarray, steps: int, lags: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return forecasts and their errors, with differences at `lags` undone over the horizon."""
    from scipy.signal import fftconvolve

    (errors, std), n = innovations(process, y), len(y)
    psi = np.asarray(process.ma_weights(bucket(n + steps)))
    mean, spread = accumulate(
        np.stack([fftconvolve(psi, errors)[n : n + steps], psi[:steps]]), lags
    )
    return mean, std * np.sqrt(np.cumsum(spread**2))

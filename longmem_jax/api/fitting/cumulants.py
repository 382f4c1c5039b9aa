"""What the tails of independent innovations add to the covariance of Gaussian estimates."""

import numpy as np

from longmem_jax.api.fitting import innovations
from longmem_jax.api.fitting.record import Record
from longmem_jax.processes.base import Sum, summands

_LAGS = 512


def fourth_cumulant_term(record: Record) -> np.ndarray:
    """Return n times that addition (Giraitis and Robinson, equation 2.26).

    The tails of a part's innovations move the estimate of its own scale, and nothing else. So each
    part adds its excess kurtosis times s s', where s holds its estimated variances.
    """
    _, errors, std = innovations.one_step(record)
    z, process = (errors / std)[~np.isnan(errors)], record.best.process
    parts = summands(process)
    owners = np.repeat(np.arange(len(parts)), [len(part.param_names) for part in parts])
    free = np.concatenate([part.variance_mask() for part in parts])
    free &= [label not in record.fixed for label in process.param_names]
    scales = np.where(free & (owners == np.arange(len(parts))[:, None]), process.params, 0)
    scales = np.pad(scales, ((0, 0), (len(record.best.beta), 0)))
    kurtoses = _of_parts(process, z) if isinstance(process, Sum) else [_excess(z)]
    return (scales.T * kurtoses) @ scales


def _excess(z: np.ndarray) -> float:
    return np.mean(z**4) / np.mean(z**2) ** 2 - 3


def _of_parts(process: Sum, z: np.ndarray) -> np.ndarray:
    """Return the excess kurtosis of each part's innovations, from those `z` of the sum.

    The best estimate of one part's innovations mixes those of all parts, with known weights. Its
    kurtosis is linear in theirs, which gives an equation for each part.
    """
    from scipy.signal import correlate, fftconvolve

    whitening = np.asarray(process.ar_weights(_LAGS))
    filters = [
        fftconvolve(whitening, np.asarray(part.ma_weights(_LAGS)))[:_LAGS]
        * float(part.one_step_variance()) ** 0.5
        for part in process.parts
    ]
    mixing = np.array([[correlate(a, b) for b in filters] for a in filters])
    shares = np.sum(mixing**4, axis=2) / np.sum(mixing**2, axis=(1, 2))[:, None] ** 2
    found = [_excess(correlate(z, own)[_LAGS - 1 :]) for own in filters]
    return np.maximum(np.linalg.lstsq(shares, found)[0], -2)  # no law has less

"""Measures of how far residuals are from Gaussian white noise (Gelman, Meng and Stern, 1996).

Each function takes series as rows, with NaN in the gaps that they share.
"""

import numpy as np

_LAGS = 20
TWO_SIDED = ("skewness", "kurtosis")
"""The statistics for which a low value is as telling as a high one."""


def _standardised(z: np.ndarray) -> np.ndarray:
    """Return rows of mean 0 and variance 1, with zeros in the gaps."""
    seen = ~np.isnan(z[0])
    mean, std = z[:, seen].mean(axis=1), z[:, seen].std(axis=1)
    return np.where(seen, (z - mean[:, None]) / std[:, None], 0)


def autocorrelations(z: np.ndarray) -> np.ndarray:
    """Return those of lags 1 to 20, or to a fifth of the length if that is less."""
    x, n = _standardised(z), np.sum(~np.isnan(z[0]))
    lags = range(1, max(min(_LAGS, n // 5), 1) + 1)
    return np.transpose([np.einsum("it,it->i", x[:, h:], x[:, :-h]) / n for h in lags])


def periodograms(z: np.ndarray) -> np.ndarray:
    """Return the ordinates between 0 and pi, on the scale where white noise has the mean 1."""
    transform = np.fft.rfft(_standardised(z))[:, 1 : (z.shape[1] + 1) // 2]
    return np.abs(transform) ** 2 / np.sum(~np.isnan(z[0]))


def statistics(z: np.ndarray) -> dict[str, np.ndarray]:
    """Return Ljung and Box's statistic, the highest ordinate, the skewness and the kurtosis."""
    x, n, correlations = _standardised(z), np.sum(~np.isnan(z[0])), autocorrelations(z)
    pairs, squares = n - np.arange(1, correlations.shape[1] + 1), x * x
    return {
        "autocorrelation": n * (n + 2) * np.sum(correlations**2 / pairs, axis=1),
        "periodogram": periodograms(z).max(axis=1, initial=0),
        "skewness": np.sum(squares * x, axis=1) / n,
        "kurtosis": np.sum(squares * squares, axis=1) / n,
    }


def pvalue(observed: np.ndarray, replicated: np.ndarray, two_sided: bool) -> float:
    """Return the chance that a replicated value is as extreme as an observed one."""
    lower = np.searchsorted(np.sort(replicated), observed).mean()
    above, below = (np.array([len(replicated) - lower, lower]) + 1) / (len(replicated) + 1)
    return float(min(2 * above, 2 * below, 1) if two_sided else above)

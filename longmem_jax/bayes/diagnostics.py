"""R-hat and effective sample sizes, on split chains and ranks (Vehtari et al., 2021).

Each function takes the draws of one parameter, of shape (chains, draws).
"""

import numpy as np
from scipy.special import ndtri


def r_hat(draws: np.ndarray) -> float:
    """Return the larger of the values for the location and the spread; inf if nothing moved."""
    halves = _split(draws)
    return max(_ratio(_scores(x)) for x in (halves, np.abs(halves - np.median(halves))))


def ess_bulk(draws: np.ndarray) -> float:
    """Return the effective sample size for the centre of the distribution."""
    return _effective(_scores(_split(draws)))


def ess_tail(draws: np.ndarray) -> float:
    """Return the smaller of the effective sample sizes for the 5% and 95% quantiles."""
    return min(_effective(1.0 * _split(draws <= q)) for q in np.quantile(draws, [0.05, 0.95]))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _scores(draws: np.ndarray) -> np.ndarray:
    """Return the normal scores of the ranks, with ties sharing their mean rank."""
    _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[which].reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """Return the variance within the chains, and the estimate of the posterior's."""
    within = draws.var(axis=1, ddof=1).mean()
    return within, draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1)


def _ratio(draws: np.ndarray) -> float:
    within, total = _variances(draws)
    return float(np.sqrt(total / within)) if within > 0 else np.inf


def _effective(draws: np.ndarray) -> float:
    """Sum the autocorrelations in pairs, for as long as those stay positive and falling."""
    n, (within, total) = draws.shape[1], _variances(draws)
    if not within > 0:
        return 1.0
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * n)) ** 2
    acf = 1 - (within - np.fft.irfft(power.mean(axis=0))[:n] / n) / total
    acf[0] = 1
    pairs = acf[: n - n % 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(acf[2 * stop], 0)
    return float(draws.size / max(time, 1 / np.log10(draws.size)))

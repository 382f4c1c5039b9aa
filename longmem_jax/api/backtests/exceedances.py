"""Kupiec's (1995) and Christoffersen's (1998) tests of the times at which a loss passed its bound.

Such hits are few, and the chi-squared limits of the likelihood ratios are then poor. But the ratios
depend only on the number of hits, that of their runs, and the two ends. So their exact law is a
short sum. It is discrete, and the p-values count half of the outcome that was seen.
"""

from typing import Any

import numpy as np

from longmem_jax.numerics.tails import chi_squared_tail

_REACH = 8.0  # in standard deviations of the number of hits
_MANY_HITS = 600  # from here on the limits serve
_TIED = 1e-9


def _loglik(hits: Any, misses: Any) -> Any:
    """Return the log-likelihood of some trials, at their own rate."""
    from scipy.special import xlogy

    return xlogy(hits, hits) + xlogy(misses, misses) - xlogy(hits + misses, hits + misses)


def _ratios(n: int, alpha: float, hits: Any, runs: Any, first: Any, last: Any) -> tuple[Any, Any]:
    """Return the ratios for the rate and for independence. `first` and `last` are 1 for a hit."""
    rate = _loglik(hits, n - hits) - hits * np.log(alpha) - (n - hits) * np.log1p(-alpha)
    onsets, repeats, recoveries = runs - first, hits - runs, runs - last
    calm = n - 1 - onsets - repeats - recoveries
    by_last = _loglik(onsets, calm) + _loglik(repeats, recoveries)
    return 2 * rate, 2 * (by_last - _loglik(onsets + repeats, calm + recoveries))


def _log_splits(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Return the log of the number of ways to cut `total` things in a row into `parts` runs."""
    from scipy.special import gammaln

    ways = gammaln(np.maximum(total, 1)) - gammaln(np.maximum(parts, 1))
    ways -= gammaln(np.maximum(total - parts + 1, 1))
    possible = (parts <= total) & ((parts > 0) | ((parts == 0) & (total == 0)))
    return np.where(possible, ways, -np.inf)


def _outcomes(n: int, counts: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each outcome with these `counts` of hits, and the log of its number of sequences."""
    grid = np.meshgrid(counts, np.arange(counts.max() + 1), [0, 1], [0, 1])
    hits, runs, first, last = grid
    ways = _log_splits(hits, runs) + _log_splits(n - hits, runs + 1 - first - last)
    possible = np.isfinite(ways) & (runs >= np.maximum(first, last))
    return [x[possible] for x in grid], ways[possible]


def _mid_pvalue(seen: float, ratios: np.ndarray, logs: np.ndarray) -> float:
    weights = np.exp(logs - logs.max())
    beyond = (ratios > seen + _TIED) + 0.5 * (abs(ratios - seen) <= _TIED)
    return float(weights @ beyond / weights.sum())


def coverage_tests(is_hit: np.ndarray, alpha: float) -> dict[str, Any]:
    """Test that the hits come at the rate `alpha`, that they come independently, and both."""
    n, hits = len(is_hit), int(is_hit.sum())
    runs = np.count_nonzero(np.diff(is_hit, prepend=False) & is_hit)
    rate, independence = _ratios(n, alpha, hits, runs, int(is_hit[0]), int(is_hit[-1]))
    seen = {"kupiec": rate, "independence": independence, "christoffersen": rate + independence}
    pvalues = {
        name: chi_squared_tail(x, 1 + (name == "christoffersen")) for name, x in seen.items()
    }
    if n * alpha < _MANY_HITS:
        reach = _REACH * (1 + np.sqrt(n * alpha))
        counts = np.arange(max(int(n * alpha - reach), 0), min(int(n * alpha + reach), n) + 1)
        if hits in counts:
            outcomes, logs = _outcomes(n, counts)
            rates, others = _ratios(n, alpha, *outcomes)
            logs += outcomes[0] * np.log(alpha / (1 - alpha))
            pvalues["kupiec"] = _mid_pvalue(rate, rates, logs)
            pvalues["christoffersen"] = _mid_pvalue(rate + independence, rates + others, logs)
    if hits < 10 * _MANY_HITS:  # given their number, so that it holds whatever the rate
        outcomes, logs = _outcomes(n, np.array([hits]))
        pvalues["independence"] = _mid_pvalue(independence, _ratios(n, alpha, *outcomes)[1], logs)
    found: dict[str, Any] = {"nobs": n, "expected": n * alpha, "hits": hits}
    for name, ratio in seen.items():
        found |= {name: max(float(ratio), 0.0), f"pvalue.{name}": pvalues[name]}
    return found

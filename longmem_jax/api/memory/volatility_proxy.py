"""Series whose memory is that of the volatility of some returns."""

import dataclasses
from collections.abc import Callable

import numpy as np

from longmem_jax.api.inputs.panel import Panel
from longmem_jax.errors import DataError, LongmemWarning
from longmem_jax.options import one_of
from longmem_jax.volatility.base import PRICE_CORRELATION

PROXIES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "squared": np.square,
    "absolute": np.abs,
    "log-squared": lambda r: 2 * np.log(np.abs(r)),
}
_ROUNDING = 1e-14


def volatility_of(panel: Panel, volatility: str | None) -> tuple[Panel, list[LongmemWarning]]:
    """Return the proxy of the returns less their mean, and any doubt that they are returns."""
    if volatility is None:
        return panel, []
    proxy = PROXIES[one_of("volatility", volatility, PROXIES)]
    returns = panel.values - panel.values[:, :1]
    returns -= returns.mean(axis=1, keepdims=True)
    returns /= np.abs(returns).max(axis=1, keepdims=True)
    least = np.abs(returns).min(axis=1)
    for row in np.flatnonzero(least > 1 - _ROUNDING)[:1]:
        raise DataError(
            f"The {volatility} returns of {panel.who(row)} are constant, so their volatility has "
            "no memory to measure; give returns that vary in size."
        )
    for row in np.flatnonzero((least < _ROUNDING) & (volatility == "log-squared"))[:1]:
        raise DataError(
            f"The value at position {np.abs(returns[row]).argmin()} of {panel.who(row)} equals "
            "the mean, so its log-square is infinite; use volatility='absolute' or 'squared'."
        )
    correlation = np.vecdot(returns[:, 1:], returns[:, :-1]) / np.vecdot(returns, returns)
    warnings = [
        LongmemWarning(
            f"volatility needs returns, but {panel.who(row)} looks like prices: its first "
            f"autocorrelation is {correlation[row]:.2f}. Give the differences of their logarithms."
        )
        for row in np.flatnonzero(correlation > PRICE_CORRELATION)[:1]
    ]
    return dataclasses.replace(panel, values=proxy(returns)), warnings

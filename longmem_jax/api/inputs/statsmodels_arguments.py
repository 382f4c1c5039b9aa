"""Arguments as statsmodels' ARIMA takes them."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from longmem_jax.errors import OptionError
from longmem_jax.options import one_of

_P = ParamSpec("_P")
_R = TypeVar("_R")
_TRENDS = {"n": (False, 0), "c": (True, 0), "t": (False, 1), "ct": (True, 1), "ctt": (True, 2)}


def with_plain_trend(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with a `trend` such as "ct" written as `mean` and a degree."""
    if not isinstance(code := options.get("trend"), str):
        return dict(options)
    mean = options.get("mean", True)
    constant, degree = _TRENDS[one_of("trend", code, _TRENDS)]
    if constant and not mean:
        raise OptionError(f"trend={code!r} has a constant, and mean=False has none; give only one.")
    return {**options, "mean": constant and mean, "trend": degree}


def advice_on_orders(order: Any, seasonal_order: Any = None) -> str:
    """Say what to write in place of statsmodels' orders."""
    try:
        p, d, q = map(int, order)
        ar, count, ma, period = map(int, seasonal_order or (0, 0, 0, 0))
    except (TypeError, ValueError):
        return "Name the model by a string, such as 'ARFIMA(1,d,1)' or 'SARFIMA(1,d,0)(0,D,1)[12]'."
    form = f"ARFIMA({p},{{0}},{q})"
    if ar or count or ma:
        form = f"S{form}({ar},{{1}},{ma})[{period}]"
    diff = {lag: k for lag, k in ((1, d), (period, count)) if k}
    rest = f", diff={diff if count else d}, mean=False" if diff else ""
    return (
        f"Write lm.fit(y, '{form.format('d', 'D')}'{rest}) to estimate the memory too, or "
        f"lm.fit(y, '{form.format(0, 0)}'{rest}) for the very model of statsmodels."
    )


def like_statsmodels(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make `function` take a `trend` such as "ct", and answer `order=` with what to write."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if "order" in kwargs or "seasonal_order" in kwargs:
            advice = advice_on_orders(kwargs.get("order", (0, 0, 0)), kwargs.get("seasonal_order"))
            raise OptionError(f"A model string takes the place of order=. {advice}")
        kwargs.update(with_plain_trend(kwargs))
        return function(*args, **kwargs)

    return call

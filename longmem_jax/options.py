"""Checks of the plain Python options that both layers take."""

import difflib
import functools
import numbers
from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, ParamSpec, TypeVar

import numpy as np

from longmem_jax.errors import LongmemError, OptionError

_P = ParamSpec("_P")
_R = TypeVar("_R")
_LARGEST_COUNT = 2**32


def whole_number(
    name: str, value: Any, minimum: int = 1, error: type[LongmemError] = OptionError
) -> int:
    """Return `value` as an int, or raise unless it is a whole number of at least `minimum`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if int(value) >= minimum:
            return int(value)
    elif hasattr(value, "aval") and value.shape == () and value.dtype.kind == "i":
        try:
            return whole_number(name, int(value), minimum, error)
        except TypeError:
            raise error(f"{name} sets a shape, so it must be static under jit.") from None
    raise error(f"{name}={value!r} is not valid; give a whole number of at least {minimum}.")


def feasible_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `whole_number` for a count of draws or steps, or raise if no run could finish it."""
    count = whole_number(name, value, minimum)
    if count > _LARGEST_COUNT:
        raise OptionError(
            f"{name} is {count:,}, over the limit of {_LARGEST_COUNT:,}; ask for fewer."
        )
    return count


def one_of(
    name: str, value: Any, choices: Iterable[str], error: type[LongmemError] = OptionError
) -> str:
    """Return `value`, or raise with the choices and the nearest of them."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    near = difflib.get_close_matches(str(value), known, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise error(f"Unknown {name} {value!r}; choose from {', '.join(known)}.{hint}")


def boolean(name: str, value: Any) -> bool:
    """Return `value`, or raise unless it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name}={value!r} is not valid; give True or False.")
    return bool(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float, or raise unless it lies strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise OptionError(f"{name}={value!r} is not valid; give a number between 0 and 1.")


def critical_value(alpha: float) -> float:
    """Return z such that a normal variable lies beyond +-z with probability `alpha`."""
    return -NormalDist().inv_cdf(probability("alpha", alpha) / 2)


def refusing(**reasons: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make a function answer these options of `fit`, which it does not take, with the reason."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(function)
        def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            for name in sorted(reasons.keys() & kwargs.keys()):
                raise OptionError(f"{name}= does not apply here: {reasons[name]}")
            return function(*args, **kwargs)

        return call

    return decorate

"""Options of `fit` that another function does not take, each refused with its reason."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from longmem_jax.errors import OptionError

_P = ParamSpec("_P")
_R = TypeVar("_R")


def refusing(**reasons: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make a function answer each of these keyword arguments with an `OptionError`."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(function)
        def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            for name in reasons.keys() & kwargs.keys():
                raise OptionError(f"{name}= does not apply here: {reasons[name]}")
            return function(*args, **kwargs)

        return call

    return decorate

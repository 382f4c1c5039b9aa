"""Compilation, which is what a user waits for first."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from longmem_jax.numerics.arrays import is_traced

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Halves compile time on a CPU at equal run time. It is no stable interface, so it is probed.
_QUICK = {"xla_cpu_use_fusion_emitters": False}
_SMALLEST_BUCKET = 256


@functools.cache
def _quick_is_accepted() -> bool:
    try:
        jax.jit(lambda: None, compiler_options=_QUICK).lower().compile()
    except Exception:
        return False
    return True


def program(*static: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Return `jax.jit` with these static arguments, compiling faster when it is the outermost."""

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        nested = jax.jit(function, static_argnames=static)
        outermost = jax.jit(function, static_argnames=static, compiler_options=_QUICK)

        @functools.wraps(function)
        def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            # Under an outer jit even concrete arguments are staged, and so is device_put.
            inside = is_traced((args, kwargs)) or is_traced(jax.device_put(np.False_))
            chosen = nested if inside or not _quick_is_accepted() else outermost
            return chosen(*args, **kwargs)

        return call

    return decorate


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make `function` compute in float64, and leave the caller's setting as it was."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return call


def bucket(n: int, smallest: int = _SMALLEST_BUCKET) -> int:
    """Return the size to pad `n` to, 2^k or 3 * 2^k, so that near lengths share a program."""
    power = 1 << (max(n, smallest) - 1).bit_length()
    return 3 * power // 4 if max(n, smallest) <= 3 * power // 4 else power

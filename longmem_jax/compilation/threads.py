"""Calls of compiled programs on several cores. XLA frees the interpreter while one runs."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

CORES = min(os.cpu_count() or 1, 4)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so gets a pool of its own."""
    return ThreadPoolExecutor(max(CORES - 1, 1))


def map_on_cores(
    function: Callable[[_Item], _Result], items: Sequence[_Item], cores: int = CORES
) -> list[_Result]:
    """Return `function` of each item, in the caller's precision. The caller takes a share too."""
    wide, length = jax.config.jax_enable_x64, -(-len(items) // cores)  # type: ignore[attr-defined]

    def share(first: int) -> list[_Result]:
        with jax.enable_x64(wide):
            return [function(item) for item in items[first : first + length]]

    if len(items) <= length:
        return [function(item) for item in items]
    others = [_pool(os.getpid()).submit(share, i) for i in range(length, len(items), length)]
    return share(0) + [result for other in others for result in other.result()]

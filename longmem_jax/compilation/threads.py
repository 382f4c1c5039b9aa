"""Work on other cores. XLA frees the interpreter while it compiles or runs a program."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from longmem_jax.compilation import settings

CORES = min(os.cpu_count() or 1, 4)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(CORES - 1, 1))


def in_background(work: Callable[[], _Result]) -> Future[_Result]:
    """Run `work` on a thread of its own."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=settings.carried(run)).start()
    return future


def map_on_cores(
    function: Callable[[_Item], _Result], items: Sequence[_Item], cores: int = CORES
) -> list[_Result]:
    """Return `function` of each item. The caller takes a share too."""
    cores = min(cores, len(items))

    def share(core: int) -> list[_Result]:
        return [function(item) for item in items[core::cores]]

    others = [_pool().submit(settings.carried(share), core) for core in range(1, cores)]
    shares = [share(0), *(other.result() for other in others)]
    return [shares[i % cores][i // cores] for i in range(len(items))]

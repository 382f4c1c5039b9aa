"""One pure function over many rows: `vmap` within a device, `shard_map` across devices and hosts.

Each device runs its own loops on its own rows, so nothing is exchanged until a batch has ended.
"""

import collections
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import MemoryLimitError

RowFunction = Callable[[Any, Any], Array]
"""From what all rows share, and a row's number, to a vector. It is static, so it must hash."""

_SPLIT, _WHOLE = PartitionSpec("rows"), PartitionSpec()
_CPU_VALUES, _ACCELERATOR_VALUES = 2**13, 2**21  # a CPU's batch has to stay in its cache
_CPU_BUDGET = 2**31
_AHEAD = 4  # batches in flight, so that no device waits for the host or for a slower device


@program("function", "mesh", kind="batched")
def batch(shared: Any, rows: Any, function: RowFunction, mesh: Mesh) -> Array:
    """Return `function(shared, row)` for each of `rows`, which are split over `mesh`."""
    local = jax.vmap(function, (None, 0))
    if mesh.size == 1:
        return local(shared, rows)
    spread = jax.shard_map(
        local, mesh=mesh, in_specs=(_WHOLE, _SPLIT), out_specs=_SPLIT, check_vma=False
    )
    # Every host gets every result; on one host the shards are read where they lie.
    gathered = NamedSharding(mesh, _WHOLE if mesh.is_multi_process else _SPLIT)
    return jax.lax.with_sharding_constraint(spread(shared, rows), gathered)


def _default_budget() -> float:
    """Return the bytes that a batch may use on one device."""
    statistics = settings.device().memory_stats() or {}
    return statistics.get("bytes_limit", 2 * _CPU_BUDGET) / 2


class Batches:
    """A compiled batch of the size that suits the devices and the memory budget.

    Args:
        function: What to compute for each row.
        shared: Its first argument.
        count: How many rows there are to do.
        length: The length of the series in a row.
        batch_size: The most rows at once, over all devices; each device takes at least one.
        memory_budget: The most bytes for a batch on one device.
    """

    def __init__(
        self,
        function: RowFunction,
        shared: Any,
        count: int,
        length: int,
        batch_size: int | None = None,
        memory_budget: float | None = None,
    ) -> None:
        self._mesh = Mesh(settings.devices(), ("rows",))
        self._shared = self._place(shared, _WHOLE)
        devices, budget = self._mesh.size, memory_budget or _default_budget()
        if batch_size is None:
            values = _CPU_VALUES if settings.on_cpu() else _ACCELERATOR_VALUES
            each = 2 ** round(math.log2(max(values / length, 1)))
        else:
            each = max(batch_size // devices, 1)
        each = min(each, -(-count // devices))
        while True:
            self.size: int = each * devices
            with jax.set_mesh(None):  # the caller's would clash with ours
                self._compiled = batch.compile(self._shared, self._take(0, 1), function, self._mesh)
            needed = getattr(self._compiled.memory_analysis(), "temp_size_in_bytes", 0)
            if needed <= budget:
                return
            if each == 1:
                raise MemoryLimitError(
                    f"One fit needs {needed:,} bytes, over the memory budget of {budget:,.0f}; "
                    "raise memory_budget, or use shorter series or another method."
                )
            each = max(int(0.9 * each * budget / needed), 1)

    def _place(self, tree: Any, spec: PartitionSpec) -> Any:
        sharding = NamedSharding(self._mesh, spec)
        return jax.tree.map(
            lambda x: jax.make_array_from_process_local_data(sharding, np.asarray(x), np.shape(x)),
            tree,
        )

    def _take(self, start: int, stop: int) -> Any:
        numbers = np.minimum(np.arange(start, start + self.size), stop - 1)
        return self._place(numbers.astype(np.uint32), _SPLIT)

    def run(self, start: int, stop: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the results of the rows from `start` to `stop`, a batch at a time, in order."""
        running: collections.deque[tuple[slice, Array]] = collections.deque()
        ahead = 1 if self._mesh.is_multi_process else _AHEAD
        for first in range(start, stop, self.size):
            where = slice(first, min(first + self.size, stop))
            rows = jax.tree.leaves((self._shared, self._take(first, stop)))
            running.append((where, self._compiled(*rows)))
            while running and (len(running) >= ahead or where.stop == stop):
                done, results = running.popleft()
                yield done, np.asarray(results)[: done.stop - done.start]

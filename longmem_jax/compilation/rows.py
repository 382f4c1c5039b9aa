"""One function at many rows, each of which belongs to one of several sets of data.

A call takes a block of rows and a count, so that one program serves any number of them. A CPU
loops over the block, and shares the blocks between its cores. An accelerator takes it at once.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation import settings
from longmem_jax.compilation.packing import Packed, pack
from longmem_jax.compilation.programs import program
from longmem_jax.compilation.threads import CORES, map_on_cores
from longmem_jax.compilation.tuning import Kind

_BLOCK = 32
_LONGEST_AT_ONCE = 2**18  # each row that runs beside another needs memory of its own


@program("function", "vectorised")
def _block(
    function: Callable[[Any, Any], Any],
    vectorised: bool,
    stack: Packed,
    owners: Array,
    rows: Packed,
    count: Array,
) -> Packed:
    """Return `function(stack[owner], row)` for the first `count` rows."""

    def one(i: Any) -> Packed:
        given = stack.row(owners[i] if len(stack.values) > 1 else 0)
        return pack(function(given.unpacked(), rows.row(i).unpacked()))

    if len(owners) == 1:
        return jax.tree.map(lambda x: x[None], one(0))
    if vectorised:
        return jax.vmap(one)(jnp.arange(len(owners)))
    traced_once = jax.jit(one)
    layout = traced_once.eval_shape(count)

    def fill(i: Array, table: Array) -> Array:
        return table.at[i].set(traced_once(i).values)

    blank = jnp.zeros((len(owners), *layout.values.shape))
    return layout.with_values(lax.fori_loop(jnp.zeros_like(count), count, fill, blank))


class RowProgram:
    """A compiled `function(data, row)`. Making one begins to compile it, on another core.

    Args:
        function: A pure function, defined at the top of a module.
        data: Pytrees with the same shapes.
        row: An example of a row.
        size: The length of the arrays that the function works on.
        stacked: Whether a call takes many of `data`, and not one.
        kind: How to compile it.
        fewest: How many rows repay a thread.
        one_row: Whether a call takes only as many rows as data, because each result is large.
    """

    def __init__(
        self,
        function: Callable[[Any, Any], Any],
        data: Sequence[Any],
        row: Any,
        size: int,
        stacked: bool,
        kind: Kind,
        fewest: int = 1,
        one_row: bool = False,
    ) -> None:
        self._depth, self._fewest = _BLOCK if stacked else 1, fewest
        self._block = self._depth if one_row else _BLOCK
        vectorised = not settings.on_cpu() and size * self._block <= 4 * _LONGEST_AT_ONCE
        self._cores = 1 if vectorised or size > _LONGEST_AT_ONCE else CORES
        given, blank = [pack(x) for x in data], pack(row)
        table = np.array([x.values for x in given])
        stacks = (table[i : i + self._depth] for i in range(0, len(table), self._depth))
        self._stacks = [jax.device_put(_padded(x, self._depth)) for x in stacks]
        rows = blank.with_values(np.zeros((self._block, len(blank.values))))
        owners, count = np.zeros(self._block, np.int32), np.int32(0)
        example = given[0].with_values(self._stacks[0]), owners, rows, count
        self._compiled = _block.begin(kind, function, vectorised, *example)

    def __call__(self, owners: np.ndarray, rows: Any) -> Any:
        """Return the results as rows. `owners` ascends, and gives the data of each row."""
        compiled, values = self._compiled(), np.asarray(pack(rows, owners.shape).values)
        stacks, places = np.divmod(owners.astype(np.int32), self._depth)

        def run(part: slice) -> Packed:
            count = part.stop - part.start
            block = _padded(places[part], self._block), _padded(values[part], self._block)
            found = compiled(self._stacks[stacks[part.start]], *block, np.int32(count))
            return found.with_values(np.asarray(found.values)[:count])

        blocks = map_on_cores(run, self._parts(stacks), self._cores)
        return blocks[0].with_values(np.concatenate([x.values for x in blocks])).unpacked()

    def _parts(self, stacks: np.ndarray) -> list[slice]:
        """Cut the rows where their stack changes, and into enough blocks for every core."""
        longest = min(self._block, max(-(-len(stacks) // self._cores), self._fewest))
        changes = np.flatnonzero(stacks[1:] != stacks[:-1]) + 1
        cuts = [0, *changes.tolist(), len(stacks)]
        return [
            slice(first, min(first + longest, stop))
            for start, stop in itertools.pairwise(cuts)
            for first in range(start, stop, longest)
        ]


def _padded(rows: np.ndarray, count: int) -> np.ndarray:
    block = np.zeros((count, *rows.shape[1:]), rows.dtype)
    block[: len(rows)] = rows
    return block

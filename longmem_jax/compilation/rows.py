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

from longmem_jax.compilation.programs import program
from longmem_jax.compilation.threads import CORES, map_on_cores
from longmem_jax.compilation.tuning import Kind

_BLOCK = 32
_WORTH_A_THREAD = 2048  # rows times their length
_LONGEST_AT_ONCE = 2**17  # each row that runs beside another needs memory of its own


@program("function", "vectorised")
def _block(
    function: Callable[[Any, Any], Any],
    vectorised: bool,
    stack: Any,
    owners: Array,
    rows: Any,
    count: Array,
) -> Any:
    """Return `function(stack[owner], row)` for the first `count` rows."""

    @jax.jit
    def one(i: Array) -> Any:
        given = jax.tree.map(lambda x: x[owners[i] if len(x) > 1 else 0], stack)
        return function(given, jax.tree.map(lambda x: x[i], rows))

    if vectorised:
        return jax.vmap(one)(jnp.arange(len(owners)))
    shapes = one.eval_shape(count)
    blank = jax.tree.map(lambda x: jnp.zeros((len(owners), *x.shape), x.dtype), shapes)

    def fill(i: Array, table: Any) -> Any:
        return jax.tree.map(lambda x, value: x.at[i].set(value), table, one(i))

    return lax.fori_loop(jnp.zeros_like(count), count, fill, blank)


class RowProgram:
    """A compiled `function(data, row)`. Making one begins to compile it, on another core.

    Args:
        function: A pure function, defined at the top of a module.
        data: Pytrees with the same shapes.
        row: An example of a row.
        size: The length of the arrays that the function works on.
        stacked: Whether a call takes many of `data`, and not one.
        kind: How to compile it.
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
        one_row: bool = False,
    ) -> None:
        self._depth = _BLOCK if stacked else 1
        self._block = self._depth if one_row else _BLOCK
        vectorised = jax.default_backend() != "cpu" and size * self._block <= 8 * _LONGEST_AT_ONCE
        self._cores = 1 if vectorised or size > _LONGEST_AT_ONCE else CORES
        self._fewest = -(-_WORTH_A_THREAD // max(size, 1))
        stacks = [self._stack(data[i : i + self._depth]) for i in range(0, len(data), self._depth)]
        self._stacks = [jax.device_put(jax.tree.leaves(stack)) for stack in stacks]
        rows = jax.tree.map(lambda x: np.zeros((self._block, *x.shape)), row)
        example = stacks[0], np.zeros(self._block, np.int32), rows, np.int32(0)
        self._compiled = _block.begin(kind, function, vectorised or self._block == 1, *example)

    def _stack(self, data: Sequence[Any]) -> Any:
        padded = [*data, *[data[0]] * (self._depth - len(data))]
        return jax.tree.map(lambda *leaves: np.array(leaves), *padded)

    def __call__(self, owners: np.ndarray, rows: Any) -> Any:
        """Return the results as rows. `owners` ascends, and gives the data of each row."""
        compiled, leaves = self._compiled(), jax.tree.leaves(rows)

        def run(part: slice) -> Any:
            stack, places = np.divmod(owners[part], self._depth)
            arguments = [_padded(places.astype(np.int32), self._block)]
            arguments += [_padded(x[part], self._block) for x in leaves]
            found = compiled(*self._stacks[stack[0]], *arguments, np.int32(len(places)))
            return jax.tree.map(lambda x: np.asarray(x)[: len(places)], found)

        results = map_on_cores(run, self._parts(owners), self._cores)
        if len(results) == 1:
            return results[0]
        return jax.tree.map(lambda *blocks: np.concatenate(blocks), *results)

    def _parts(self, owners: np.ndarray) -> list[slice]:
        """Cut the rows where their stack changes, and into enough blocks for every core."""
        longest = min(self._block, max(-(-len(owners) // self._cores), self._fewest))
        changes = np.flatnonzero(np.diff(owners // self._depth)) + 1
        cuts = [0, *changes.tolist(), len(owners)]
        return [
            slice(first, min(first + longest, stop))
            for start, stop in itertools.pairwise(cuts)
            for first in range(start, stop, longest)
        ]


def _padded(rows: np.ndarray, count: int) -> np.ndarray:
    block = np.zeros((count, *rows.shape[1:]), rows.dtype)
    block[: len(rows)] = rows
    return block

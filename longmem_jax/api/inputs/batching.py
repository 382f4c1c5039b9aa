"""Batches as a user meets them: their options, and a progress bar."""

import contextlib
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.compilation import waiting
from longmem_jax.errors import OptionError
from longmem_jax.inference.batched import hosts
from longmem_jax.inference.batched.batches import Batches
from longmem_jax.options import whole_number


class Batching(NamedTuple):
    """How to spread the work. None of it changes a result."""

    batch_size: int | None = None
    memory_budget: float | None = None
    progress: bool | None = None

    @contextlib.contextmanager
    def bar(self, total: int, done: int = 0, unit: str = "series") -> Iterator[Any]:
        """Show the progress to `total`, in place of any note on a wait."""
        from tqdm import tqdm

        hidden = None if self.progress is None else not self.progress
        with (
            waiting.silence(),
            tqdm(
                desc="compiling",
                total=total,
                initial=done,
                unit=f" {unit}",
                leave=False,
                disable=hidden if hosts.is_first() else True,
            ) as bar,
        ):
            yield bar

    def run(
        self, function: Any, shared: Any, length: int, start: int, stop: int
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the results of `function(shared, number)`, a batch at a time."""
        with self.bar(stop, start) as bar:
            batches = Batches(
                function, shared, stop - start, length, self.batch_size, self.memory_budget
            )
            bar.set_description("fitting")
            for where, results in batches.run(start, stop):
                bar.update(len(results))
                yield where, results

    def table(self, function: Any, shared: Any, length: int, count: int) -> np.ndarray:
        """Return the results of all rows."""
        return np.concatenate([x for _, x in self.run(function, shared, length, 0, count)])


def as_batching(batch_size: Any, memory_budget: Any, progress: Any) -> Batching:
    """Check the options."""
    if memory_budget is not None and not (
        isinstance(memory_budget, numbers.Real) and float(memory_budget) >= 1
    ):
        raise OptionError(f"memory_budget={memory_budget!r} is not valid; give bytes, as in 2e9.")
    if progress not in (None, True, False):
        raise OptionError(f"progress={progress!r} is not valid; give True, False or None.")
    size = None if batch_size is None else whole_number("batch_size", batch_size)
    return Batching(size, None if memory_budget is None else float(memory_budget), progress)

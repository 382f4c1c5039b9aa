"""The rows of `fit_many`: series are checked one by one, and searched in batches."""

import dataclasses
import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

from longmem_jax.api.fitting.automatic import fitted
from longmem_jax.api.fitting.covariance import with_covariance
from longmem_jax.api.fitting.estimation import Case, case_of, estimated_together
from longmem_jax.api.fitting.many_table import Row, failed_row, fitted_row
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs.arrays import as_numbers
from longmem_jax.api.inputs.batching import Batching
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.many_series import ManySeries
from longmem_jax.compilation import settings
from longmem_jax.errors import DataError, MemoryLimitError, OptionError
from longmem_jax.inference.result import Status

_OF_ONE_SERIES = (DataError, OptionError, MemoryLimitError)
_BATCH_SIZE, _MEMORY_BUDGET = 256, 2**30
_COPIES = 8  # of its data, while a series waits in a batch

MoreCells = Callable[[list[Record], bool], list[dict[str, float]]]
"""From the converged fits of a batch, and whether they are `many`, to further cells of each row."""


def rows(
    spec: Specification, given: ManySeries, batching: Batching, more: MoreCells | None = None
) -> list[Row]:
    """Return the row of each series."""
    found = {}
    with batching.bar(len(given.names)) as bar:
        for number, row in _rows(spec, given, batching, more):
            found[number] = row
            bar.set_description("fitting", refresh=False)
            bar.update()
    return [found[number] for number in range(len(found))]


def _rows(
    spec: Specification, given: ManySeries, batching: Batching, more: MoreCells | None
) -> Iterator[tuple[int, Row]]:
    """Yield the row of each series with its number, as soon as it is known."""
    # Only a great many series repay programs of their own, unless they can run side by side.
    many = len(given.names) >= (1024 if settings.on_cpu() else 32)
    most, budget = batching.batch_size or _BATCH_SIZE, batching.memory_budget or _MEMORY_BUDGET
    waiting: dict[int, Case] = {}
    waiting_bytes, designs = 0, _Designs(spec)
    for number, row_data in enumerate(zip(*given[1:], strict=True)):
        design = None
        try:
            design = designs.of(*row_data)
            if spec.choices.model or spec.choices.diff:
                yield number, fitted_row(fitted(spec, design))
                continue
            waiting[number] = case = case_of(spec, design)
        except _OF_ONE_SERIES as error:
            yield number, failed_row(design, error)
            continue
        waiting_bytes += _COPIES * sum(x.nbytes for x in jax.tree.leaves(case.sample))
        if len(waiting) >= most or waiting_bytes >= budget:
            yield from _searched(waiting, many, more)
            waiting, waiting_bytes = {}, 0
    yield from _searched(waiting, many, more)


class _Designs:
    """Makes the design of each series. Those without gaps share the work on their calendar."""

    def __init__(self, spec: Specification) -> None:
        self._spec = spec
        self._last: tuple[tuple[Any, ...], Design] | None = None

    def of(self, y: Any, *with_rows: Any) -> Design:
        """Return `design_of`."""
        is_plain = (
            isinstance(y, pd.Series) and y.dtype == float and not self._spec.terms.data.transform
        )
        if not (is_plain and np.isfinite(values := y.to_numpy(copy=True)).all()):
            return design_of(self._spec, y, *with_rows)
        if self._last is not None:
            (index, *others), design = self._last
            if index.is_(y.index) and all(map(operator.is_, others, with_rows)):
                name = None if y.name is None else str(y.name)
                return dataclasses.replace(
                    design, data=dataclasses.replace(design.data, y=values, name=name)
                )
        design = design_of(self._spec, y, *with_rows)
        if len(design.data.y) == len(y):  # no time is absent
            self._last = (y.index, *with_rows), design
        return design


def design_of(spec: Specification, y: Any, exog: Any, times: Any, yerr: Any) -> Design:
    """The trend of a series counts from its first value, since a table pads the shorter ones.

    Its season counts from the first row, so that the patterns of all the series compare.
    """
    design = spec.design(as_numbers("y", y) if isinstance(y, str) else y, exog, times, yerr)
    first = design.data.first
    return dataclasses.replace(design, origin=1 - first, phase=first)


def _searched(
    cases: dict[int, Case], many: bool, more: MoreCells | None
) -> Iterator[tuple[int, Row]]:
    if not cases:
        return
    try:
        records = estimated_together(list(cases.values()), many)
        converged = [record for record in records if record.status == Status.CONVERGED]
        extra = iter(more(converged, many) if more and converged else ())
    except _OF_ONE_SERIES as error:  # an engine refused one of them, so find out which
        for number, case in cases.items():
            if len(cases) == 1:
                yield number, failed_row(case.design, error)
            else:
                yield from _searched({number: case}, False, more)
        return
    for number, record in zip(cases, records, strict=True):
        cells = next(extra, {}) if record.status == Status.CONVERGED else {}
        try:
            row = fitted_row(
                with_covariance(record) if record.status == Status.CONVERGED else record
            )
            row.cells.update(cells)
        except _OF_ONE_SERIES as error:
            row = failed_row(record.design, error)
        yield number, row

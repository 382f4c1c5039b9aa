"""Fits of one model to a run of windows, each of which differs little from the one before.

Every maximum is followed from window to window, so that a fit notices when another takes the lead.
New maxima are found by a search from all starts, whenever a small share of the data is new. The
stretches between those searches depend on no other, and so advance side by side.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from longmem_jax.api.fitting.automatic import fitted
from longmem_jax.api.fitting.estimation import Case, case_of, estimated_together, from_known_maxima
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.identification import unseen_terms
from longmem_jax.errors import DataError
from longmem_jax.inference.result import Status

_NEW_SHARE, _LONGEST_STRETCH = 0.02, 20
_GAIN = 1.0  # about the most log-likelihood that so few new values add, as a maximum moves
_STRETCHES, _MOST_VALUES = 16, 4_000_000  # at once


def refits(
    spec: Specification, designs: Iterable[Design], length: int, step: int
) -> Iterator[Record | DataError]:
    """Yield the fit of each window, without its covariance, or else the reason why it has none.

    The first has `length` values, and each ends `step` after the last.
    """
    if spec.choices.model or spec.choices.diff:
        yield from (_chosen(spec, design) for design in designs)
        return
    stretch = int(np.clip(_NEW_SHARE * length / step, 1, _LONGEST_STRETCH))
    count = stretch * int(np.clip(_MOST_VALUES / (stretch * length), 1, _STRETCHES))
    cases = (_case(spec, design) for design in designs)
    while batch := list(itertools.islice(cases, count)):
        found = _followed([x for x in batch if isinstance(x, Case)], stretch)
        yield from (next(found) if isinstance(x, Case) else x for x in batch)


def _holding_unseen(spec: Specification, design: Design) -> Specification:
    return spec.with_model(spec.process, dict.fromkeys(unseen_terms(design), 0.0) | spec.fixed)


def _chosen(spec: Specification, design: Design) -> Record | DataError:
    try:
        return fitted(_holding_unseen(spec, design), design)
    except DataError as error:
        return error


def _case(spec: Specification, design: Design) -> Case | DataError:
    try:
        return case_of(_holding_unseen(spec, design), design)
    except DataError as error:
        return error


def _followed(cases: list[Case], stretch: int) -> Iterator[Record | DataError]:
    found: dict[int, Record] = {}
    for offset in range(min(stretch, len(cases))):
        places = range(offset, len(cases), stretch)
        if offset:
            known = [(found[i - 1].best, *found[i - 1].others) for i in places]
            records = from_known_maxima(cases[offset::stretch], known, _GAIN)
        else:
            records = estimated_together(cases[::stretch], covariance=False)
        found.update(zip(places, records, strict=True))
    for place in range(len(cases)):
        failed = found[place].status == Status.NOT_FINITE
        yield DataError("The likelihood is not finite at any start.") if failed else found[place]

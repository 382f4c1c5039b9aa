"""What to tell a user when a memory and a root near 1 stand in for each other."""

import numpy as np

from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.inference.search.reported import CLEAR_GAIN
from longmem_jax.inference.twins import Twins

_CYCLES_OF_A_UNIT_ROOT = 0.5  # a root that acts as a difference even there is as good as 1
# How far below the estimate a plainer maximum still casts doubt on it, in log-likelihood. One with
# less memory reaches further, since it questions a finding that the series needs a difference.
_REACH_OF_MORE_MEMORY, _REACH_OF_LESS_MEMORY = 3.0, 6.0
_HIGHER = 1e-3


def twins_of(record: Record) -> Twins:
    """Return the polynomials of a fit whose roots can stand in for memory."""
    return Twins.of(record.best.process, record.fixed, record.likelihood, len(record.design.y))


def doubt(record: Record) -> str:
    """Return why the memory may be about a whole unit out, if there is a reason."""
    twins, best = twins_of(record), record.best
    if not twins:
        return ""
    remedy = "Fit without that term, or fix the memory at what you know of the series."
    if twins.is_copy(best.process):
        return (
            f"The estimate {_shown(best, twins)} has a root so near 1 that it acts as a "
            f"difference, so the series behaves much as one with a memory of "
            f"{twins.plain_memory(best.process):.2f}. {remedy}"
        )
    if found := rivals(record):
        return (
            f"The estimate {_shown(best, twins)} has a rival at {_shown(found[0], twins)}, whose "
            f"log-likelihood differs by {found[0].llf - best.llf:+.2f}: an AR or MA term stands in "
            f"for memory, and the standard errors do not allow for that. {remedy}"
        )
    return ""


def rivals(record: Record) -> list[Maximum]:
    """Return the maxima that are processes of their own, with quite another memory, and fit too."""
    twins = twins_of(record)
    return [other for other in record.others if twins and _is_rival(other, record.best, twins)]


def _is_rival(other: Maximum, best: Maximum, twins: Twins) -> bool:
    more_memory = other.process.memory_at_zero() - best.process.memory_at_zero()
    if abs(more_memory) <= 0.5 or twins.is_copy(other.process, _CYCLES_OF_A_UNIT_ROOT):
        return False
    theirs, ours = (np.abs(twins.hidden_memory(x.process)).max() for x in (other, best))
    reach = CLEAR_GAIN
    if theirs < ours:
        reach = _REACH_OF_MORE_MEMORY if more_memory > 0 else _REACH_OF_LESS_MEMORY
    return other.llf > best.llf - reach


def _shown(maximum: Maximum, twins: Twins) -> str:
    values = maximum.process.params_by_label()
    return f"({', '.join(f'{k} = {x:.3f}' for k, x in values.items() if k in twins.labels)})"


def passed_over(record: Record) -> list[str]:
    """Return the note that says why a higher maximum is not the estimate, if there is one."""
    if not record.others or record.others[0].llf <= record.best.llf + _HIGHER:
        return []
    if (twins := twins_of(record)) and twins.is_copy(record.others[0].process):
        return [
            "The likelihood is slightly higher where a root near 1 stands in for a whole unit of "
            "memory, as listed below. That is nearly the same process, so it was passed over."
        ]
    return [
        "The likelihood is slightly higher at a unit MA root, listed below. That point is not "
        "invertible, and such peaks often arise by chance, so it was passed over."
    ]

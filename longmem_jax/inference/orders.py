"""The maxima of many ARFIMA orders, from the programs of the largest."""

import itertools

import numpy as np

from longmem_jax.inference.problem import Problem
from longmem_jax.inference.search import Attempt, Mode, Searcher, concrete_setting
from longmem_jax.inference.starts import beyond_one_half
from longmem_jax.processes import arma
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.sample import Sample

Order = tuple[int, bool, int]
"""p, whether d is estimated, and q."""


_NEEDLESS = 3.0  # in log-likelihood: more than a unit MA root must gain to be chosen


def maxima(
    orders: list[Order], sample: Sample, problem: Problem, penalty: float | None = None
) -> dict[Order, Mode]:
    """Return the highest maximum found for each order. Each also starts from those it contains.

    With a `penalty` for each parameter only the best order is wanted, and others may be left out.
    """
    largest_p, _, largest_q = (max(part) for part in zip(*orders, strict=True))
    largest = ARFIMA(0.0, np.zeros(largest_p), np.zeros(largest_q))
    searcher = Searcher(largest, concrete_setting(largest, sample, problem), problem, False)
    found: dict[Order, Mode] = {}

    def attempt(order: Order) -> Attempt:
        p, memory, q = order
        smaller = [
            found[k] for k in ((p - 1, memory, q), (p, memory, q - 1), (p, False, q)) if k in found
        ]
        nested = [_values(mode.process) for mode in smaller if not mode.at_boundary]
        blank = ARFIMA(0.0, np.zeros(p), np.zeros(q))
        changes = [*nested, {}, *arma.starts(p, q, "d" if memory else None)]
        changes += beyond_one_half(blank, [{}] * memory, problem.method.memory_ceiling)
        starts = list(dict.fromkeys(map(blank.with_params, changes)))
        floor = -np.inf
        if penalty is not None and found:
            best = max(mode.loglik - penalty * sum(k) for k, mode in found.items())
            floor = best + penalty * sum(order) - _NEEDLESS
        return Attempt(starts, () if memory else ("d",), len(nested) + 1, floor=floor)

    for _, alike in itertools.groupby(sorted(orders, key=sum), sum):
        level = list(alike)
        explored = searcher.explore([attempt(order) for order in level], _NEEDLESS)
        found |= {order: modes[0] for order, modes in zip(level, explored, strict=True) if modes}
    return found


def _values(process: ARFIMA) -> dict[str, float]:
    return dict(zip(process.param_names[:-1], process.params, strict=False))

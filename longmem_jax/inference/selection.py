"""The maxima of many ARFIMA orders, from one compiled program.

Zeros at the end of a polynomial are zeros in its reflection coefficients, and d = 0 is zero in
unconstrained space. So each order is the largest one with some coordinates held at zero.
"""

import numpy as np

from longmem_jax.inference.multistart import Mode, choose, climb_from
from longmem_jax.inference.problem import Problem, set_up
from longmem_jax.likelihoods.base import Sample
from longmem_jax.processes import arma
from longmem_jax.processes.arfima import ARFIMA

Order = tuple[int, bool, int]
"""p, whether d is estimated, and q."""


def maxima(orders: list[Order], sample: Sample, problem: Problem) -> dict[Order, Mode]:
    """Return the highest maximum found for each order. Each also starts from those it contains."""
    largest_p, _, largest_q = (max(part) for part in zip(*orders, strict=True))
    blank = ARFIMA(0.0, np.zeros(largest_p), np.zeros(largest_q))
    regression, spectrum = set_up(sample, problem.mean)
    found: dict[Order, Mode] = {}
    for order in sorted(orders, key=sum):
        p, memory, q = order
        active = np.concatenate([[memory], np.arange(largest_p) < p, np.arange(largest_q) < q])
        changes = [{}, *arma.starts(p, q, "d" if memory else None)]
        smaller = [(p - 1, memory, q), (p, memory, q - 1), (p, False, q)]
        nested = [
            problem.normalised(found[k].process)
            for k in smaller
            if k in found and not found[k].at_boundary
        ]
        starts = list(dict.fromkeys([*nested, *(blank.with_params(change) for change in changes)]))
        _, ends = climb_from(starts, regression, spectrum, problem, active, len(nested) + 1)
        found[order] = ends[choose(ends, problem)]

    def trimmed(order: Order, process: ARFIMA) -> ARFIMA:
        return ARFIMA(process.d, process.ar[: order[0]], process.ma[: order[2]], process.sigma2)

    return {k: mode._replace(process=trimmed(k, mode.process)) for k, mode in found.items()}  # type: ignore[arg-type]

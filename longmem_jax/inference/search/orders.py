"""The maxima of many ARFIMA orders, from the programs of the largest."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.search.distinct import LocalMaximum
from longmem_jax.inference.search.maxima import Task, find_maxima
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.starts import non_stationary_starts
from longmem_jax.likelihoods.choice import condenses
from longmem_jax.processes import arma
from longmem_jax.processes.arfima import ARFIMA

_THRESHOLD = 5.0  # in log-likelihood: well above what a unit MA root must gain to be reported


class Order(NamedTuple):
    """That of an ARFIMA, whose d is 0 unless it has `memory`."""

    p: int
    memory: bool
    q: int

    @property
    def size(self) -> int:
        """The number of parameters beside the variance."""
        return self.p + self.memory + self.q

    @property
    def blank(self) -> ARFIMA:
        """The process of this order whose parameters are zero."""
        return ARFIMA(0.0, np.zeros(self.p), np.zeros(self.q))


def maxima(
    orders: list[Order], problem: Problem, penalty: float | None = None
) -> dict[Order, LocalMaximum]:
    """Return the maximum of each order, for the data of `problem`, smallest orders first.

    Each also starts from the maxima of those that it contains. With a `penalty` for each parameter
    only the best order is wanted, and others may be left out.
    """
    largest = Order(max(x.p for x in orders), True, max(x.q for x in orders)).blank
    engine = None
    if condenses(largest, problem.sample, problem.options.method):  # once for all orders
        engine = Shaped(problem, form=largest).engine
    found: dict[Order, LocalMaximum] = {}

    def task(order: Order) -> Task:
        p, memory, q = order
        options = dataclasses.replace(problem.options, fixed=() if memory else ("d",))
        own = dataclasses.replace(problem, start=order.blank, options=options)
        smaller = (Order(p - 1, memory, q), Order(p, memory, q - 1), Order(p, False, q))
        nested = [found[x] for x in smaller if x in found and not found[x].at_boundary]
        changes = [x.process.params_by_label() | {"sigma2": 1.0} for x in nested]
        changes += [{}, *arma.starts(p, q, "d" if memory else None)]
        if memory:
            changes += non_stationary_starts(own.start, [{}], problem.region)
        models = dict.fromkeys(map(own.start.with_params, changes))
        floor = -np.inf
        if penalty is not None and found:
            best = max(x.loglik - penalty * other.size for other, x in found.items())
            floor = best + penalty * order.size - _THRESHOLD
        starts = own.coordinates([own.unconstrained(model) for model in models])
        return Task(own, starts, len(nested) + 1, _THRESHOLD, floor, engine, largest)

    by_size = sorted(orders, key=lambda order: order.size)
    for _, alike in itertools.groupby(by_size, lambda order: order.size):
        level = list(alike)
        solutions = find_maxima([task(order) for order in level], covariance=False)
        found |= {k: x.maxima[0] for k, x in zip(level, solutions, strict=True) if x.maxima}
    return found

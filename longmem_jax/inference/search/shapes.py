"""Which programs serve a concrete problem, and the problem in their shapes.

A short series begins with programs that are quick to compile, and that many fits share: see
`split`. ARFIMA's closed form is five times as fast, but takes seconds more to compile. So it
takes over once the fits of one shape have done about two seconds of work in this process. Work is
counted and not timed, so that a script gives the same bits each time it runs.
"""

import functools
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from longmem_jax.compilation import programs
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation, positions
from longmem_jax.likelihoods import choice
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix

_PATIENCE = 1200  # evaluations
_USUAL_SIZE = 1024  # an evaluation of a longer series counts for more
_EVALUATIONS_OF_A_FIT = 10  # at the least


class Shaped:
    """A concrete problem in the shapes of its programs, whose model may have spare terms.

    Args:
        problem: The problem.
        engine: What computes the likelihood, in place of the usual choice.
        form: A larger model of the same family, whose programs are to serve.
        count: How many such problems are about to be solved.
        stacked: Whether they are so many as to repay programs for their very model.

    Attributes:
        shares_programs: Whether other orders and lengths use the same programs.
        split: Whether the likelihood is split at the autocovariances.
        positions: Where each entry of the problem's `Theta.vector` lies in that of the programs.
        slots: The same for each of its coordinates.
    """

    def __init__(
        self,
        problem: Problem,
        engine: Engine | None = None,
        form: Any = None,
        count: int = 1,
        stacked: bool = False,
    ) -> None:
        sample, method = problem.sample, problem.options.method
        method = choice.with_spare_gaps(method) if stacked else method
        form = problem.start if form is None else form
        self.shares_programs = not stacked and choice.shares_programs(form, sample, method)
        if self.shares_programs:
            form = choice.with_spare_terms(form)
        self.problem = problem
        self.split = not stacked and choice.can_tabulate(form, sample, method)
        self._work_key = _structure(form), sample.columns.shape, method
        work = programs.work_done[self._work_key] + count * _EVALUATIONS_OF_A_FIT
        has_closed_form = coverage.closed_form(form) and sample.observed is None
        if self.split and has_closed_form and work > _PATIENCE:
            programs.work_done[self._work_key], self.split = _PATIENCE, False
        self.engine = engine or choice.choose_engine(
            form, sample, method, padded=self.split, spare_columns=not stacked
        )

        own = problem.reparametrisation()
        self.template, self.positions = own.template, positions(own.template, form)
        self.slots = self.positions[own.searched]
        self.reparametrisation = SharedReparametrisation.of(own, form)
        self.objective, self.guide = (
            problem.objective(self.engine),
            problem.guide(self.engine, form),
        )

    @functools.cached_property
    def shapes(self) -> Hashable:
        """What the problems that share programs have in common."""
        return self.split, _structure((self.objective, self.guide, self.reparametrisation))

    def count_work(self, evaluations: int) -> None:
        """Add to the work that the closed form could have done."""
        size = max(self.engine.sample.size, _USUAL_SIZE)
        programs.work_done[self._work_key] += evaluations * size // _USUAL_SIZE

    def with_spare_coordinates(self, x: Matrix) -> np.ndarray:
        """Return rows of the problem's own coordinates as those of the programs."""
        wide = np.zeros((len(x), len(self.reparametrisation.unit)))
        wide[:, self.slots] = x
        return wide


def _structure(tree: Any) -> Hashable:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(map(np.shape, leaves))

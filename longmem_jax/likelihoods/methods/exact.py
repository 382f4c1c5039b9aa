"""The exact likelihood, by the fastest engine that covers the process."""

import dataclasses
import functools
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.likelihoods.engines import arfima, coverage, gaps, loewner, markov
from longmem_jax.likelihoods.engines.cosine_summary import CosineSummary
from longmem_jax.likelihoods.methods.cholesky import Cholesky, require_dense
from longmem_jax.likelihoods.methods.superfast import Superfast
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Flag, Length, Vector
from longmem_jax.numerics.branches import quick_or_slow
from longmem_jax.numerics.toeplitz import ToeplitzInverse, known_inverse
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.tabulated import Tabulated


@dataclasses.dataclass(frozen=True)
class Exact(Likelihood):
    """The exact Gaussian likelihood, by the fastest engine for the process and the size.

    The gaps of a concrete mask are counted. For a traced mask, `max_gaps` bounds their number,
    and more gaps than that may give NaN; without it the engine is the Kalman filter of `Markov`,
    or else dense. Gaps at the ends do not count, so a mask that only shortens series costs next to
    nothing.
    """

    max_gaps: int | None = None

    name = "exact"
    takes_gaps = takes_times = is_exact = True

    def __post_init__(self) -> None:
        if self.max_gaps is not None:
            whole_number("max_gaps", self.max_gaps, minimum=0)

    def valid(self, process: Model) -> Flag:
        precise = coverage.keeps_digits(process) & coverage.tempering_keeps_digits(process)
        return super().valid(process) & precise

    def prepare(self, sample: Sample) -> Evaluator:
        if isinstance(sample, CosineSummary):
            return functools.partial(loewner.terms, summary=sample)
        if not sample.is_toeplitz:
            return Cholesky().prepare(sample)
        if sample.observed is None:
            return lambda process: _terms(process, sample)
        if sample.true_length is None:  # gaps at either end then cost nothing
            sample = sample.trimmed()
        whole = dataclasses.replace(sample, observed=None)
        if self.max_gaps is None:
            masked, unbroken = _for_any_mask(sample), jnp.all(sample.observed)  # type: ignore[arg-type]

            def terms(process: Process) -> Terms:
                logdet, gram = quick_or_slow(
                    unbroken, lambda: _terms(process, whole)[:2], lambda: masked(process)[:2]
                )
                return Terms(logdet, gram, sample.count)

            return terms
        found = self.locate_gaps(sample.observed)  # type: ignore[arg-type]
        return lambda process: gaps.terms(
            inverse(process, sample.size, sample.length), sample, found
        )

    def locate_gaps(self, observed: Array) -> gaps.Gaps:
        """List the gaps of a mask, up to `max_gaps`."""
        size = observed.shape[0]
        limit = size if self.max_gaps is None else min(self.max_gaps, size)
        found = gaps.locate(observed, max(limit, 1))
        return found._replace(fit=found.fit & ((limit > 0) | observed.all()))

    def for_gaps(self, observed: np.ndarray | None) -> Self:
        if observed is None:
            return self
        # Rounded up, so that masks with about as many gaps share a compiled program.
        count = int(np.sum(~observed))
        unit = 8 if count <= 8 else max(16, 1 << max(count.bit_length() - 3, 0))
        return dataclasses.replace(self, max_gaps=-(-count // unit) * unit)


def _for_any_mask(sample: Sample) -> Evaluator:
    if isinstance(sample, markov.MarkovSample):
        return functools.partial(markov.terms, sample=sample)
    require_dense(
        sample.size,
        "bound the traced mask's gaps with Exact(max_gaps=...), which does not count those at "
        "the ends",
    )
    return Cholesky().prepare(sample)


def _terms(process: Process, sample: Sample) -> Terms:
    if simple := coverage.closed_form(process):
        return arfima.terms(simple, sample)
    found = inverse(process, sample.size, sample.length)
    return Terms(found.logdet, found.gram(sample.columns), sample.length)


def inverse(process: Process, size: int, length: Length, often: bool = False) -> ToeplitzInverse:
    """Return the inverse covariance of `length` values, padded to `size`."""
    if isinstance(process, Tabulated):
        return known_inverse(process.acvf(size), *process.inverse, length)
    # On a short series Schur's algorithm compiles sooner, which wins unless it runs `often`.
    if (often or size > toeplitz.SHORT) and (simple := coverage.closed_form(process)):
        return arfima.inverse(simple, size, length)
    return Superfast().toeplitz_inverse(process, size, length)


def innovations(process: Process, columns: Array) -> tuple[Vector, Vector]:
    """Return the one-step prediction errors of each row of `columns`, and their variances."""
    if simple := coverage.plain_arfima(process):
        return arfima.innovations(simple, columns)
    return toeplitz.innovations(process.acvf(columns.shape[-1]), columns)

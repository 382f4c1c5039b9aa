"""The choice of the fastest exact engine."""

import dataclasses
import functools
from typing import Self

import jax
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from longmem_jax.likelihoods import arfima, gaps, loewner
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.likelihoods.cholesky import Cholesky, require_dense
from longmem_jax.likelihoods.digest import Digest
from longmem_jax.likelihoods.superfast import Superfast
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Length, Scalar
from longmem_jax.numerics.toeplitz import ToeplitzInverse, known_inverse
from longmem_jax.options import whole_number
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.tabulated import Tabulated

# Measured by benchmarks/engines.py. Superfast matches or beats the O(n^2) engines at any n.
_CLOSED_FORM_ORDER = 3
_UNIT_ROOT, _LEAST_ROOM = 1e-3, 3e-12


@dataclasses.dataclass(frozen=True)
class Exact(Likelihood):
    """The exact Gaussian likelihood, by the fastest engine for the process and the size.

    The gaps of a concrete mask are counted. For a traced mask, `max_gaps` bounds their number,
    and more gaps than that give NaN; without it the masked dense engine is used. Gaps at the ends
    do not count, so a mask that only shortens series costs next to nothing.
    """

    max_gaps: int | None = None

    name = "exact"
    takes_gaps = is_exact = True

    def __post_init__(self) -> None:
        if self.max_gaps is not None:
            whole_number("max_gaps", self.max_gaps, minimum=0)

    def valid(self, process: Model) -> Scalar:
        return super().valid(process) & keeps_digits(process)

    def prepare(self, sample: Sample) -> Evaluator:
        if isinstance(sample, Digest):
            return functools.partial(loewner.terms, digest=sample)
        if sample.observed is None:
            return lambda process: _terms(process, sample)
        if sample.true_length is None:  # gaps at either end then cost nothing
            sample = sample.trimmed()
        whole = dataclasses.replace(sample, observed=None)
        if self.max_gaps is None:
            require_dense(
                sample.size,
                "bound the traced mask's gaps with Exact(max_gaps=...), which does not count "
                "those at the ends",
            )
            unbroken, dense = _in_all_members(sample.observed.all()), Cholesky().prepare(sample)  # type: ignore[union-attr]
            return either(unbroken, lambda process: _terms(process, whole), dense, sample.count)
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
        gaps.require_room(count)
        unit = max(8, 1 << max(count.bit_length() - 3, 0))
        return dataclasses.replace(self, max_gaps=-(-count // unit) * unit)


def either(condition: Array, quick: Evaluator, slow: Evaluator, nobs: Length) -> Evaluator:
    """Return `quick` if the traced `condition` holds, at no cost for `slow`, and else `slow`."""

    def terms(process: Process) -> Terms:
        # Without the checkpoint, a gradient would fill the residuals of `slow` with zeros.
        branches = lambda: quick(process)[:2], jax.checkpoint(lambda: slow(process)[:2])
        logdet, gram = lax.cond(condition, *branches)
        return Terms(logdet, gram, nobs)

    return terms


@custom_vmap
def _in_all_members(condition: Array) -> Array:
    """Tell whether `condition` holds throughout any vmap, so that a conditional stays one."""
    return condition


@_in_all_members.def_vmap
def _in_all_members_rule(_: int, __: object, condition: Array) -> tuple[Array, bool]:
    return _in_all_members(condition.all()), False


def _as_arfima(process: Model) -> ARFIMA | None:
    """Return the process as an ARFIMA, if it is one. A subclass may have other autocovariances."""
    if isinstance(process, Differenced) and type(process.process) is ARFIMA:
        process = process.lowered()[0][0]
    return process if type(process) is ARFIMA else None


def keeps_digits(process: Model) -> Scalar:
    """Tell that this is not the corner where a unit MA root cancels a nearly infinite variance.

    Rounding errors there are as large as the likelihood's differences, and would be climbed.
    """
    if (found := _as_arfima(process)) is None or not np.size(found.ma):
        return np.True_
    room = (1 - 2 * found.d) * (1 - found.ar.sum()) ** 2
    return (1 + found.ma.sum() > _UNIT_ROOT) | (room > _LEAST_ROOM * found.d)


def _closed_form(process: Process) -> ARFIMA | None:
    found = _as_arfima(process)
    return found if found and max(len(found.ar), len(found.ma)) <= _CLOSED_FORM_ORDER else None


def _terms(process: Process, sample: Sample) -> Terms:
    if simple := _closed_form(process):
        return arfima.terms(simple, sample)
    found = inverse(process, sample.size, sample.length)
    return Terms(found.logdet, found.gram(sample.columns), sample.length)


def inverse(process: Process, size: int, length: Length) -> ToeplitzInverse:
    """Return the inverse covariance of `length` values, padded to `size`."""
    if isinstance(process, Tabulated):
        return known_inverse(process.acvf(size), *process.inverse, length)
    if simple := _closed_form(process):
        return arfima.inverse(simple, size, length)
    return Superfast().toeplitz_inverse(process, size, length)


def innovations(process: Process, columns: Array) -> tuple[Array, Array]:
    """Return the one-step prediction errors of each row of `columns`, and their variances."""
    if type(process) is ARFIMA:
        return arfima.innovations(process, columns)
    return toeplitz.innovations(process.acvf(columns.shape[-1]), columns)

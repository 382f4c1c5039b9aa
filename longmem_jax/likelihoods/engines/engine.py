"""A way to compute a likelihood, with the check of its error and what to fall back on."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Likelihood, evaluator
from longmem_jax.likelihoods.engines.cosine_summary import summarise
from longmem_jax.numerics.arrays import Scalar, is_traced
from longmem_jax.numerics.branches import quick_or_slow
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample

TOLERANCE = 2e-7
"""The largest estimated error of a log-likelihood that is accepted."""

_Result = TypeVar("_Result")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Engine:
    """A method, with the data in the form that it is to be given."""

    method: Likelihood = dataclasses.field(metadata={"static": True})
    sample: Sample
    coarser: Sample | None = None
    """The same data on fewer nodes, by which an engine that can be inexact estimates its error."""
    fallback: "Engine | None" = None

    def error(self, process: Process) -> Array:
        """Return the estimated error of the log-likelihood, at this scale or at the best."""
        assert self.coarser is not None
        return _error(process, self.sample, self.coarser, self.method)

    def checked(
        self,
        error: Callable[[], Scalar],
        accept: Callable[[], _Result],
        redo: Callable[["Engine"], _Result],
    ) -> _Result:
        """Return `accept()` if the engine is exact or its `error()` small; else `redo(fallback)`.

        The fallback is compiled only if it is needed, unless the error is traced.
        """
        fallback = self.fallback
        if fallback is None:
            return accept()
        exact = error() < TOLERANCE
        if is_traced(exact):
            return quick_or_slow(exact, accept, lambda: redo(fallback))
        return accept() if exact else redo(fallback)


def condensed_engine(general: Engine, spare_columns: int = 0) -> Engine:
    """Return the engine on a cosine summary of the data, with `general` to fall back on."""
    differences = general.method.region.max_memory_at_zero > 0.5
    fine, coarse = summarise(general.sample, differences, spare_columns)
    return Engine(general.method, fine, coarse, general)


@program("method", kind="looped")
def _error(process: Process, fine: Sample, coarse: Sample, method: Likelihood) -> Array:
    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), fine, coarse)
    logdets, grams, nobs = lax.map(lambda summary: evaluator(method, summary)(process), both)
    squares = grams[:, 0, 0]
    weight = jnp.maximum(nobs[0] / squares[0], 1)
    return (abs(logdets[0] - logdets[1]) + weight * abs(squares[0] - squares[1])) / 2

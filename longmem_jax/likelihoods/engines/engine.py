"""A way to compute a likelihood, with the check of its error and what to fall back on."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import MemoryLimitError
from longmem_jax.likelihoods.base import Likelihood, evaluator
from longmem_jax.likelihoods.engines.cosine_summary import summarise
from longmem_jax.likelihoods.engines.markov import MarkovSample
from longmem_jax.numerics.arrays import Scalar, is_traced
from longmem_jax.numerics.branches import quick_or_slow
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample

TOLERANCE = 2e-7
"""The largest estimated error of a log-likelihood that is accepted."""

_LAST_RESORT = 1e-3  # the same, where the fallback does not fit in memory
_USUAL_SIZE = 1500

_Result = TypeVar("_Result")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Engine:
    """A method, with the data in the form that it is to be given."""

    method: Likelihood = dataclasses.field(metadata={"static": True})
    sample: Sample
    coarser: Sample | None = None
    """The same data on other nodes, by which an engine that can be inexact estimates its error."""
    fallback: "Engine | None" = None
    tolerance: float = dataclasses.field(default=TOLERANCE, metadata={"static": True})

    def error(self, process: Process) -> Array:
        """Return the estimated error of the log-likelihood, at this scale or at the best."""
        assert self.coarser is not None
        given = process, self.sample, self.coarser
        process, fine, coarse = lax.stop_gradient(given) if is_traced(given) else given
        return _error(process, fine, coarse, self.method)

    def checked(
        self,
        error: Callable[[], Scalar],
        accept: Callable[[], _Result],
        redo: Callable[["Engine"], _Result],
    ) -> _Result:
        """Return `accept()` if the engine is exact or its `error()` small; else `redo(fallback)`.

        The fallback is compiled only if it is needed, unless the error is traced. Where it does not
        fit in memory, an error that no statistic could feel is accepted; a larger one raises, or
        gives NaN if it is traced.
        """
        fallback = self.fallback
        if fallback is None:
            return accept()
        found = error()
        try:
            if is_traced(found):
                return quick_or_slow(found < self.tolerance, accept, lambda: redo(fallback))
            return accept() if found < self.tolerance else redo(fallback)
        except MemoryLimitError as refusal:
            if is_traced(found):
                poison = jnp.where(found < _LAST_RESORT, 1, jnp.nan)
                return jax.tree.map(lambda x: x * poison if _is_float(x) else x, accept())
            if found < _LAST_RESORT:
                return accept()
            raise MemoryLimitError(
                "The fast engine is not exact for these parameters (its log-likelihood may be off "
                f"by {found:.2g}), as when a smooth process has no noise: add one, with '+noise' "
                f"or yerr=, or use a shorter series. {refusal}"
            ) from None


def _is_float(leaf: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(leaf), jnp.floating))


def condensed_engine(general: Engine, spare_columns: int = 0) -> Engine:
    """Return the engine on a cosine summary of the data, with `general` to fall back on."""
    differences = general.method.region.max_memory_at_zero > 0.5
    fine, coarse = summarise(general.sample, differences, spare_columns)
    return Engine(general.method, fine, coarse, general)


def markov_engine(general: Engine, method: Likelihood) -> Engine:
    """Return the engine that filters the data with `method`, and has `general` to fall back on.

    The rounding errors of any engine grow with the length, and so does the tolerance.
    """
    one, other = (MarkovSample.of(general.sample, shift) for shift in (0.0, 0.5))
    tolerance = TOLERANCE * max(general.sample.size / _USUAL_SIZE, 1) ** 2
    return Engine(method, one, other, general, min(tolerance, _LAST_RESORT))


@program("method", kind="looped")
def _error(process: Process, fine: Sample, coarse: Sample, method: Likelihood) -> Array:
    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), fine, coarse)
    logdets, grams, nobs = lax.map(lambda summary: evaluator(method, summary)(process), both)
    squares = grams[:, 0, 0]
    weight = jnp.maximum(nobs[0] / jnp.where(squares[0] > 0, squares[0], 1), 1)
    return (abs(logdets[0] - logdets[1]) + weight * abs(squares[0] - squares[1])) / 2

"""Short series in a few common shapes, so that one program serves many fits and predictions.

On a short series compiling takes far longer than computing, so it pays to compute on padding. The
length becomes a power of two, the gaps and the columns are rounded up, the order of an ARFIMA
is raised, and the exact engine sees only a table of autocovariances.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.compilation.tuning import Kind
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.condensed import Condensed
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Length, Vector, bucket
from longmem_jax.numerics.schur import schur
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.tabulated import Tabulated

_SMALLEST, LARGEST = 512, 4096
COLUMNS = 4
_GAPS = 32


def _power_of_two(n: int, least: int) -> int:
    return max(1 << (n - 1).bit_length(), least)


def applies(model: Model, sample: Sample, method: Likelihood) -> bool:
    """Tell whether this model and series go through the shared programs."""
    unlimited = isinstance(model, Process) and model.most_lags() == np.inf
    return unlimited and type(method.engine) in (Exact, Condensed) and sample.size <= LARGEST


def effort(model: Model) -> Kind:
    """Return how to compile a family's own programs: fully only if many starts run them."""
    return "looped" if type(model) is ARFIMA else "brief"


def widened(sample: Sample, method: Any, columns: int = COLUMNS) -> tuple[Sample, Any]:
    """Return a concrete sample in its common shape, with a multiple of `columns` columns."""
    sample = jax.tree.map(np.asarray, sample)
    more = (0, _power_of_two(sample.size, _SMALLEST) - sample.size)
    observed, nuisance = sample.observed, sample.nuisance
    if observed is not None:
        observed = np.pad(observed, more, constant_values=True)  # type: ignore[assignment]
    most = None if observed is None else -(-method.engine.max_gaps // _GAPS) * _GAPS
    if nuisance is not None:
        nuisance = np.pad(nuisance, ((0, 0), more))  # type: ignore[assignment]
    rows: Any = np.pad(sample.columns, ((0, -len(sample.columns) % columns), more))
    return Sample(rows, sample.true_length, observed, nuisance), method.with_engine(Exact(most))


@program(kind="looped")
def inverted(acvf: Vector, length: Length) -> tuple[Array, Array]:
    """Return `Tabulated.inverse`. This recursion alone is worth compiling with full effort."""
    return toeplitz.invert(acvf, length, schur)[:2]


def for_prediction(
    process: Process, sample: Sample, method: Exact, steps: int = 0
) -> tuple[Process, Sample, Exact, int]:
    """Return the arguments of a concrete prediction, and a horizon of at least `steps`."""
    if not applies(process, sample, method):
        return prepared(process), sample, method, bucket(steps, 32) if steps else 0
    sample, method = widened(sample, method, 1)
    horizon = _power_of_two(steps, sample.size) if steps else 0
    table: Vector = process.with_spare_terms().acvf(max(sample.size + horizon, 2 * LARGEST))
    table = np.asarray(table)[: sample.size + horizon]
    return Tabulated(table, inverted(table[: sample.size], sample.length)), sample, method, horizon

"""The one choice of engine: all that is known here of lengths, padding and thresholds.

On a short series compiling takes far longer than computing, so it pays to compute on padding and
let one program serve many fits. The length becomes a power of two, the gaps and the columns are
rounded up, and the order of an ARFIMA is raised. A long series is condensed, and one with many gaps
or uneven times is filtered, if its model allows.
"""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import Array

from longmem_jax.compilation import programs
from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.engines.cosine_summary import can_summarise
from longmem_jax.likelihoods.engines.engine import Engine, condensed_engine, markov_engine
from longmem_jax.likelihoods.engines.markov import MOST_DECADES
from longmem_jax.likelihoods.methods.condensed import Condensed
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.markov import Markov
from longmem_jax.numerics import toeplitz
from longmem_jax.numerics.arrays import Length, Vector, bucket, working_dtype
from longmem_jax.numerics.schur import schur
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.gridded import Gridded
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import map_parts, parts_of
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.tabulated import Tabulated

SHORT = 4096
"""Up to this length, series are padded to common shapes. Beyond it, they are condensed."""

_SHORT_FOR_ONE_SEARCH = 16_384  # its few evaluations repay the summary only from here on
_SMALLEST = 512
_MANY_FORECASTS = 250
_COLUMNS, _GAPS, _ORDER = 4, 32, 2
_MANY_GAPS, _MANY_DUMMIES = 512, 128  # beyond which the filter wins; see benchmarks/gaps.py
_MOST_IN_DUMMIES = 8_000_000
_SPARSE = 100  # whole times that fill less of their grid than one in so many are better dense


def _is_exact(method: Likelihood) -> bool:
    return type(method.unrestricted) in (Exact, Condensed, Markov)


def condenses(model: Model, sample: Sample, method: Likelihood, one_search: bool = False) -> bool:
    """Tell whether `choose_engine` takes the condensed engine."""
    if not (_is_exact(method) and coverage.condensed(model) and can_summarise(sample)):
        return False
    if type(method.unrestricted) is Markov:
        return False
    short = _SHORT_FOR_ONE_SEARCH if one_search else SHORT
    return type(method.unrestricted) is Condensed or bool(sample.length > short)


def filters(model: Any, sample: Sample, method: Likelihood) -> bool:
    """Tell whether `choose_engine` takes the Kalman filter."""
    if not (_is_exact(method) and coverage.markov(model)) or type(sample) is not Sample:
        return False
    if sample.nuisance is not None or working_dtype().itemsize < 8:
        return False
    if (times := sample.times) is not None:
        if model.has_real_lags:
            return times.decades <= MOST_DECADES
        return not times.repeats and times.grid_size <= _SPARSE * sample.size
    if type(method.unrestricted) is Markov or sample.error_variances is not None:
        return True
    if sample.observed is None:
        return False
    gaps = method.unrestricted.max_gaps  # type: ignore[attr-defined]
    if gaps is None:
        return sample.size > _SMALLEST
    if method.region.max_memory_at_zero > 0.5:  # each gap is then a column, as long as the series
        return bool(gaps > min(_MANY_DUMMIES, _MOST_IN_DUMMIES / sample.size))
    return bool(gaps > _MANY_GAPS)


def choose_engine(
    model: Model,
    sample: Sample,
    method: Likelihood,
    *,
    one_search: bool = False,
    padded: bool = False,
    spare_columns: bool = False,
) -> Engine:
    """Return the fastest engine for a search or a sampler on this model and these data.

    Args:
        model: Its form matters, and not its values.
        sample: The series, then the regressors.
        method: The likelihood that the user asked for.
        one_search: Whether only one search will use the engine.
        padded: Whether to pad a concrete sample to a length that fits share.
        spare_columns: Whether to give a padded or condensed one columns of zeros likewise.
    """
    if not _is_exact(method):
        return Engine(method, sample)
    assert isinstance(method.unrestricted, Exact)
    general = Engine(method.with_unrestricted(Exact(method.unrestricted.max_gaps)), sample)
    if filters(model, sample, method):
        # Under `Exact`, a traced mask that turns out to have no gaps skips the filter.
        may_skip = method == Exact() and sample.is_toeplitz
        return markov_engine(general, method if may_skip else method.with_unrestricted(Markov()))
    columns = _COLUMNS if spare_columns else 1
    if condenses(model, sample, method, one_search):
        return condensed_engine(general, -len(sample.columns) % columns)
    if padded and _can_pad(model, sample):
        return _padded(general, columns)
    return general


def can_tabulate(model: Model, sample: Sample, method: Likelihood) -> bool:
    """Tell whether the engine can be padded, and take the model as a `Tabulated`."""
    has_faster = condenses(model, sample, method) or filters(model, sample, method)
    return _is_exact(method) and _can_pad(model, sample) and not has_faster


def shares_programs(model: Model, sample: Sample, method: Likelihood) -> bool:
    """Tell whether the engine's programs serve many lengths, and so are worth sharing by orders."""
    return condenses(model, sample, method) or can_tabulate(model, sample, method)


def with_spare_terms(model: Any) -> Any:
    """Return the same concrete model with further terms at zero, so that orders share programs."""

    def raised(part: ARFIMA) -> ARFIMA:
        if not coverage.plain_arfima(part):
            return part
        ar, ma = (np.pad(x, (0, max(_ORDER - len(x), 0))) for x in (part.ar, part.ma))
        return ARFIMA(part.d, ar, ma, part.sigma2)

    return map_parts(raised, model, ARFIMA)


def with_spare_gaps(method: Likelihood) -> Likelihood:
    """Return the method with room for more gaps, so that the series of a table share programs."""
    exact = method.unrestricted
    if not isinstance(exact, Exact) or not exact.max_gaps:
        return method
    room = -(-exact.max_gaps // _GAPS) * _GAPS
    return method.with_unrestricted(dataclasses.replace(exact, max_gaps=room))


def _can_pad(model: Model, sample: Sample) -> bool:
    """A truncated sum has no autocovariances past its truncation, so it takes no padding."""
    truncated = any(part.truncation for part in parts_of(model, Gridded))
    is_short = sample.size <= SHORT and sample.is_toeplitz
    return isinstance(model, Process) and not truncated and is_short


def _power_of_two(n: int, least: int) -> int:
    return max(1 << (n - 1).bit_length(), least)


def _padded(engine: Engine, columns: int) -> Engine:
    """Return the engine for the common shape of its sample, with a multiple of `columns`."""
    sample: Any = jax.tree.map(np.asarray, engine.sample)
    more = (0, _power_of_two(sample.size, _SMALLEST) - sample.size)
    observed, nuisance, max_gaps = sample.observed, sample.nuisance, None
    if observed is not None:
        observed = np.pad(observed, more, constant_values=True)
        max_gaps = -(-int(np.sum(~observed)) // _GAPS) * _GAPS
    if nuisance is not None:
        nuisance = np.pad(nuisance, ((0, 0), more))
    rows = np.pad(sample.columns, ((0, -len(sample.columns) % columns), more))
    padded = Sample(rows, np.asarray(sample.length), observed, nuisance)
    return Engine(engine.method.with_unrestricted(Exact(max_gaps)), padded)


@program(kind="looped")
def inverted(acvf: Vector, length: Length) -> tuple[Array, Array]:
    """Return `Tabulated.inverse`. This recursion alone is worth compiling with full effort."""
    return toeplitz.invert(acvf, length, schur)[:2]


def for_prediction(
    process: Process, sample: Sample, method: Exact, steps: int = 0
) -> tuple[Process, Sample, Any, int]:
    """Return the arguments of a concrete prediction, and a horizon of at least `steps`."""
    if steps and coverage.closed_form(process) and sample.observed is None:
        key = "forecast", jax.tree.structure(process), np.shape(process.params), sample.size
        programs.work_done[key] += 1
        if programs.work_done[key] > _MANY_FORECASTS:  # they now repay a program of their own
            return jax.tree.map(np.asarray, process), sample, method, bucket(steps, 32)
    if not _can_pad(process, sample):
        return prepared(process), sample, method, bucket(steps, 32) if steps else 0
    engine = _padded(Engine(method, sample), 1)
    size = engine.sample.size
    horizon = _power_of_two(steps, size) if steps else 0
    acvf = with_spare_terms(process).acvf(max(size + horizon, 2 * SHORT))
    table = np.asarray(acvf)[: size + horizon]
    tabulated = Tabulated(table, inverted(table[:size], engine.sample.length))
    return tabulated, engine.sample, engine.method, horizon

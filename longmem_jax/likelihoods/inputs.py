"""From the arrays that the pure functions take to a `Sample`. Shapes are checked, not values."""

from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import DataError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.measurement import measured
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import as_float, bucket, concrete, is_traced, namespace
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

_Method = TypeVar("_Method", bound=Likelihood)


def as_sample(y: Any, observed: Any, method: _Method) -> tuple[Sample, _Method]:
    """Return `y` as the one column of a sample, and `method` made ready for its gaps."""
    require_plain_arrays(y=y, observed=observed)
    y = jnp.asarray(y) if is_traced(y) else np.asarray(y)
    if y.dtype.kind not in "iuf":
        raise DataError(f"y has dtype {y.dtype}; give real numbers.")
    if y.ndim != 1 or y.size == 0:
        raise DataError(
            f"y has shape {y.shape}; give one series that is not empty, and use jax.vmap for many."
        )
    method.check_length(np.ones(y.shape, bool), 1)
    if observed is None:
        return Sample(as_float(y[None])), method
    observed = namespace(observed).asarray(observed)
    if observed.shape != y.shape or observed.dtype != bool:
        raise DataError(
            f"observed has shape {observed.shape} and dtype {observed.dtype}; give a boolean mask "
            f"of shape {y.shape}, true where a value was seen."
        )
    known = concrete(observed)
    if known is not None and known.all():
        return Sample(as_float(y[None])), method
    if known is not None and not known.any():
        raise DataError("observed is false everywhere; give at least one observed value.")
    columns = as_float(namespace(y, observed).where(observed, y, 0)[None])
    return Sample(columns, observed=observed), method.for_gaps(known)


def centred_series(y: Any, needed: int) -> Array:
    """Return a series without gaps less its mean, or raise unless it has `needed` values."""
    series = as_sample(y, None, Exact())[0].columns[0]
    if len(series) < needed:
        raise DataError(f"y has {len(series)} values, and this estimator needs at least {needed}.")
    return series - jnp.mean(series)


def sample_for(
    model: Model, y: Any, observed: Any, method: _Method, times: Any = None, yerr: Any = None
) -> tuple[Sample, _Method]:
    """Return `as_sample` at its times, or raise if the model cannot take them or the gaps."""
    if observed is not None and (is_traced(observed) or not np.all(observed)):
        require_gaps(model)
    sample, method = as_sample(y, observed, method)
    return measured(sample, times, yerr, model, method), method


def with_constant(sample: Sample) -> Sample:
    """Return the series less its mean, which keeps the digits of its contrasts, and a constant."""
    y = sample.columns[0]
    xp = namespace(sample)
    return sample.with_columns(xp.stack([y - y.sum() / sample.count, xp.ones_like(y)]))


def require_gaps(model: Model, context: str = "") -> None:
    """Raise, with `context` first, unless the model can take gaps."""
    if not model.takes_gaps:
        raise DataError(
            f"{context}{type(model).__name__} cannot take gaps (missing values), since each "
            "variance depends on every return before it. If no trading time passed, give "
            "calendar='rows' to lm.fit; otherwise use LMSV, which takes gaps."
        )


def bucketed(
    columns: np.ndarray, method: _Method, nuisance: np.ndarray | None = None
) -> tuple[Sample, _Method]:
    """Return concrete `columns` as a padded sample, with gaps where the first of them is NaN."""
    n = columns.shape[1]
    observed = ~np.isnan(columns[0])
    extra = bucket(n) - n
    values: Any = np.pad(np.where(observed, columns, 0.0), ((0, 0), (0, extra)))
    length: Any = np.asarray(n)
    if nuisance is not None:
        rows: Any = np.pad(nuisance, ((0, -len(nuisance) % 8), (0, extra)))
        return Sample(values, length, nuisance=rows), method
    if observed.all():
        return Sample(values, length), method
    mask: Any = np.pad(observed, (0, extra), constant_values=True)
    return Sample(values, length, mask), method.for_gaps(observed)

"""A field: an xarray array with a series in each cell, whose fits make maps."""

import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import averaging, many, many_table
from longmem_jax.api.fitting.many_table import Row
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs.arrays import as_pandas, time_dimension
from longmem_jax.api.inputs.batching import Batching
from longmem_jax.api.inputs.many_series import as_many_series
from longmem_jax.api.results.trend_test import TrendTest, slope_weights
from longmem_jax.errors import ModelError, OptionError, warn
from longmem_jax.foreign import is_xarray
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.laws import law_labels

_SLOPE = ("slope", "se.slope", "lower.slope", "upper.slope", "pvalue.slope")
_EMPTY = Row("EMPTY", {"nobs": 0, "converged": False, "at_boundary": False})
_TYPES = {"nobs": int, "converged": bool, "at_boundary": bool, "status": object, "model": object}
_ALPHA = 0.05


def is_field(series: Any, dim: Any) -> bool:
    """Tell whether `fit_many` is to return maps. Without `dim`, two dimensions are a table."""
    is_array = is_xarray(series) and hasattr(series, "ndim")
    if dim is not None and not is_array:
        raise OptionError("dim= names the time dimension of an xarray DataArray; leave it out.")
    return is_array and (dim is not None or series.ndim > 2)


def fit_field(
    field: Any,
    dim: Any,
    spec: Specification,
    per: Any,
    batching: Batching,
    with_rows: dict[str, Any],
) -> Any:
    """Return the Dataset of `fit_many`. `with_rows` holds `exog`, `times` and `yerr`."""
    import xarray as xr

    if (dim := time_dimension(field) if dim is None else dim) not in field.dims:
        raise OptionError(f"dim={dim!r} is not valid; name the one of {field.dims} that is time.")
    field = field.transpose(dim, ...)
    inputs = {"y": field}
    if is_xarray(with_rows["yerr"]) and with_rows["yerr"].ndim > 1:
        inputs["yerr"] = xr.align(field, with_rows["yerr"], join="exact")[1].broadcast_like(field)
        with_rows = with_rows | {"yerr": None}
    names = _variables(field, spec, per, with_rows)
    fit_block = functools.partial(_fit_block, dim, names, spec, per, batching, with_rows)
    if field.chunks is None:
        found = fit_block(xr.Dataset(inputs))
    else:
        lazy = xr.Dataset(inputs).chunk(field.chunk({dim: -1}).chunksizes)
        cells = lazy["y"].isel({dim: 0}, drop=True)
        blank = {name: xr.zeros_like(cells, _TYPES.get(name, float)).drop_attrs() for name in names}
        found = xr.map_blocks(fit_block, lazy, template=xr.Dataset(blank))
    if "slope" in names:
        pvalues = found["pvalue.slope"]
        pvalues = pvalues if pvalues.chunks is None else pvalues.chunk(-1)
        found["qvalue.slope"] = xr.map_blocks(_qvalues, pvalues, template=pvalues)
    return found


def _variables(field: Any, spec: Specification, per: Any, with_rows: dict[str, Any]) -> list[str]:
    """Return the names of the maps, and raise at once for options that suit no cell."""
    if spec.choices.model or spec.choices.diff:
        raise OptionError("A field needs one model for all its cells; choose it on a few of them.")
    one = field.isel(dict.fromkeys(field.dims[1:], 0), drop=True)
    with warnings.catch_warnings(action="ignore"):
        design = many.design_of(spec, one.copy(data=np.ones(one.shape)), **with_rows)
    labels = [*design.labels, *spec.process.param_names, *law_labels(spec.law)]
    try:
        slope_weights(design, spec.fixed, per)
    except ModelError:
        if per is not None:
            raise
        return many_table.columns(labels, spec)
    return [*many_table.columns(labels, spec), *_SLOPE]


@in_float64
def _fit_block(
    dim: Any,
    names: list[str],
    spec: Specification,
    per: Any,
    batching: Batching,
    with_rows: dict[str, Any],
    block: Any,
) -> Any:
    """Fit the cells of an array that is in memory."""
    import xarray as xr

    field = block["y"].transpose(dim, ...)
    cells = field.isel({dim: 0}, drop=True)
    seen = np.flatnonzero(field.notnull().any(dim).to_numpy())
    rows = [_EMPTY] * cells.size
    if len(seen):
        frame = _as_frame(field, seen)
        yerr = (
            _as_frame(block["yerr"].transpose(*field.dims), seen)
            if "yerr" in block
            else with_rows["yerr"]
        )
        given = as_many_series(frame, with_rows["exog"], -1, with_rows["times"], yerr)
        slopes = functools.partial(_slopes, per) if "slope" in names else None
        fitted = many.rows(spec, given, batching, slopes)
        warn(many_table.warnings_of(fitted, _places(cells)[seen], spec))
        for place, row in zip(seen, fitted, strict=True):
            rows[place] = row
    table = pd.DataFrame([row.cells | {"status": row.status} for row in rows], columns=names)
    maps = {
        name: table[name].to_numpy(_TYPES.get(name, float)).reshape(cells.shape) for name in names
    }
    return xr.Dataset({name: (cells.dims, values) for name, values in maps.items()}, cells.coords)


def _as_frame(field: Any, cells: np.ndarray) -> pd.DataFrame:
    """Return a column for each of some cells, by their number."""
    one = as_pandas("series", field.isel(dict.fromkeys(field.dims[1:], 0), drop=True))
    frame = pd.DataFrame(field.to_numpy().reshape(len(field), -1)[:, cells], one.index)
    frame.attrs = one.attrs
    return frame


def _places(cells: Any) -> pd.Index:
    indexes = [cells.get_index(dim).to_flat_index() for dim in cells.dims] or [pd.RangeIndex(1)]
    return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)


def _slopes(per: Any, records: list[Record], many: bool) -> list[dict[str, float]]:
    nodes = (
        averaging.nodes_of(records, many)
        if averaging.applies(records[0])
        else [None] * len(records)
    )
    tests = (TrendTest(record, per, own) for record, own in zip(records, nodes, strict=True))
    values = ((x.slope, x.se, *x.conf_int(_ALPHA), x.pvalue) for x in tests)
    return [dict(zip(_SLOPE, row, strict=True)) for row in values]


def _qvalues(pvalues: Any) -> Any:
    """Adjust for the false discovery rate (Benjamini and Hochberg, 1995), over the cells fitted."""
    from scipy.stats import false_discovery_control

    values = np.array(pvalues)
    if (tested := np.isfinite(values)).any():
        values[tested] = false_discovery_control(values[tested])
    return pvalues.copy(data=values)

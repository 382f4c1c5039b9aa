"""A field of 2,000 cells and 840 months: processor time beside an earlier release, and memory."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, compare, peak_memory, python
from benchmarks.headline import RELEASE, ROOT, unpacked_release

_TWICE = """
import json, sys, time, warnings
sys.path.insert(0, sys.argv[1])
import jax, numpy as np, pandas as pd, xarray as xr
import longmem_jax as lm
warnings.simplefilter("ignore")
jax.config.update("jax_enable_x64", True)
rng, n = np.random.default_rng(0), 840
y = [lm.simulate(jax.random.key(k), lm.ARFIMA(k / 10), n, shape=500) for k in range(1, 5)]
y = np.concatenate(y) + 0.001 * np.arange(n)
for row in y[::10]:
    row[rng.choice(n, rng.integers(5, 60), replace=False)] = np.nan
cells = pd.DataFrame(y.T, pd.date_range("1950", periods=n, freq="MS"))
if sys.argv[2] == "field":
    cells = xr.DataArray(y.T.reshape(n, 40, 50), {"time": cells.index}, ["time", "lat", "lon"])
found = []
for _ in range(2):
    began = time.process_time()
    lm.fit_many(cells, trend=1, reml=True)
    found.append(time.process_time() - began)
print(json.dumps(found))
"""
_LAZY = """
import dask.array, xarray as xr
y = dask.array.random.default_rng(0).normal(size=(840, {chunks}, 100), chunks=(840, 1, 100))
lm.fit_many(xr.DataArray(y, dims=["time", "lat", "lon"]), trend=1, reml=True).compute()
"""


def run() -> Iterator[Row]:
    """Yield the rows."""
    with tempfile.TemporaryDirectory() as folder:
        if (release := unpacked_release(Path(folder))) is None:
            yield Row("Nothing to compare with", f"git does not have {RELEASE}")
            return
        before = json.loads(python("-c", _TWICE, str(release), "table"))
    for form, what in (("field", "The maps, with the trend test"), ("table", "The fits alone")):
        now = json.loads(python("-c", _TWICE, str(ROOT), form))
        for call, ours, theirs in zip(("first call", "warm"), now, before, strict=True):
            yield compare(f"{what}, {call}", ours, theirs, f"times {RELEASE}'s fits", 1 / 3)
    for chunks in (4, 40):
        yield peak_memory(f"{chunks} chunks of 100 cells", _LAZY.format(chunks=chunks), 1)

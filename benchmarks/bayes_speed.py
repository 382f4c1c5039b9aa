"""The cost of an effective draw at Mauna Loa, and of a 2-GEXP study, beside an earlier release.

Each figure comes from a new process with an empty cache, and the two releases take turns.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, compare, python, seconds
from benchmarks.headline import RELEASE, ROOT, unpacked_release

_SEEDS = (0, 1)
_TWICE = """
import json, sys, time, warnings
sys.path.insert(0, sys.argv[1])
import statsmodels.datasets.co2
import longmem_jax as lm
warnings.simplefilter("ignore")
weekly, seed = statsmodels.datasets.co2.load_pandas().data["co2"], int(sys.argv[2])
co2, found = weekly.resample("MS").mean().interpolate().iloc[:382], []
for _ in range(2):
    began = time.perf_counter()
    result = {call}
    found.append([time.perf_counter() - began, float({count})])
print(json.dumps(found))
"""
POSTERIOR = _TWICE.format(
    call='lm.sample_posterior(co2, "GEXP(2,4)", diff=2, seed=seed)',
    count='result.summary()["ess_bulk"].min()',
)
STUDY = _TWICE.format(
    call="lm.monte_carlo(lm.GEXP([0.4, 0.3], [0.52, 1.05], [0.75]), 500, 1000, seed=seed)",
    count='result.estimates["converged"].sum()',
)


def beside(script: str, sources: list[Path], what: str, limits: list[float | None]) -> list[Row]:
    """Return the rows of a first call and a warm one, by the time for each thing that it counts."""
    runs = [[json.loads(python("-c", script, str(x), str(k))) for x in sources] for k in _SEEDS]
    ours, theirs = np.mean(runs, axis=0)
    rows = []
    for call, now, before, limit in zip(("first call", "warm"), ours, theirs, limits, strict=True):
        costs = (took / count for took, count in (now, before))
        detail = " / ".join(f"{count:,.0f} in {seconds(took)}" for took, count in (now, before))
        row = compare(f"{what}, {call}", *costs, f"times {RELEASE}", limit)
        rows.append(row._replace(detail=detail))
    return rows


def run() -> Iterator[Row]:
    """Yield the rows."""
    with tempfile.TemporaryDirectory() as folder:
        if (release := unpacked_release(Path(folder))) is None:
            yield Row("Nothing to compare with", f"git does not have {RELEASE}")
            return
        sources = [ROOT, release]
        yield from beside(POSTERIOR, sources, "An effective draw at Mauna Loa", [1 / 3, None])
        yield from beside(STUDY, sources, "A fit of a 2-GEXP(1) study, n = 500", [None, 1 / 2])

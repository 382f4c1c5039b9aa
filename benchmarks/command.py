"""`longmem fit` as a whole process, beside a script that fits ARIMA(1,0,1) with statsmodels."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax.monitoring
import numpy as np

import longmem_jax as lm
from benchmarks.harness import STATSMODELS_SCRIPT, Row, compare, python, side_by_side


def whole_process(model: str, folder: str, limits: tuple[float | None, ...]) -> Iterator[Row]:
    """Time the command on the Nile, with an empty cache and with a warm one."""
    file = str(Path(folder) / "nile.csv")
    lm.datasets.nile().to_csv(file)
    command = ("-m", "longmem_jax", "fit", file, "--model", model)
    python(*command, LONGMEM_CACHE_DIR=folder)
    theirs, *ours = side_by_side(
        lambda: python("-c", STATSMODELS_SCRIPT, file),
        lambda: python(*command, LONGMEM_CACHE_DIR=tempfile.mkdtemp(dir=folder)),
        lambda: python(*command, LONGMEM_CACHE_DIR=folder),
        rounds=3,
        warm=False,
    )
    for cache, took, limit in zip(("empty", "warm"), ours, limits, strict=True):
        yield compare(f"`longmem fit`, {model}, {cache} cache", took, theirs, "scripts", limit)


def lengths_that_compile() -> int:
    """Count the lengths among 600..649 whose fit compiles anything."""
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    jax.clear_caches()
    y, count = np.asarray(lm.datasets.nile()), 0
    for n in range(600, 650):
        events.clear()
        lm.fit(y[:n])
        count += any("backend_compile" in name for name in events)
    return count


def run() -> Iterator[Row]:
    """Yield the rows."""
    with tempfile.TemporaryDirectory() as folder:
        yield from whole_process("ARFIMA(0,d,0)", folder, (3, 1.5))
        yield from whole_process("ARFIMA(1,d,1)", folder, (3, 1.5))
    yield Row("lengths among 600..649 that compile", str(lengths_that_compile()), "≤ 2")

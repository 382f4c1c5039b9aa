"""Five hundred distinct models in one process, against Linux's limit on memory maps."""

import itertools
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, seconds

COUNT = 500


def run() -> Iterator[Row]:
    """Fit seasonal models of as many periods and orders; each needs three programs of its own."""
    y, began, most = lm.datasets.nile().to_numpy()[:400], time.perf_counter(), 0
    forms = itertools.product(range(2, 127), range(4))
    for period, q in itertools.islice(forms, COUNT):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lm.LongmemWarning)
            assert np.isfinite(lm.fit(y, f"SFEXP({q})[{period}]").llf)
        most = max(most, Path("/proc/self/maps").read_text().count("\n"))
    took = seconds(time.perf_counter() - began)
    yield Row(f"The most memory maps while fitting {COUNT} models", f"{most:,}", "< 65,530", took)

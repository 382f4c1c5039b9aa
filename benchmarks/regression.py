"""The cost of regressors, of choosing the order, and of fractional differences."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
import scipy.signal

import longmem_jax as lm
from benchmarks.harness import STATSMODELS_SCRIPT, Row, compare, python, side_by_side


def run() -> Iterator[Row]:
    """Yield the rows."""
    exog = np.random.default_rng(0).normal(size=(2000, 5))
    truths = {"ARFIMA(0,d,0)": lm.ARFIMA(0.3), "ARFIMA(1,d,1)": lm.ARFIMA(0.3, [0.5], [0.2])}
    for model, truth in truths.items():
        fit = functools.partial(
            lm.fit, np.asarray(lm.simulate(jax.random.key(0), truth, 2000)), model
        )
        times = side_by_side(functools.partial(fit, exog=exog), fit)
        yield compare(f"`fit` with five regressors, {model}, n = 2,000", *times, "times", 3)

    long = np.random.default_rng(0).normal(size=1_000_000)
    weights = np.asarray(lm.ARFIMA(0.4).ar_weights(len(long)))
    times = side_by_side(
        lambda: lm.fracdiff(long, 0.4), lambda: scipy.signal.fftconvolve(weights, long)
    )
    yield compare(
        "`fracdiff` against SciPy's `fftconvolve`, a million points", *times, "times", 1.5
    )

    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "nile.csv")
        lm.datasets.nile().to_csv(file)
        times = side_by_side(
            lambda: python("-m", "longmem_jax", "fit", "--model", "auto", LONGMEM_CACHE_DIR=""),
            lambda: python("-c", STATSMODELS_SCRIPT, file),
            rounds=2,
            warm=False,
        )
    yield compare("`auto` on the Nile, with compilation", *times, "scripts", 15)

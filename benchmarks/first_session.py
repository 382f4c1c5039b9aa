"""What a new user waits for: eight everyday tasks in a new process, beside statsmodels.

The real series are read from ../shared/data. Where that is absent, draws of their lengths stand in.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, compare, python, seconds

DATA = Path(__file__).parents[2] / "shared" / "data"
SERIES = {
    "nile": ("nile_min", 663),
    "england": ("central_england_temp", 318),
    "varve": ("varve", 634),
    "north": ("nhemi_temp", 1632),
    "ozone": ("ozone_arosa_missing", 546),
    "aswan": ("nile_aswan_monthly_910", 910),
}
FORECASTS = "[res.get_forecast(steps).summary_frame() for steps in (5, 12, 40)]"
TASKS = {
    "Import, and ARFIMA(0,d,0) on the Nile with its summary": (
        "import longmem_jax as lm; res = lm.fit(nile); str(res.summary())",
        "from statsmodels.tsa.arima.model import ARIMA\n"
        "res = ARIMA(nile, order=(1, 0, 0)).fit(); str(res.summary())",
    ),
    "Forecasts of 5, 12 and 40 steps": (FORECASTS, FORECASTS),
    "ARFIMA(1,d,1) on the same series": (
        "lm.fit(nile, 'ARFIMA(1,d,1)').bse",
        "ARIMA(nile, order=(1, 0, 1)).fit().bse",
    ),
    "ARFIMA(2,d,0) on log varve": (
        "lm.fit(np.log(varve), 'ARFIMA(2,d,0)').bse",
        "ARIMA(np.log(varve), order=(2, 0, 0)).fit().bse",
    ),
    "ARFIMA(1,d,0) with a trend, 1,632 values": (
        "lm.fit(north, 'ARFIMA(1,d,0)', trend=1).bse",
        "ARIMA(north, order=(1, 0, 0), trend='ct').fit().bse",
    ),
    "ARFIMA(1,d,0) on ozone, with gaps": (
        "lm.fit(ozone, 'ARFIMA(1,d,0)').bse",
        "ARIMA(ozone, order=(1, 0, 0)).fit().bse",
    ),
    "SARFIMA(1,d,0)(0,0,1)[12] after a seasonal difference, log Aswan": (
        "lm.fit(np.log(aswan), 'SARFIMA(1,d,0)(0,0,1)[12]', diff={12: 1}).bse",
        "ARIMA(np.log(aswan), order=(1, 0, 0), seasonal_order=(0, 1, 1, 12)).fit().bse",
    ),
    "`auto` on log varve, against nine ARIMA fits": (
        "lm.fit(np.log(varve), 'auto').bse",
        "[ARIMA(np.log(varve), order=(p, 0, q)).fit().bic for p in range(3) for q in range(3)]",
    ),
}
FITTED = "import longmem_jax as lm; res = lm.fit(nile, 'ARFIMA(1,d,1)')"
IMPORTED = "import longmem_jax as lm; lm.fit"
FIRST_CALLS = {  # what is done before, and the call
    "`fisher_check()`": (FITTED, "res.fisher_check()"),
    "`plot_diagnostics()`": (FITTED + "; import matplotlib.pyplot", "res.plot_diagnostics()"),
    "GEXP(1,1) on the Nile": (IMPORTED, "lm.fit(nile, 'GEXP(1,1)')"),
    "FIGARCH(1,d,1) on the S&P 500": (
        IMPORTED + "; from arch.data import sp500\n"
        "returns = 100 * sp500.load()['Adj Close'].pct_change().dropna()",
        "lm.fit(returns, 'FIGARCH(1,d,1)')",
    ),
    "`sample_posterior` on the Nile": (IMPORTED, "lm.sample_posterior(nile)"),
}
SCRIPT = """
import json, sys, time, warnings
import numpy as np
warnings.simplefilter("ignore")
names, times = dict(np.load(sys.argv[1]), np=np), []
for code in sys.argv[2:]:
    began = time.perf_counter()
    exec(code, names)
    times.append(time.perf_counter() - began)
print(json.dumps(times))
"""


def series(name: str) -> np.ndarray:
    """Return a real series, or its stand-in."""
    file, n = SERIES[name]
    if DATA.exists():
        return np.genfromtxt(DATA / f"{file}.csv", delimiter=",", skip_header=1)[:, 1]
    y = 20 + np.array(lm.simulate(jax.random.key(n), lm.ARFIMA(0.3, [0.3]), n))
    return np.where((name == "ozone") & (np.arange(n) % 20 == 5), np.nan, y)


def timed(file: Path, steps: list[str], cache: str) -> np.ndarray:
    """Return the seconds of each step, run in turn in one new process."""
    output = python("-c", SCRIPT, str(file), *steps, LONGMEM_CACHE_DIR=cache, MPLBACKEND="Agg")
    return np.array(json.loads(output))


def run() -> Iterator[Row]:
    """Yield the rows: each is the least of three rounds."""
    ours, theirs = map(list, zip(*TASKS.values(), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        file, rounds = Path(folder) / "series.npz", []
        np.savez(file, **{name: series(name) for name in SERIES})
        for _ in range(3):
            cache = tempfile.mkdtemp(dir=folder)
            rounds.append([timed(file, steps, cache) for steps in (ours, ours, theirs)])
        for task, (empty, warm, peer) in zip(TASKS, np.min(rounds, axis=0).T, strict=True):
            measured = f"{seconds(empty)} with an empty cache, {seconds(warm)} with a warm one"
            yield Row(task, measured, "", f"statsmodels {seconds(peer)}")
        empty, warm, peer = np.sum(rounds, axis=2).min(axis=0)
        what = "All of it" if DATA.exists() else "All of it, on stand-ins"
        yield compare(f"{what}, empty cache", empty, peer, "times statsmodels", 3)
        yield compare(f"{what}, warm cache", warm, peer, "times statsmodels", 0.6)
        for call, (before, code) in FIRST_CALLS.items():
            cache = tempfile.mkdtemp(dir=folder)
            (_, empty), (_, warm, again) = (
                timed(file, [before, *[code] * k], cache) for k in (1, 2)
            )
            measured = f"{seconds(empty)} with an empty cache, {seconds(warm)} with a warm one"
            yield Row(f"A first {call}", measured, "", f"{seconds(again)} when repeated")

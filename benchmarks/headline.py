"""The wait for one fit of a series of ordinary length, beside the peers and an earlier release.

Each library runs in a new process with an empty cache, and makes the calls in the order of the
table. It reports the first call, the second, and the least of those that follow. The earlier
release is taken from git, so an unpacked archive of the source has no such figures.
"""

import compileall
import contextlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from subprocess import PIPE

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.first_session import series
from benchmarks.harness import Row, compare, in_r, seconds

ROOT, RELEASE = Path(__file__).parents[1], "1e4e879"
ORDERS = {"0,d,0": (1, 0, 0), "1,d,0": (2, 0, 0), "1,d,1": (2, 0, 1), "2,d,2": (3, 0, 2)}
SHORT = {"england": "Central England", "nile": "the Nile"}
LIMITS = {500: (None, None), 2000: (10, 1.5), 32_000: (2, None)}  # of `fit` and `mle`
ROUNDS = 5
WORKER = """
import sys, time, warnings
sys.path.insert(0, sys.argv[1])
import numpy as np
names = dict(np.load(sys.argv[2]), np=np)
exec(sys.argv[3], names)
warnings.simplefilter("ignore")
for line in sys.stdin:
    began = time.perf_counter()
    exec(line, names)
    print(time.perf_counter() - began, flush=True)
"""
OURS = """
import jax, longmem_jax as lm
jax.config.update("jax_enable_x64", True)
start = lm.ARFIMA(0.0, [0.0], [0.0])
"""
STATSMODELS = "from statsmodels.tsa.arima.model import ARIMA"


class Worker:
    """A process that times each statement that it is given, so that libraries can take turns."""

    def __init__(self, source: Path, data: Path, setup: str) -> None:
        command = [sys.executable, "-c", WORKER, str(source), str(data), setup]
        self._process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True)
        self.time("pass")

    def time(self, statement: str) -> float:
        """Return the seconds of one run."""
        print(statement, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def least(self, statement: str, patience: float) -> float:
        """Return the least time of as many runs as take `patience` seconds."""
        times = [self.time(statement)]
        while sum(times) < patience:
            times.append(self.time(statement))
        return min(times)

    def close(self) -> None:
        """End the process."""
        self._process.communicate()


def unpacked_release(folder: Path) -> Path | None:
    """Return a folder that holds the earlier release, if git has it."""
    done = subprocess.run(["git", "archive", RELEASE, "longmem_jax"], cwd=ROOT, capture_output=True)
    if done.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return folder


def timed(calls: list[tuple[Worker, str]]) -> np.ndarray:
    """Return a row for each call: its first time, its second, and its least after two seconds."""
    early = [[worker.time(statement) for _ in range(2)] for worker, statement in calls]
    calls[0][0].least(calls[0][1], 2)
    rounds = [[worker.least(statement, 0.15) for worker, statement in calls] for _ in range(ROUNDS)]
    return np.column_stack([early, np.min(rounds, axis=0)])


def detailed(row: Row, times: np.ndarray) -> Row:
    """Add our first two calls, and the times of the earlier release, which are in any next row."""
    (first, second, _), *earlier = times
    detail = f"{row.detail}; first {seconds(first)}, second {seconds(second)}"
    for first, _, warm in earlier:
        detail += f"; {RELEASE}: first {seconds(first)}, warm {seconds(warm)}"
    return row._replace(detail=detail)


def short_series(releases: list[Worker], statsmodels: Worker) -> Iterator[Row]:
    """Yield the eight fits with their standard errors, and their sum."""
    total = 0
    for name, title in SHORT.items():
        for order, arima in ORDERS.items():
            calls = [(worker, f"lm.fit({name}, 'ARFIMA({order})').bse") for worker in releases]
            times = timed([*calls, (statsmodels, f"ARIMA({name}, order={arima}).fit().bse")])
            row = compare(f"({order}), {title}", times[0, 2], times[-1, 2], "times statsmodels", 2)
            yield detailed(row, times[:-1])
            total += times
    yield detailed(compare("All eight", *total[[0, -1], 2], "times statsmodels", 1), total[:-1])


def against_fracdiff(releases: list[Worker], data: dict[str, np.ndarray]) -> Iterator[Row]:
    """Yield ARFIMA(1,d,1) by `fit` and by `mle`. R's fit is approximate."""
    for n, limits in LIMITS.items():
        statements = {
            "fit": f"lm.fit(y{n}, 'ARFIMA(1,d,1)')",
            "mle": f"jax.block_until_ready(lm.mle(start, y{n}))",
        }
        for (name, statement), limit in zip(statements.items(), limits, strict=True):
            times, what = timed([(x, statement) for x in releases]), f"`{name}`, n = {n:,}"
            theirs = in_r("", "fracdiff::fracdiff(y, nar = 1, nma = 1)", data[f"y{n}"])
            if theirs is None:
                yield detailed(Row(what, seconds(times[0, 2]), "", "no R"), times)
            else:
                yield detailed(compare(what, times[0, 2], theirs, "times fracdiff", limit), times)


def run() -> Iterator[Row]:
    """Yield the rows."""
    truth = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2])
    data = {f"y{n}": np.asarray(lm.simulate(jax.random.key(0), truth, n)) for n in LIMITS}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        file = Path(folder) / "series.npz"
        np.savez(file, **data, **{name: series(name) for name in SHORT})
        sources = filter(None, [ROOT, unpacked_release(Path(folder))])
        *releases, statsmodels = (
            stack.enter_context(contextlib.closing(Worker(source, file, setup)))
            for source, setup in [*((x, OURS) for x in sources), (ROOT, STATSMODELS)]
        )
        yield from short_series(releases, statsmodels)
        yield from against_fracdiff(releases, data)

"""The size and power of the tests of spurious memory, and the coverage of the intervals."""

import collections
import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

LENGTHS, REPS = (500, 2000), 2000
TRUE_MEMORY = {
    "d = 0.2": (lm.ARFIMA(d=0.2), "ARFIMA(0,d,0)"),
    "d = 0.4": (lm.ARFIMA(d=0.4), "ARFIMA(0,d,0)"),
    "d = 0.3 with AR(1) 0.4": (lm.ARFIMA(d=0.3, ar=[0.4]), "ARFIMA(1,d,0)"),
}


def draw(seed: int, process: lm.Process, n: int) -> np.ndarray:
    """Return independent Gaussian series, one in each row."""
    return np.asarray(lm.simulate(jax.random.key(seed), process, n, shape=(REPS,)))


def shifting(n: int) -> dict[str, np.ndarray]:
    """Return unit white noise with six standard normal shifts on average, or one shift of 1."""
    rng = np.random.default_rng(n)
    noise, sizes = rng.normal(size=(2, REPS, n))
    levels = np.cumsum(sizes * (rng.random((REPS, n)) < 6 / n), axis=1)
    step = np.arange(n) >= rng.uniform(0.25, 0.75, (REPS, 1)) * n
    return {"random level shifts": noise + levels, "one break": noise + step}


def share(what: str, hits: np.ndarray, limits: tuple[float, float] | None = None) -> Row:
    """Return the row for a proportion, with its Monte Carlo error."""
    rate, target = float(np.mean(hits)), ""
    if limits:
        low, high = limits
        verdict = " (conservative)" if rate < low < 0.5 else " (missed)" * (not low <= rate <= high)
        target = f"{low:.0%} to {high:.0%}{verdict}"
    error = np.sqrt(rate * (1 - rate) / len(hits))
    return Row(what, f"{rate:.1%}", target, f"{len(hits):,} series, ± {error:.1%}")


def break_pvalues(ys: np.ndarray, model: str) -> np.ndarray:
    """Return the p-values of `lm.break_test`, without the fit with the shift that follows them."""
    found = []
    for seed, y in enumerate(ys):
        process = lm.fit(y, model).process
        test = lm.semiparametric.break_test(jax.random.key(seed), process, y, reps=199)
        found.append(float(test.pvalue))
    assert found[0] == lm.break_test(ys[0], model, reps=199).pvalue
    return np.array(found)


def size_and_power(n: int) -> Iterator[Row]:
    """Yield how often each test rejects at 5%."""
    for seed, (name, (process, model)) in enumerate(TRUE_MEMORY.items()):
        ys, size = draw(seed, process, n), (0.03, 0.07)
        for trim in (0.02, 0.05):
            rejects = lm.qu_test(ys, trim=trim).pvalue <= 0.05
            yield share(f"n = {n}, {name}: size of Qu's test, trim={trim}", rejects, size)
        rejects = break_pvalues(ys[: 500 if len(process.ar) else 1000], model) <= 0.05
        yield share(f"n = {n}, {name}: size of the break test", rejects, size)
    for name, ys in shifting(n).items():
        yield share(f"n = {n}, {name}: power of Qu's test", lm.qu_test(ys).pvalue <= 0.05)
        rejects = break_pvalues(ys[:200], "ARFIMA(0,d,0)") <= 0.05
        yield share(f"n = {n}, {name}: power of the break test", rejects)


def coverage(n: int) -> Iterator[Row]:
    """Yield the coverage of the 95% intervals, with the bias and the spread."""
    clean = {f"d = {d}": (d, draw(10 + i, lm.ARFIMA(d=d), n)) for i, d in enumerate([-0.3, 0, 0.4])}
    clean["FGN, H = 0.8"] = 0.3, draw(13, lm.FGN(H=0.8), n)
    clean["random walk"] = 1, clean["d = 0"][1].cumsum(axis=1)
    cases = [(name, *case, method) for name, case in clean.items() for method in ("dfa", "wavelet")]
    others = {
        "d = 0.4": clean["d = 0.4"],
        "d = 0.3 with AR(1) 0.4": (0.3, draw(14, lm.ARFIMA(d=0.3, ar=[0.4]), n)),
        "random level shifts": (0, shifting(n)["random level shifts"]),
        "d = 0.4 under noise of variance 4": (0.4, clean["d = 0.4"][1] + 2 * clean["d = 0"][1]),
    }
    for name, (truth, ys) in others.items():
        methods = ["local-whittle", "hou-perron", "local-whittle-noise", "dfa", "wavelet"]
        cases += [
            (name, truth, ys[:500], method) for method in methods[: 3 if name in clean else 5]
        ]
    for name, truth, ys, method in cases:
        found = lm.estimate_d(ys, method)
        covers = np.abs(found.d - truth) < 1.959964 * found.se
        row = share(f"n = {n}, {name}: {method}", covers, (0.92, 0.98) if len(ys) == REPS else None)
        spread = f"bias {found.d.mean() - truth:+.3f}, sd {found.d.std():.3f}"
        yield row._replace(measured=f"covers {row.measured}, {spread}")


def rolling_band(n: int) -> Iterator[Row]:
    """Yield how often a path leaves the band. Its width hardly depends on d, so ten are pooled."""
    ys, window = draw(20, lm.ARFIMA(d=0.3), n)[:400], n // 4
    bands = [lm.rolling_d(ys[k], window, 2, band=True, seed=k).iloc[0] for k in range(10)]
    reaches = [(band["constant_upper"] - band["constant_lower"]) / 2 for band in bands]
    paths = np.array([lm.rolling_d(y, window, 2)["d"] for y in ys])
    furthest = np.abs(paths - paths.mean(axis=1, keepdims=True)).max(axis=1)
    leaves = furthest > np.resize(reaches, len(ys))
    yield share(f"n = {n}, d = 0.3: the rolling d leaves its band", leaves, (0.03, 0.07))


def verdicts(n: int, count: int = 10) -> Iterator[Row]:
    """Yield what `diagnose` says."""
    truths = {
        "white noise": lm.ARFIMA(),
        "AR(1) 0.6": lm.ARFIMA(ar=[0.6]),
        "d = 0.3": lm.ARFIMA(0.3),
    }
    designs = {name: draw(30 + i, p, n) for i, (name, p) in enumerate(truths.items())} | shifting(n)
    designs["random walk"] = designs["white noise"].cumsum(axis=1)
    for name, ys in designs.items():
        results = [lm.diagnose(y) for y in ys[:count]]
        said = collections.Counter(x.verdict + " in the differences" * x.diff for x in results)
        text = ", ".join(f"{verdict} {times}" for verdict, times in said.most_common())
        yield Row(f"n = {n}, {name}: verdicts", text, detail=f"{count} series")


def run() -> Iterator[Row]:
    """Yield the rows."""
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        for part in (coverage, size_and_power, rolling_band, verdicts):
            for n in LENGTHS:
                yield from part(n)

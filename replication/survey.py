"""Chan and Palma (2006). Each pair is a printed mean and standard deviation, of 1,000 estimates."""

from collections.abc import Iterator

import longmem_jax as lm
from replication.cells import Runner, row
from replication.shifted import Shifted

REPS = 1000

_TABLE_1 = {
    0.40: [
        (0.371210, 0.047959),
        (0.372320, 0.048421),
        (0.376730, 0.057392),
        (0.371310, 0.050048),
        (0.391760, 0.057801),
    ],
    0.25: [
        (0.229700, 0.051899),
        (0.230400, 0.051959),
        (0.229540, 0.056487),
        (0.229810, 0.051475),
        (0.221760, 0.060388),
    ],
    0.10: [
        (0.082900, 0.049260),
        (0.083240, 0.049440),
        (0.083910, 0.052010),
        (0.084410, 0.049020),
        (0.065234, 0.051646),
    ],
}
_TABLE_3 = {
    (0.40, 0.0): [(0.380470, 0.056912), (0.374390, 0.048912)],
    (0.25, 0.0): [(0.225600, 0.056810), (0.226900, 0.052110)],
    (0.10, 0.0): [(0.081145, 0.054175), (0.081806, 0.051013)],
    (0.40, 0.15): [(0.376730, 0.060268), (0.369120, 0.055014)],
    (0.25, 0.15): [(0.223500, 0.065440), (0.224800, 0.060040)],
    (0.10, 0.15): [(0.086788, 0.058106), (0.081951, 0.052862)],
    (0.40, 0.3): [(0.366650, 0.065166), (0.363860, 0.059674)],
    (0.25, 0.3): [(0.219800, 0.072920), (0.220800, 0.062510)],
    (0.10, 0.3): [(0.080430, 0.067788), (0.081156, 0.061118)],
}
# By the period, n, d and D. Without a d, the model has none.
_TABLE_4 = {
    (4, 1000, 0.1, 0.3): {"d": (0.090, 0.027), "D": (0.299, 0.028)},
    (6, 500, 0.0, 0.3): {"D": (0.286, 0.036)},
    (6, 1000, 0.15, 0.2): {"d": (0.140, 0.026), "D": (0.198, 0.026)},
    (6, 2000, 0.2, 0.2): {"d": (0.195, 0.018), "D": (0.196, 0.018)},
    (12, 3000, 0.0, 0.25): {"D": (0.252, 0.016)},
    (12, 1000, 0.2, 0.1): {"d": (0.194, 0.025), "D": (0.094, 0.027)},
}
_TABLE_5 = {
    0.10: [(0.0868, 0.0405), (9.9344, 0.4021)],
    0.25: [(0.2539, 0.0400), (10.0593, 0.4199)],
    0.40: [(0.4139, 0.0415), (10.1198, 0.3773)],
}


def table_1(runner: Runner) -> Iterator[str]:
    """Fractional noise by five likelihoods, n = 250."""
    methods = {name: name for name in ("exact", "haslett-raftery", "ar", "ma", "whittle")}
    methods["whittle, normalised"] = lm.likelihoods.Whittle(normalized=True)
    for d, printed in _TABLE_1.items():
        study = runner.study(lm.ARFIMA(d), 250, REPS, methods=methods, mean="sample")
        for method, paper in zip(methods, [*printed, printed[-1]], strict=True):
            yield row(f"d = {d}, {method}", study, method, "d", paper, REPS)


def table_shifted(runner: Runner) -> Iterator[str]:
    """The Whittle column of Table 1, and Table 5, with the spectrum one frequency too high."""
    methods = {"full": Shifted(), "normalised": Shifted(normalized=True)}
    for d, printed in _TABLE_1.items():
        study = runner.study(lm.ARFIMA(d), 250, REPS, methods=methods, mean="sample")
        for method in methods:
            yield row(f"Table 1, d = {d}, {method}", study, method, "d", printed[-1], REPS)
    for d, printed in _TABLE_5.items():
        model = lm.LMSV(d=d, sigma2=100.0)
        study = runner.study(model, 400, REPS, methods=methods, mean=False)
        for method in methods:
            for label, paper in zip(("d", "sigma"), printed, strict=True):
                yield row(f"Table 5, d = {d}, {method}", study, method, label, paper, REPS)


def table_3(runner: Runner) -> Iterator[str]:
    """Fractional noise with values missing at random, n = 250."""
    for (d, missing), printed in _TABLE_3.items():
        options = {"methods": ["ar", "ma"], "mean": "sample", "missing": missing}
        study = runner.study(lm.ARFIMA(d), 250, REPS, **options)
        for method, paper in zip(study.methods, printed, strict=True):
            yield row(f"d = {d}, {missing:.0%} missing, {method}", study, method, "d", paper, REPS)


def table_4(runner: Runner) -> Iterator[str]:
    """SARFIMA by the exact likelihood."""
    for (period, n, d, seasonal), printed in _TABLE_4.items():
        process, fixed = lm.SARFIMA(d, seasonal, period), [] if "d" in printed else ["d"]
        study = runner.study(process, n, REPS, mean="sample", fixed=fixed)
        case = f"s = {period}, n = {n:,}, {f'd = {d}, ' * bool(d)}D = {seasonal}"
        for label, paper in printed.items():
            yield row(case, study, "exact", label, paper, REPS)


def table_5(runner: Runner) -> Iterator[str]:
    """LMSV with sigma = 10 and normal shocks by the spectral likelihood, n = 400."""
    for d, printed in _TABLE_5.items():
        study = runner.study(lm.LMSV(d=d, sigma2=100.0), 400, REPS, methods="whittle", mean=False)
        for label, paper in zip(("d", "sigma"), printed, strict=True):
            yield row(f"d = {d}", study, "whittle", label, paper, REPS)

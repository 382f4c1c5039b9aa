"""The tables that rest on records of the Nile, which are not ours to bundle."""

import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import longmem_jax as lm
from replication.cells import Runner, table

_TABLE_2 = {
    "nile_min_1297.csv": ("Gaps filled by repeats", (0.5000, 25.7518, 0.6506)),
    "nile_roda_622_1921_missing.csv": ("Gaps left empty", (0.4337, 19.4150, 0.7179)),
}
_ASWAN = "nile_aswan_monthly_910.csv"
_ESTIMATORS = {"GPH": "gph", "BA": "bartlett", "R": "robinson", "R/S": "rs", "GPHT": "gpht"}
_OF_ASWAN = (0.2399, 0.3126, 0.2381, 0.1638, 0.4196, 0.1980)
_OF_SIMULATED = (0.4219, 0.4216, 0.4398, 0.3893, 0.4185, 0.3834)
# Her MA polynomials are 1 - theta B, so their signs are flipped here.
_TABLE_6_2 = {
    "ar.L1": (0.6147, 0.0291),
    "ar.S.L12": (0.9944, 0.0295),
    "D": (0.1980, 0.0011),
    "ma.L1": (0.2238, 0.0357),
    "ma.S.L12": (-0.9207, 0.0145),
}
_FULL = "SARFIMA(1,0,1)(1,D,1)[12]"
_W = lm.likelihoods.Whittle(normalized=True)  # her equation 4.15


def _fit(y: Any, model: str = "ARFIMA(0,d,0)", **options: Any) -> lm.FitResult:
    """Fit without warnings: the tables mark an estimate at the edge."""
    with warnings.catch_warnings(action="ignore", category=lm.BoundaryWarning):
        return lm.fit(y, model, **options)


def survey_table_2(runner: Runner) -> Iterator[str]:
    """Fractional noise by AR(40) through the Kalman filter, on the yearly minima at Roda."""
    rows = []
    for name, (case, printed) in _TABLE_2.items():
        res = _fit(runner.series(name), method="ar", mean="sample")
        ours = res.params["d"], res.tvalues["d"], res.params["sigma2"] ** 0.5
        for source, values in (("paper", printed), ("ours", ours)):
            rows.append([case, source, *(f"{x:.4f}" for x in values)])
    return table(["Series", "From", "d", "t", "sigma"], rows)


def _seasonal_memory(y: Any, model: str) -> list[float]:
    """Return D by each of her estimators, with m = n^0.55 and all of gpht's frequencies."""
    options = {name: {"m": int(len(y) ** 0.55)} for name in _ESTIMATORS.values()}
    options |= {"rs": {}, "gpht": options["gpht"] | {"trim": 0}}
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        found = [lm.estimate_d(y, name, period=12, **own).d for name, own in options.items()]
    return [*found, _fit(y, model, method=_W).params["D"]]


def lopes_table_6_1(runner: Runner) -> Iterator[str]:
    """D by six estimators, for the monthly flows at Aswan and for D = 0.4 with n = 1,466."""
    with jax.enable_x64(True):
        count = max(round(200 * runner.scale), 2)
        ys = lm.simulate(jax.random.key(0), lm.SARFIMA(0.0, 0.4, 12), 1466, shape=count)
    each = np.array([_seasonal_memory(y, "SARFIMA(0,0,0)(0,D,0)[12]") for y in np.asarray(ys)])
    rows = {
        "Aswan, paper": _OF_ASWAN,
        "Aswan, ours": _seasonal_memory(runner.series(_ASWAN), _FULL),
        "Simulated, paper": _OF_SIMULATED,
        "Simulated, our first series": each[0],
        f"Simulated, mean of {count}": each.mean(axis=0),
        f"Simulated, sd of {count}": each.std(axis=0, ddof=1),
    }
    cells = [[case, *(f"{x:.3f}" for x in row)] for case, row in rows.items()]
    return table(["Series", *_ESTIMATORS, "W"], cells)


def lopes_table_6_2(runner: Runner) -> Iterator[str]:
    """SARFIMA(1,0,1)(1,D,1)[12] for the flows at Aswan, with standard errors in brackets."""
    y = runner.series(_ASWAN)
    fits = [_fit(y, _FULL, method=method) for method in (_W, "exact")]
    rows = [
        [
            label,
            *(
                f"{x:.4f} ({se:.4f})"
                for x, se in [printed, *((r.params[label], r.bse[label]) for r in fits)]
            ),
        ]
        for label, printed in _TABLE_6_2.items()
    ]
    rows.append(["At an edge", "", *("yes" if res.at_boundary else "no" for res in fits)])
    return table(["Of", "Paper", "Ours, W", "Ours, exact"], rows)

"""Chan and Palma (1998). Each pair is a printed mean and standard deviation, of 100 estimates.

The mean is known. Their MA polynomial is 1 - theta B, so the signs of theta are flipped here.
"""

from collections.abc import Iterator

import longmem_jax as lm
from replication.cells import Runner, row

REPS = 100
_Printed = dict[float, list[tuple[float, float]]]

_TABLE_1 = {
    0.1: [(0.098, 0.071), (0.986, 0.067)],
    0.2: [(0.199, 0.072), (1.01, 0.066)],
    0.3: [(0.289, 0.067), (0.984, 0.071)],
    0.4: [(0.391, 0.072), (0.996, 0.069)],
}
_TABLE_2 = {
    0.1: [(0.104, 0.075), (1.01, 0.070)],
    0.2: [(0.203, 0.078), (0.995, 0.069)],
    0.3: [(0.297, 0.069), (0.997, 0.065)],
    0.4: [(0.410, 0.074), (1.02, 0.072)],
}
_TABLE_3 = {
    0.05: [(0.048, 0.009), (1.00, 0.007)],
    0.1: [(0.100, 0.008), (1.00, 0.005)],
    0.2: [(0.202, 0.009), (1.00, 0.005)],
    0.3: [(0.306, 0.009), (1.00, 0.006)],
    0.4: [(0.398, 0.009), (1.00, 0.006)],
}
_TABLE_4 = {
    0.1: [(0.103, 0.034), (-0.501, 0.112), (0.294, 0.140), (0.999, 0.023)],
    0.2: [(0.196, 0.038), (-0.497, 0.135), (0.299, 0.163), (1.01, 0.021)],
    0.3: [(0.299, 0.037), (-0.508, 0.130), (0.306, 0.139), (1.00, 0.022)],
    0.4: [(0.401, 0.036), (-0.505, 0.128), (0.307, 0.155), (1.01, 0.023)],
}
_TABLE_5 = {
    0.1: [(0.105, 0.035), (-0.507, 0.115), (0.309, 0.138), (0.998, 0.022)],
    0.2: [(0.209, 0.037), (-0.511, 0.138), (0.292, 0.144), (1.02, 0.023)],
    0.3: [(0.301, 0.037), (-0.491, 0.129), (0.289, 0.151), (1.00, 0.024)],
    0.4: [(0.397, 0.040), (-0.508, 0.131), (0.305, 0.162), (1.01, 0.022)],
}


def _rows(runner: Runner, table: _Printed, n: int, reps: int, m: int | None) -> Iterator[str]:
    method = "exact" if m is None else lm.likelihoods.TruncatedMA(m, differenced=True)
    for d, printed in table.items():
        process = lm.ARFIMA(d) if len(printed) == 2 else lm.ARFIMA(d, [-0.5], [0.3])
        study = runner.study(process, n, reps, methods=method, mean=False)
        for label, paper in zip(process.param_names, printed, strict=True):
            name = label.removesuffix("2")
            yield row(f"d = {d}", study, study.methods[0], name, paper, REPS)


def table_1(runner: Runner) -> Iterator[str]:
    """Fractional noise by the exact likelihood, n = 100."""
    return _rows(runner, _TABLE_1, 100, 2000, None)


def table_2(runner: Runner) -> Iterator[str]:
    """Fractional noise by the differenced MA(6), n = 100."""
    return _rows(runner, _TABLE_2, 100, 2000, 6)


def table_3(runner: Runner) -> Iterator[str]:
    """Fractional noise by the differenced MA(14), n = 10,000."""
    return _rows(runner, _TABLE_3, 10_000, 100, 14)


def table_4(runner: Runner) -> Iterator[str]:
    """ARFIMA(1,d,1) with phi = -0.5 and theta = 0.3 by the exact likelihood, n = 1,000."""
    return _rows(runner, _TABLE_4, 1000, 500, None)


def table_5(runner: Runner) -> Iterator[str]:
    """The same by the differenced MA(30)."""
    return _rows(runner, _TABLE_5, 1000, 100, 30)

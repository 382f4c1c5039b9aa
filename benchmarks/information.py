"""Three simulated measures of information against Gamma(theta), as n grows."""

from collections.abc import Iterator

import longmem_jax as lm
from benchmarks.harness import Row

CASES = {
    "ARFIMA(0.3, [-0.4])": (lm.ARFIMA(0.3, [-0.4]), "d"),
    "SARFIMA(0.1, 0.2, 4)": (lm.SARFIMA(0.1, 0.2, 4), "D"),
    "GEXP([0.3], [1.0], [0.5])": (lm.GEXP([0.3], [1.0], [0.5]), "c.1"),
}


def run() -> Iterator[Row]:
    """Yield the Hessian, the score and the estimates, with Monte Carlo errors, for one label."""
    for name, (process, label) in CASES.items():
        table = lm.fisher_study(process, [125, 1000], 500).xs((label, label), level=(1, 2))
        for n, found in table.iterrows():
            measured = ", ".join(
                f"{found[k]:.2f} ({found[k + '_error']:.2f})"
                for k in ("hessian", "score", "estimates")
            )
            limits = f"{found['limit']:.2f}", f"exact at this n: {found['expected']:.2f}"
            yield Row(f"`{name}`, `{label}`, n = {n:,}", measured, *limits)

"""How well each volatility model recovers its own parameters."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS = 4000, 200
MODELS = [
    lm.FIGARCH(omega=0.05, phi=0.2, d=0.45, beta=0.5),
    lm.FIGARCH(omega=0.05, phi=0.2, d=0.45, beta=0.5, nu=7.0),
    lm.LMARCH(sigma2=1.0, d=0.25),
    lm.volatility.WeightedARCH(omega=0.3, alpha=0.4, weights=np.arange(1, 101) ** -1.7),
    lm.ARFIMAGARCH(d=0.25, ar=[0.3], vol=lm.GARCH(0.1, 0.1, 0.8)),
    lm.ARFIMAGARCH(d=0.25, vol=lm.FIGARCH(0.1, d=0.4, beta=0.2)),
    lm.FIEGARCH(omega=0.0, alpha=0.2, gamma=-0.1, d=0.4, ar=[0.4]),
    lm.LARCH(a=1.0, c=-0.2, d=0.25),
    lm.LMSV(omega=0.0, d=0.35, sigma2=1.0, noise_sigma2=np.pi**2 / 2),
    lm.NLMA(a=1.0, b=0.4, d=0.3, shocks=1),
    lm.NLMA(a=1.0, b=0.4, d=0.3, shocks=2),
]


def recovery(model: lm.volatility.VolatilityModel) -> Iterator[Row]:
    """Yield the mean and sd of each estimate, and the coverage of its 95% interval."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lm.ConvergenceWarning)  # the row counts the failures
        study = lm.monte_carlo(model, N, REPS)
    for (_, label), found in study.summary().drop("const", level="label").iterrows():
        yield Row(
            f"{study.model}, {label}",
            f"{found['mean']:.3f} (sd {found['sd']:.3f})",
            f"{found['true']:.3f}",
            f"coverage {found['coverage']:.0%}; {found['failed']:.0f} failed, "
            f"{found['boundary']:.0f} at the edge",
        )


def run() -> Iterator[Row]:
    """Yield the rows."""
    for model in MODELS:
        yield from recovery(model)
        jax.clear_caches()

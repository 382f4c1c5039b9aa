"""The restricted likelihood: its agreement with dense algebra, its bias and its coverage."""

import functools
import itertools
import warnings
from collections.abc import Iterator

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row
from tests.reference import contrasts_loglik, finite_differences, levels_covariance

REPS, FITS = 4000, 1000
MEMORIES = (0.1, 0.3, 0.45, 0.5, 0.7, 1.0, 1.2)


def against_dense(d: float, gaps: int) -> Row:
    """Return the Newton step that dense algebra would take from our estimates."""
    n, rng = 150, np.random.default_rng(0)
    x, seen = np.c_[np.ones(n), rng.normal(size=n)], rng.permutation(n) >= gaps
    y = x @ [9, 2] + np.linalg.cholesky(levels_covariance(n, d, 0.3, 1)) @ rng.normal(size=n)
    res = lm.fit(np.where(seen, y, np.nan), "ARFIMA(1,d,0)", exog=x[:, 1], reml=True)
    slopes = finite_differences(
        lambda theta: contrasts_loglik(levels_covariance(n, *theta), y, x, seen), res.process.params
    )
    step = np.abs(res.cov_params().to_numpy()[2:, 2:] @ slopes).max()
    return Row(
        f"From the dense maximum: d = {d}, a regressor, {gaps} gaps", f"{step:.0e}", "≤ 1e-6"
    )


def studied(process: lm.ARFIMA, n: int, reml: bool) -> str:
    """Return the bias and the coverage of d. A fit that failed counts as a miss."""
    row = lm.monte_carlo(process, n, REPS, kind="I", reml=reml).summary().loc["exact", "d"]
    return f"bias {row['bias']:+.3f}, covers {row['coverage'] * (1 - row['failed'] / REPS):.1%}"


def draws(d: float, n: int, count: int) -> np.ndarray:
    """Return series of fractional noise, summed if d is 1/2 or more."""
    return np.asarray(lm.simulate(jax.random.key(n), lm.ARFIMA(d), n, shape=count, kind="I"))


def slope(d: float, n: int, reml: bool) -> str:
    """Return the coverage of the slope of a trend."""
    fit = functools.partial(lm.mle, lm.ARFIMA(0.2), exog=np.arange(n), reml=reml)
    batch = jax.jit(jax.vmap(fit))
    found = [batch(ys) for ys in draws(d, n, REPS).reshape(-1, 50, n)]
    return f"covers {np.mean([np.abs(x.beta[:, 1]) < 1.96 * x.bse[:, 1] for x in found]):.1%}"


def warned(y: np.ndarray) -> bool:
    """Tell whether a plain fit points to the restricted likelihood."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        lm.fit(y)
    return any("reml=True" in str(x.message) for x in caught)


def forecasts(reml: bool) -> Iterator[Row]:
    """Yield the coverage of forecast intervals at d = 0.4 and n = 150.

    Each interval's chance of holding the future comes from the true conditional law.
    """
    from scipy.stats import norm

    chances = []
    for y in draws(0.4, 150, FITS):
        res, truth = lm.fit(y, reml=reml), norm(*lm.forecast(lm.ARFIMA(0.4), y, 50))
        ends = (res.get_forecast(50, estimation_error=x).conf_int().T for x in (True, False))
        chances.append([np.diff(truth.cdf(x), axis=0)[0] for x in ends])
    for steps in (1, 50):
        wide, plain = np.mean(chances, axis=0)[:, steps - 1]
        what = f"`estimation_error`, {steps} ahead, reml={reml}"
        yield Row(what, f"covers {wide:.1%}", "93% to 97%", f"without it {plain:.1%}")


def run() -> Iterator[Row]:
    """Yield the rows."""
    yield from itertools.starmap(against_dense, itertools.product((0.2, 1.1), (0, 15)))
    with warnings.catch_warnings(action="ignore"):
        for ar, n, d in itertools.product(([], [0.5]), (100, 250), MEMORIES):
            if not ar or d in (0.3, 0.7):
                process = lm.ARFIMA(d, ar)
                plain = f"plain: {studied(process, n, False)}" if d < 0.5 else ""
                target = "" if ar else "bias < 0.015, 93.5% to 96.5%"
                yield Row(f"d of {process!r}, n = {n}", studied(process, n, True), target, plain)
        for n, d in itertools.product((100, 250), (0.3, 0.7)):
            plain = f"plain: {slope(d, n, False)}"
            yield Row(f"The slope of a trend, d = {d}, n = {n}", slope(d, n, True), "", plain)
        for d in (0.7, 0.4, 0.3):
            share = np.mean([warned(y) for y in draws(d, 150, FITS)])
            yield Row(
                f"Plain fits that warn, d = {d}, n = 150", f"{share:.1%}", "≥ 90%" * (d > 0.5)
            )
        for reml in (False, True):
            yield from forecasts(reml)

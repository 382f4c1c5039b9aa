"""Simulation-based calibration of `sample_posterior`, for a 1-GEXP(1) with an unknown frequency.

Parameters come from the prior, and a series from them. If the sampler is right, the rank of each
true value among the posterior draws is uniform (Talts et al., 2018). Their normal scores show the
width: a posterior that is 10% too narrow spreads them about 10% too far.
"""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
import scipy.stats
from numpyro import distributions as dist

import longmem_jax as lm
from benchmarks.harness import Row

N, REPS, BINS = 200, 600, 10
KEPT, THINNING, WARMUP = 99, 3, 100
LEVEL = 0.002  # 1% over the five parameters


def run() -> Iterator[Row]:
    """Yield the rows."""
    priors = {
        "const": dist.Normal(0.0, 1.0),
        "c.1": dist.Uniform(-0.45, 0.45),
        "omega.1": dist.Uniform(0.8, 2.3),
        "g.1": dist.Normal(0.0, 0.5),
        "sigma2": dist.LogNormal(0.0, 0.5),
    }
    sizes = {"chains": 1, "warmup": WARMUP, "draws": KEPT * THINNING}
    ranks, divergences = [], 0
    for rep in range(REPS):
        noise, *keys = jax.random.split(jax.random.key(rep), 1 + len(priors))
        true = {k: float(priors[k].sample(key)) for k, key in zip(priors, keys, strict=True)}
        process = lm.GEXP([true["c.1"]], [true["omega.1"]], [true["g.1"]], sigma2=true["sigma2"])
        y = true["const"] + np.asarray(lm.simulate(noise, process, N))
        with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
            post = lm.sample_posterior(y, "GEXP(1,1)", priors=priors, seed=rep, **sizes)
        ranks.append([np.sum(post.samples[k][0, ::THINNING] < true[k]) for k in priors])
        divergences += post.divergences
    scores = scipy.stats.norm.ppf((np.arange(KEPT + 1) + 0.5) / (KEPT + 1))
    error = np.std(scores**2) / np.mean(scores**2) / (2 * np.sqrt(REPS))
    for label, column in zip(priors, np.transpose(ranks), strict=True):
        counts = np.bincount(column * BINS // (KEPT + 1), minlength=BINS)
        p = scipy.stats.chisquare(counts).pvalue
        yield Row(
            f"Ranks of `{label}` in {BINS} bins",
            " ".join(map(str, counts)),
            f"uniform, p > {LEVEL}" + " (missed)" * bool(p <= LEVEL),
            f"χ² p = {p:.3f}; {REPS} series, n = {N}",
        )
        spread = np.sqrt(np.mean(scores[column] ** 2) / np.mean(scores**2))
        yield Row(
            "  the spread of their normal scores",
            f"{spread:.3f}",
            f"1 ± {3 * error:.3f}" + " (missed)" * bool(abs(spread - 1) > 3 * error),
            f"standard error {error:.3f}",
        )
    yield Row("Divergences", f"{divergences / (REPS * sizes['draws']):.2%}")

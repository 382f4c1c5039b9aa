"""Effective samples a second for a 1-GEXP(1), against a dense normal law, and memory.

NumPyro's own NUTS gets every help: it starts inside the posterior, with the posterior's covariance
as its inverse mass, and its warm-up is not timed. `sample_posterior` is timed whole, with its
search for the modes and its warm-up. Compilation is left out on both sides.

The dense chain is shorter, and starts from the step size that the other has tuned.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import NUTS, init_to_value

import longmem_jax as lm
from benchmarks.harness import Row, peak_memory, seconds
from longmem_jax.bayes.diagnostics import ess_bulk

N = 1000
PROCESS = lm.GEXP(c=[0.35], omega=[1.0], g=[0.5])
_WARMUP, _DRAWS, _DENSE_DRAWS = 100, 500, 150
LONG = f"""
y = np.asarray(lm.simulate(jax.random.key(0), lm.{PROCESS!r}, 32_000))
lm.sample_posterior(y, "GEXP(1,1)", chains=1, warmup=10, draws=10)
"""


def dense(process: lm.Process, n: int, loc: Any) -> Any:
    """Return the law of `lm.bayes.TimeSeries`, through its covariance matrix."""
    lags = abs(jax.numpy.arange(n)[:, None] - jax.numpy.arange(n))
    return dist.MultivariateNormal(loc * np.ones(n), process.acvf(n)[lags], validate_args=False)


def nuts(law: Callable[..., Any], y: np.ndarray, priors: dict[str, Any], post: lm.Posterior) -> Any:
    """Return NumPyro's own kernel for the model with this law, and its first state."""

    def model() -> None:
        const, c, omega, g, sigma2 = (numpyro.sample(*site) for site in priors.items())
        process = lm.GEXP([c], [omega], [g], sigma2=sigma2)
        numpyro.sample("y", law(process, len(y), loc=const), obs=y)

    labels, draws = tuple(priors), {k: x.ravel() for k, x in post.samples.items()}
    cov = np.cov([dist.biject_to(priors[k].support).inv(draws[k]) for k in labels])
    kernel = NUTS(
        model,
        step_size=0.5,
        dense_mass=[labels],
        inverse_mass_matrix={labels: cov},
        adapt_mass_matrix=False,
        init_strategy=init_to_value(values={k: np.median(x) for k, x in draws.items()}),
    )
    state = kernel.init(jax.random.key(0), _WARMUP)
    return jax.jit(lambda state: kernel.sample(state, (), {})), state


def chain(step: Any, state: Any, count: int) -> tuple[list[Any], np.ndarray]:
    """Return the next states, and the time that each took."""
    states, times = [state], [time.perf_counter()]
    for _ in range(count):
        states.append(jax.block_until_ready(step(states[-1])))
        times.append(time.perf_counter())
    return states[1:], np.diff(times)


def by_numpyro(*problem: Any) -> list[tuple[float, float]]:
    """Return the least effective size and the time of a chain, with `TimeSeries` and if dense."""
    step, state = nuts(lm.bayes.TimeSeries, *problem)
    tuned, found = chain(step, state, _WARMUP)[0][-1], []
    for kernel, count in ((step, _DRAWS), (nuts(dense, *problem)[0], _DENSE_DRAWS)):
        jax.block_until_ready(kernel(tuned))
        states, times = chain(kernel, tuned, count)
        draws = np.array([list(state.z.values()) for state in states])
        found.append((min(ess_bulk(x[None]) for x in draws.T), times.sum()))
    return found


def working_memory(n: int) -> int:
    """Return the bytes that the compiled gradient of `log_prob` sets aside."""
    gradient = jax.jit(jax.grad(lambda process, y: lm.bayes.TimeSeries(process, n).log_prob(y)))
    return gradient.lower(PROCESS, np.zeros(n)).compile().memory_analysis().temp_size_in_bytes


def run() -> Iterator[Row]:
    """Yield the rows."""
    y = np.asarray(lm.simulate(jax.random.key(0), PROCESS, N))
    priors = {
        "const": dist.Normal(0.0, 10.0),
        "c.1": dist.Uniform(-0.5, 0.5),
        "omega.1": dist.Uniform(0.0, np.pi),
        "g.1": dist.Normal(0.0, 5.0),
        "sigma2": dist.LogNormal(0.0, 3.0),
    }
    with warnings.catch_warnings(action="ignore", category=lm.ConvergenceWarning):
        lm.sample_posterior(y, "GEXP(1,1)", priors=priors, chains=1, warmup=4, draws=4)
    began = time.perf_counter()
    post = lm.sample_posterior(y, "GEXP(1,1)", priors=priors, chains=1)
    ours = post.summary()["ess_bulk"].min(), time.perf_counter() - began
    plain, theirs = by_numpyro(y, priors, post)
    for what, (ess, took) in {"`sample_posterior`": ours, "`TimeSeries` in NUTS": plain}.items():
        gain = ess / took / (theirs[0] / theirs[1])
        yield Row(
            f"{what}: effective samples a second, n = {N:,}",
            f"{gain:.3g} times dense",
            "≥ 10" + " (missed)" * bool(gain < 10),
            f"{ess:.0f} in {seconds(took)} / {theirs[0]:.0f} in {seconds(theirs[1])}",
        )
    for n in (16_000, 64_000, 256_000):
        used = working_memory(n)
        what = f"Working memory of a gradient, n = {n:,}"
        yield Row(what, f"{used / n:.0f} bytes a value", "", f"{used / 1e6:.3g} MB")
    yield peak_memory("A short run at n = 32,000, where one dense matrix is 8 GB", LONG, 2)

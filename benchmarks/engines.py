"""The crossovers behind `exact`: each engine's value and gradient, as a multiple of superfast's."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import longmem_jax as lm
from benchmarks.harness import Row, seconds, side_by_side
from longmem_jax.likelihoods.engines import arfima
from longmem_jax.processes.sample import Sample


def closed_form(process: lm.ARFIMA, y: jax.Array) -> jax.Array:
    """Return the likelihood, but for constants, by the O((p + q) n log n) engine at any order."""
    terms = arfima.terms(process, Sample(y[None]))
    return terms.logdet + terms.gram[0, 0]


def call(engine: str, process: lm.Process, n: int) -> Callable[[], Any]:
    """Return one evaluation with its gradient."""
    arguments = jax.device_put((process, np.random.default_rng(0).normal(size=n)))
    value = closed_form if engine == "closed form" else lambda p, y: lm.loglik(p, y, engine)
    both = jax.jit(jax.value_and_grad(value))
    return lambda: both(*arguments)


def row(what: str, engines: list[str], process: lm.Process, n: int) -> Row:
    """Time `engines` beside superfast."""
    unit, *times = side_by_side(*(call(e, process, n) for e in ["superfast", *engines]), rounds=3)
    found = ", ".join(f"{e} {took / unit:.2g}" for e, took in zip(engines, times, strict=True))
    return Row(f"{what}, n = {n:,}", found, "", f"superfast {seconds(unit)}")


def run() -> Iterator[Row]:
    """Yield the rows."""
    for n in (64, 256, 1024):
        yield row("FGN", ["durbin-levinson", "cholesky"], lm.FGN(0.8), n)
    for order in (2, 3, 4):
        process = lm.ARFIMA(0.3, np.full(order, 0.05), np.full(order, 0.05))
        for n in (1000, 32000):
            yield row(f"ARFIMA({order},d,{order})", ["closed form"], process, n)

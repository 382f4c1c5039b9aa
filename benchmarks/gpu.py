"""What to run on a GPU: the steps that a gradient takes one after another, and its time there.

The counts need no GPU. The times are of whatever device JAX has, beside the CPU if that is another.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

import longmem_jax as lm
from benchmarks.harness import Row, seconds, side_by_side

N = 16_000
PROCESSES = {
    "ARFIMA(0,d,0)": lm.ARFIMA(0.3),
    "ARFIMA(1,d,1)": lm.ARFIMA(0.3, [0.5], [0.2]),
    "GEXP(2,1)": lm.GEXP(c=[0.4, 0.3], omega=[0.52, 1.05], g=[0.75]),
    "FGN": lm.FGN(0.8),
}


def serial_steps(function: Callable[..., Any], *arguments: Any, platform: str) -> int:
    """Count the turns of all the loops that `function` runs on this platform."""

    def count(jaxpr: Any) -> int:
        total = 0
        for equation in jaxpr.eqns:
            inner, given = list(jaxprs_in_params(equation.params)), equation.params
            assert equation.primitive.name != "while"
            if "jaxprs" in given:  # a linear solve runs one of its four functions
                inner = [given["jaxprs"].solve.jaxpr]
            elif choices := given.get("branches_platforms"):
                inner = [
                    next(
                        x
                        for x, on in zip(inner, choices, strict=True)
                        if platform in (on or [platform])
                    )
                ]
            steps = sum(map(count, inner))
            total += given["length"] * (1 + steps) if equation.primitive.name == "scan" else steps
        return total

    return count(jax.make_jaxpr(function)(*arguments).jaxpr)


def run() -> Iterator[Row]:
    """Yield the rows."""
    gradient, y = jax.value_and_grad(lm.loglik), np.random.default_rng(0).normal(size=(64, N))
    devices = list(dict.fromkeys([jax.devices()[0], jax.devices("cpu")[0]]))
    for name, process in PROCESSES.items():
        gpu, cpu = (serial_steps(gradient, process, y[0], platform=x) for x in ("cuda", "cpu"))
        what = f"{name}, n = {N:,}"
        yield Row(f"{what}: steps in turn", f"{gpu:,} on a GPU", "≤ 500", f"{cpu:,} on a CPU")
        batch = jax.jit(jax.vmap(gradient, (None, 0)))
        for count in (1, len(y)):
            calls = (
                functools.partial(batch, *jax.device_put((process, y[:count]), x)) for x in devices
            )
            times = zip(devices, side_by_side(*calls), strict=True)
            measured = ", ".join(f"{seconds(took)} on {x.device_kind}" for x, took in times)
            yield Row(f"{what}: value and gradient of {count} series", measured)

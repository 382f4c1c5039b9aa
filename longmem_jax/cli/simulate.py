"""Draw series from a model and print them as CSV."""

import argparse
from typing import Any

import numpy as np

import longmem_jax as lm
from longmem_jax.cli import output, shared
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import whole_number
from longmem_jax.prediction.simulation import KINDS, METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    shared.add_process_arguments(parser)
    add = parser.add_argument
    add("--reps", type=int, default=1, metavar="R", help="how many series (default: 1)")
    add("--method", choices=METHODS, default="auto", help="the algorithm (default: auto)")
    add("--kind", choices=KINDS, default="stationary", help="I and II allow d of 0.5 and more")
    add("--nu", type=float, help="draw Student-t innovations with NU degrees of freedom")
    output.add_plot_argument(parser, "the first ten series")


def _draw(ax: Any, values: np.ndarray, model: str) -> None:
    ax.plot(np.arange(1, values.shape[1] + 1), values.T, linewidth=0.7)
    ax.set(title=model, xlabel="time", ylabel="value")


@in_float64
def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    import pandas as pd

    from longmem_jax.api.inputs.models import describe
    from longmem_jax.api.inputs.seeds import random_key

    n, reps = whole_number("--n", args.n), whole_number("--reps", args.reps)
    require_memory(f"{reps:,} series of {n:,} values", 100 * reps * n, "ask for fewer at a time")
    process, const = shared.true_process(args)
    law = None if args.nu is None else lm.student_t(args.nu)
    if law is not None and hasattr(process, "nu"):  # the model then holds the law itself
        process, law = process.with_innovation_law(law), None
    draws = lm.simulate(
        random_key(args.seed),
        process,
        n,
        shape=(reps,),
        method=args.method,
        kind=args.kind,
        innovations=law,
    )
    values = const + np.asarray(draws)
    output.save_plot(args.plot, lambda fig: _draw(fig.subplots(), values[:10], args.model))
    if args.json:
        params = {"const": const} | dict(zip(process.param_names, process.params, strict=True))
        about = {"model": describe(process, {}), "params": params, "n": n, "seed": args.seed}
        return output.as_json(about | {"series": values})
    names = ["value"] if reps == 1 else [f"value{i + 1}" for i in range(reps)]
    return output.as_csv(pd.DataFrame(values.T, pd.RangeIndex(1, n + 1), names))

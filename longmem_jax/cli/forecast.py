"""Fit a model, or load a saved one, and print its forecasts as CSV."""

import argparse

import longmem_jax as lm
from longmem_jax.cli import shared
from longmem_jax.errors import OptionError
from longmem_jax.options import probability, whole_number

_OF_A_FIT = (
    "file",
    "column",
    "model",
    "method",
    "option",
    "mean",
    "diff",
    "fix",
    "seasonal_diff",
    "trend",
    "dist",
    "cov_type",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    shared.add_data_arguments(parser)
    shared.add_model_arguments(parser)
    shared.add_fit_arguments(parser)
    add = parser.add_argument
    add("--steps", type=int, default=10, metavar="H", help="how far to forecast (default: 10)")
    add("--alpha", type=float, default=0.05, help="intervals cover 1 - ALPHA (default: 0.05)")
    add("--result", metavar="FILE", help="use a result saved by fit --save")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    steps, alpha = whole_number("--steps", args.steps), probability("--alpha", args.alpha)
    if args.result is None:
        result = shared.fitted(args)
    elif any(getattr(args, name) is not None for name in _OF_A_FIT):
        raise OptionError("--result holds its own data and model; leave out FILE and model flags.")
    else:
        result = lm.load_result(args.result)
    found = result.get_forecast(steps)
    table = found.summary_frame(alpha)
    if isinstance(found, lm.VolatilityForecast):
        table = table.assign(variance=found.variance, value_at_risk=found.value_at_risk(alpha))
    if not args.json:
        return shared.as_csv(table)
    times = table.index if table.index.dtype.kind in "iuf" else table.index.astype(str)
    about = {"model": result.model, "method": result.method, "alpha": alpha, "time": times.tolist()}
    return shared.as_json(about | {str(name): x.to_numpy() for name, x in table.items()})

"""Fit a model and print its summary."""

import argparse

from longmem_jax.cli import inputs, output, shared
from longmem_jax.cli.advice import in_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    shared.add_model_arguments(parser)
    shared.add_fit_arguments(parser)
    parser.add_argument("--save", metavar="FILE", help="save the result, for forecast --result")
    output.add_plot_argument(parser, "the diagnostics")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    result, _ = shared.fitted(args)
    if args.save is not None:
        result.to_json(args.save)
    output.save_plot(args.plot, lambda fig: result.plot_diagnostics(fig=fig), tall=True)
    if not args.json:
        return in_flags(result.summary())
    fields = ("model", "method", "nobs", "params", "bse", "llf", "aic", "bic", "converged")
    content = {name: getattr(result, name) for name in fields}
    return output.as_json(content | {name: content[name].to_dict() for name in ("params", "bse")})

"""Fit a model and print its summary."""

import argparse

from longmem_jax.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    shared.add_data_arguments(parser)
    shared.add_model_arguments(parser)
    shared.add_fit_arguments(parser)
    parser.add_argument("--save", metavar="FILE", help="save the result, for forecast --result")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    shared.check_output(args.save, args.file)
    result = shared.fitted(args)
    if args.save is not None:
        result.to_json(args.save)
    if not args.json:
        return result.summary()
    fields = ("model", "method", "nobs", "params", "bse", "llf", "aic", "bic", "converged")
    content = {name: getattr(result, name) for name in fields}
    return shared.as_json(content | {name: content[name].to_dict() for name in ("params", "bse")})

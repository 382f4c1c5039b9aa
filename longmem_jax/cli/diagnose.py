"""Ask whether the memory is real, or comes from shifts, trends or short memory."""

import argparse

import longmem_jax as lm
from longmem_jax.cli import inputs, output
from longmem_jax.cli.advice import in_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    parser.add_argument(
        "--seed", type=int, default=0, help="the same seed gives the same p-values (default: 0)"
    )
    output.add_plot_argument(parser, "the series, its spectrum and the estimates")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    found = lm.diagnose(inputs.table(args)[0], seed=args.seed, calendar=args.calendar)
    output.save_plot(args.plot, found.plot, tall=True)
    if not args.json:
        return in_flags(found.summary())
    return output.as_json(
        {
            "verdict": found.verdict,
            "diff": found.diff,
            "periods": list(found.periods),
            "pvalues": found.pvalues.to_dict(),
            "estimates": found.estimates.reset_index().to_dict("records"),
            "findings": found.findings,
        }
    )

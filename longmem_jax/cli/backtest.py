"""Compare models by their forecasts from each origin in turn."""

import argparse
import re
from typing import TYPE_CHECKING, Any

import longmem_jax as lm
from longmem_jax.cli import inputs, output, shared
from longmem_jax.errors import DataError
from longmem_jax.options import one_of, probability

if TYPE_CHECKING:
    import pandas as pd

_MODELS = ("ARFIMA(0,d,0)", "ARMA(1,1)", "naive")


def _position_or_time(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text.removeprefix("@")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    add = parser.add_argument
    add(
        "--model",
        dest="models",
        action="append",
        metavar="M",
        help=f"a model, HAR(1,5,22) or naive; repeatable (default: {', '.join(_MODELS)})",
    )
    shared.add_estimation_arguments(parser)
    shared.add_design_arguments(parser)
    shared.add_dist_argument(parser)
    add(
        "--start",
        type=_position_or_time,
        metavar="T",
        help="the first value to forecast: a position from 0, a date, or a year as in @1200 "
        "(default: the last fifth)",
    )
    add("--steps", type=int, default=1, metavar="H", help="how far to forecast (default: 1)")
    add("--window", type=int, metavar="N", help="use only the last N values (default: all)")
    add("--refit", type=int, default=1, metavar="K", help="at every K-th origin (default: 1)")
    add("--alpha", type=float, default=0.05, help="intervals cover 1 - ALPHA (default: 0.05)")
    add("--loss", help="to test and draw: squared, absolute, qlike or crps")
    add("--var-test", type=float, metavar="P", help="test the value at risk (volatility: 0.01)")
    add("--save", metavar="FILE", help="write every forecast, as CSV")
    output.add_plot_argument(parser, "the forecasts, and how the losses build up")
    parser.set_defaults(model=None)


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    from longmem_jax.api.backtests.result import LOSSES
    from longmem_jax.api.files import write_atomically

    if args.loss is not None:
        one_of("--loss", args.loss, LOSSES)
    if args.var_test is not None:
        probability("--var-test", args.var_test)
    options = shared.design_options(args)
    options["dist"] = args.dist or "normal"
    del options["model"]
    options |= {
        name: getattr(args, name) for name in ("start", "steps", "window", "refit", "alpha")
    }
    y, with_rows, _ = inputs.observations(args)
    found = lm.backtest(y, list(dict.fromkeys(args.models or _MODELS)), **with_rows, **options)
    if args.save is not None:
        write_atomically(args.save, output.as_csv(found.forecasts.set_index("model")) + "\n")
    output.save_plot(args.plot, lambda fig: found.plot(loss=args.loss, fig=fig), tall=True)
    tables = {"summary": found.summary(), "comparisons": _comparisons(found, args)}
    if args.var_test is not None or "variance" in found.forecasts:
        tables["var_test"] = found.var_test(args.var_test or 0.01)
    if args.json:
        return output.as_json({k: x.reset_index().to_dict("records") for k, x in tables.items()})
    first, loss = found.forecasts["model"].iloc[0], args.loss or found.default_loss
    titles = {
        "summary": f"Losses, and the coverage of {100 * (1 - args.alpha):g}% intervals:",
        "comparisons": f"The one-step {loss} loss less that of {first}, and the test of that:",
        "var_test": f"Tests of the {100 * (args.var_test or 0.01):g}% value at risk:",
    }
    return "\n\n".join(
        f"{titles[name]}\n{table.to_string(float_format='{:.5g}'.format)}"
        for name, table in tables.items()
        if len(table)
    )


def _comparisons(found: "lm.Backtest", args: argparse.Namespace) -> "pd.DataFrame":
    import pandas as pd

    first, *others = found.forecasts["model"].unique()
    rows: dict[str, Any] = {}
    for name in others:
        try:
            rows[name] = found.compare(name, first, loss=args.loss)._asdict()
        except DataError as error:
            args.notes.append(f"{name} was not tested. {error}")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

"""Fit a model, or load a saved one, and print its forecasts as CSV."""

import argparse

import longmem_jax as lm
from longmem_jax.cli import inputs, output, shared
from longmem_jax.errors import OptionError
from longmem_jax.options import probability, whole_number

_OF_A_FIT = (
    "exog",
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
    "reml",
    "transform",
    "period",
    "harmonics",
    "seasonal_scale",
    "calendar",
    "times",
    "yerr",
    "event",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    shared.add_model_arguments(parser)
    shared.add_fit_arguments(parser)
    add = parser.add_argument
    add("--steps", type=int, metavar="H", help="how far (default: 10, or all future regressors)")
    add("--at", metavar="T,T", help="with --times, the times to predict, in place of --steps")
    add("--alpha", type=float, default=0.05, help="intervals cover 1 - ALPHA (default: 0.05)")
    add(
        "--estimation-error",
        action="store_true",
        help="widen the intervals by the error of the estimated mean and parameters",
    )
    add("--result", metavar="FILE", help="use a result saved by fit --save")
    add("--future", metavar="FILE", help="future regressors, if not in the last rows of the file")
    output.add_plot_argument(parser, "the forecasts as a fan")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    steps = None if args.steps is None else whole_number("--steps", args.steps)
    alpha, future = probability("--alpha", args.alpha), None
    if args.result is None:
        result, future = shared.fitted(args)
    elif any(getattr(args, name) is not None for name in (*_OF_A_FIT, "file", "column", "log")):
        raise OptionError("--result holds its own data and model; leave out FILE and model flags.")
    else:
        result = lm.load_result(args.result)
    at = inputs.times_to_predict(args)
    steps = steps if at is None else len(at)
    if names := result.record.design.data.exog_names:
        future = future if args.future is None else inputs.columns(args, args.future, names)
        if future is None or len(future) < (steps or 1):
            raise OptionError(
                f"The forecasts need {steps or 'the'} future value(s) of {', '.join(names)}; add "
                "rows with the series left empty to the end of FILE, or give --future FILE."
            )
        steps = steps or len(future)
        future = inputs.first_rows(future, steps)
    elif args.future is not None:
        raise OptionError("--future holds regressors, and the model has none; name them in --exog.")
    how = {"exog": future, "estimation_error": args.estimation_error}
    if at is None:
        found = result.get_forecast(steps or 10, **how)
    else:
        found = result.get_prediction(times=at, **how)
    table = found.summary_frame(alpha)
    output.save_plot(args.plot, lambda fig: found.plot(levels=(0.5, 1 - alpha), ax=fig.subplots()))
    if isinstance(found, lm.VolatilityForecast):
        table = table.assign(
            variance=found.variance,
            value_at_risk=found.value_at_risk(alpha),
            expected_shortfall=found.expected_shortfall(alpha),
        )
    if args.log:
        args.notes.append(
            "These are forecasts of the logarithms; --transform log gives them in the data's units."
        )
    if not args.json:
        return output.as_csv(table)
    times = output.json_times(table.index)
    about = {"model": result.model, "method": result.method, "alpha": alpha, "time": times}
    return output.as_json(about | {str(name): x.to_numpy() for name, x in table.items()})

"""Estimate a trend, with an interval that allows for the noise's memory."""

import argparse
from typing import TYPE_CHECKING, Any

from longmem_jax.cli import inputs, output, shared
from longmem_jax.cli.advice import in_flags
from longmem_jax.options import probability

if TYPE_CHECKING:
    from longmem_jax.api.trends.report import TrendReport

_STEP_ALPHA = 0.01


def _unit_or_number(text: str) -> str | float:
    return text.lower() if text.isalpha() else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    add = parser.add_argument
    add("--model", action="append", metavar="M", help="a noise model to compare; repeatable")
    add(
        "--per",
        type=_unit_or_number,
        metavar="UNIT",
        help="day, month, year, decade, century or a number of steps (default: year, if known)",
    )
    add("--period", type=float, metavar="S", help="the season (default: a year, if known)")
    add("--harmonics", type=int, metavar="K", help="its sinusoids (default: those that stand out)")
    shared.add_row_arguments(parser)
    add("--find-steps", action="store_true", help="look for further steps, at the 1%% level")
    add("--no-offsets", action="store_true", help="ignore the offsets that a .mom file declares")
    add("--alpha", type=float, default=0.05, help="the interval covers 1 - ALPHA (default: 0.05)")
    add("--save", metavar="FILE", help="save the best fit, for forecast --result")
    output.add_plot_argument(parser, "the data, the fit, the residuals and their spectrum")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    from longmem_jax.api.trends.report import report

    alpha, (y, with_rows, _) = probability("--alpha", args.alpha), inputs.observations(args)
    if args.no_offsets:
        y.attrs.pop("offsets", None)
    options = {name: getattr(args, name) for name in ("period", "harmonics", "calendar")}
    step_alpha = _STEP_ALPHA if args.find_steps else None
    found = report(y, args.model or (), args.per, step_alpha, **options, **with_rows)
    args.notes += found.notes
    if args.save is not None:
        found.result.to_json(args.save)
    output.save_plot(args.plot, lambda fig: found.test.plot(fig=fig), tall=True)
    return _as_json(found, alpha) if args.json else _as_text(found, alpha)


def _as_text(found: "TrendReport", alpha: float) -> str:
    models = found.models.assign(doubtful=found.models["doubtful"].map({True: "yes", False: ""}))
    styles = {"slope": "{:.5g}", "se": "{:.3g}", "llf": "{:.2f}", "bic": "{:.2f}"}
    parts = [
        f"{found.test.sentence(alpha)}\nNoise: {found.result.model}",
        "The noise models, best first. Each se takes its model as known:\n"
        + models.to_string(formatters={name: style.format for name, style in styles.items()}),
    ]
    if found.steps is not None:
        parts.append(f"Steps found:\n{found.steps.to_string() if len(found.steps) else 'none'}")
    return "\n\n".join([*parts, in_flags(found.result.summary(alpha))])


def _as_json(found: "TrendReport", alpha: float) -> str:
    test, result = found.test, found.result
    lower, upper = test.conf_int(alpha)
    content = {"slope": test.slope, "se": test.se, "lower": lower, "upper": upper}
    content |= {"pvalue": test.pvalue, "alpha": alpha}
    about: dict[str, Any] = {"per": test.per, "model": result.model, "nobs": result.nobs}
    about |= {"params": result.params.to_dict(), "bse": result.bse.to_dict()}
    about["models"] = found.models.to_dict("index")
    if (steps := found.steps) is not None:
        about["steps"] = steps.assign(time=output.json_times(steps["time"])).to_dict("index")
    return output.as_json(content | about)

"""The arguments that name a model, which the commands have in common."""

import argparse
import dataclasses
import json
from typing import Any

import longmem_jax as lm
from longmem_jax.cli import inputs
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.registry import METHODS, as_likelihood
from longmem_jax.options import one_of, whole_number
from longmem_jax.volatility import VolatilityModel
from longmem_jax.volatility.conditional import Quasi

DEFAULT_MODEL = "ARFIMA(0,d,0)"
MEANS: dict[str, bool | str] = {"gls": True, "sample": "sample", "zero": False}


def assignment(text: str) -> tuple[str, float]:
    """Parse LABEL=VALUE."""
    label, _, value = text.rpartition("=")
    try:
        if label:
            return label.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not of the form LABEL=NUMBER, as in d=0.3")


def count_or_auto(text: str) -> int | str:
    """Parse a whole number, or the word auto."""
    return "auto" if text.lower() == "auto" else int(text)


def log_or_power(text: str) -> float | str:
    """Parse a number, or the word log."""
    return "log" if text.lower() == "log" else float(text)


def by_label(pairs: list[tuple[str, float]] | None) -> dict[str, float]:
    """Gather repeated LABEL=VALUE flags."""
    found: dict[str, float] = {}
    for label, value in pairs or []:
        if found.setdefault(label, value) is not value:
            raise OptionError(f"{label} is given twice; give it once.")
    return found


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `lm.fit`."""
    about = f"such as 'ARFIMA(1,d,1)' (default: '{DEFAULT_MODEL}')"
    parser.add_argument("--model", metavar="M", help=about)
    add_estimation_arguments(parser)


def add_estimation_arguments(parser: argparse.ArgumentParser) -> None:
    """Add those of them that do not name the model."""
    add = parser.add_argument
    add("--method", metavar="M", help=f"the likelihood: {', '.join(METHODS)} (default: exact)")
    add(
        "--option",
        action="append",
        metavar="NAME=VALUE",
        help="an option of the likelihood, such as m=20; repeatable",
    )
    add("--mean", choices=list(MEANS), help="how to estimate the mean (default: gls)")
    add("--diff", type=count_or_auto, metavar="K", help="take K whole differences first")
    add_fix_argument(parser)


def add_fix_argument(parser: argparse.ArgumentParser) -> None:
    """Add the argument that fixes a parameter."""
    parser.add_argument(
        "--fix",
        type=assignment,
        action="append",
        metavar="LABEL=VALUE",
        help="fix a parameter; repeatable",
    )


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `design_options` reads."""
    add = parser.add_argument
    add_row_arguments(parser)
    add("--seasonal-diff", type=int, metavar="LAG", help="also take one difference at this lag")
    add("--trend", type=int, metavar="K", help="fit a polynomial trend of degree K")
    add("--period", type=float, metavar="S", help="the season, for --model auto or --harmonics")
    add("--harmonics", type=int, metavar="K", help="fit a fixed seasonal pattern of K sinusoids")
    add(
        "--seasonal-scale",
        action="store_const",
        const=True,
        help="give each season of --period its own standard deviation",
    )
    add(
        "--transform",
        type=log_or_power,
        metavar="T",
        help="log, or a Box-Cox power; predictions are in the units of the data",
    )
    add_reml_argument(parser)


def add_row_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `inputs.observations` reads."""
    add = parser.add_argument
    add("--exog", action="append", metavar="NAME", help="columns of regressors, as in a,b")
    add(
        "--times",
        nargs="?",
        const="index",
        metavar="NAME",
        help="take the times as they are, uneven; NAME is their column, if it is not evident",
    )
    add(
        "--yerr",
        metavar="NAME",
        help="the column of the errors of measurement, or one number such as 2.0",
    )
    add(
        "--event",
        action="append",
        metavar="KIND,TIME",
        help="step,2010-03-30; or ramp likewise; or log or exp with ,TAU added; repeatable",
    )


def add_reml_argument(parser: argparse.ArgumentParser) -> None:
    """Add the argument that asks for the restricted likelihood."""
    parser.add_argument(
        "--reml",
        action="store_const",
        const=True,
        help="use the restricted likelihood: less biased, and d may pass 1/2",
    )


def add_dist_argument(parser: argparse.ArgumentParser) -> None:
    """Add the argument that names the law of the innovations."""
    parser.add_argument(
        "--dist",
        choices=["normal", *lm.laws.NAMED],
        help="the law of the innovations (default: normal)",
    )


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that only `lm.fit` takes."""
    add_design_arguments(parser)
    add_dist_argument(parser)
    parser.add_argument(
        "--cov-type",
        choices=["hessian", "fisher", "robust"],
        help="(default: hessian; robust for volatility)",
    )


def design_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return `model_options`, with those of `add_design_arguments`."""
    if args.log and args.transform is not None:
        raise OptionError("--log and --transform both change the series; use one of them.")
    if args.log and args.yerr is not None:
        raise OptionError(
            "--log changes the series and not its errors; take both logarithms first."
        )
    options = model_options(args) | {"transform": args.transform}
    if args.seasonal_diff is not None:
        if args.diff == "auto":
            raise OptionError("--seasonal-diff needs a number for --diff, not auto.")
        lag = whole_number("--seasonal-diff", args.seasonal_diff, 2)
        options["diff"] = {1: args.diff or 0, lag: 1}
    pattern = {"period": args.period, "harmonics": args.harmonics or 0}
    pattern["seasonal_scale"] = bool(args.seasonal_scale)
    return (
        options
        | pattern
        | {"trend": args.trend or 0, "reml": bool(args.reml), "calendar": args.calendar}
    )


def fitted(args: argparse.Namespace) -> tuple["lm.FitResult", Any]:
    """Return the fit that the arguments ask for, and any future regressors in its file."""
    from longmem_jax.api.inputs.models import baseline_lags

    if baseline_lags(args.model) is not None:
        raise OptionError(
            f"{args.model} is a baseline; give it to longmem backtest, or use Python."
        )
    options = design_options(args)
    options.update(dist=args.dist or "normal", cov_type=args.cov_type)
    y, with_rows, future = inputs.observations(args)
    result = lm.fit(y, **with_rows, **options)
    if result.choice and (args.json or args.command != "fit"):  # or else the summary says it
        args.notes.append(result.choice.partition(" BIC")[0])
    return result, future


def likelihood(name: str | None, options: list[str] | None) -> Likelihood | None:
    """Return the method that --method and --option give."""
    if name is None and not options:
        return None
    method = Quasi() if str(name).lower() == Quasi.name else as_likelihood(name)
    fields = [field.name for field in dataclasses.fields(method)]
    for option in options or []:
        key, _, text = option.partition("=")
        if not fields:
            raise OptionError(f"The method {method.name!r} has no options; leave out --option.")
        try:
            value = json.loads(text.lower())
        except ValueError:
            value = text
        method = dataclasses.replace(method, **{one_of("option", key, fields): value})
    return method


def is_volatility(model: str | None) -> bool:
    """Tell whether --model names a volatility model."""
    from longmem_jax.api.inputs.models import as_model

    if model is None or model.strip().lower() == "auto":
        return False
    return isinstance(as_model(model, None)[0], VolatilityModel)


def model_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `lm.fit`."""
    if args.option and args.method is None and is_volatility(args.model):
        raise OptionError(
            "--option belongs to a --method; a truncation goes in the model, as in "
            "'FIGARCH(1,d,1)[500]'."
        )
    return {
        "model": DEFAULT_MODEL if args.model is None else args.model,
        "method": likelihood(args.method, args.option),
        "mean": MEANS[args.mean or "gls"],
        "fixed": by_label(args.fix),
    } | ({} if args.diff is None else {"diff": args.diff})


def add_process_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that give a process to draw from."""
    add = parser.add_argument
    add("--model", metavar="M", required=True, help="such as 'ARFIMA(0,0.3,0)' or 'ARFIMA(1,d,1)'")
    add(
        "--param",
        type=assignment,
        action="append",
        metavar="LABEL=VALUE",
        help="a parameter, such as ar.L1=0.5; repeatable (defaults: const=0, sigma2=1)",
    )
    add("-n", "--n", type=int, default=1000, help="the length of each series (default: 1000)")
    add("--seed", type=int, default=0, help="the same seed gives the same draws (default: 0)")


def true_process(args: argparse.Namespace) -> tuple[Any, float]:
    """Return the process that the arguments give, and its mean."""
    from longmem_jax.api.inputs.models import as_model

    process, values = as_model(args.model, by_label(args.param))
    const = values.pop("const", 0.0)
    process = process.with_params(values)
    if absent := [
        k for k in process.param_names if k not in values and k.split(".")[-1] != "sigma2"
    ]:
        raise OptionError(
            f"{args.model} needs a value for {', '.join(absent)}; add --param {absent[0]}=VALUE."
        )
    return process, const

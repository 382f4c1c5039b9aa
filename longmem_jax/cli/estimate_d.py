"""Estimate the memory parameter d without a model."""

import argparse
import functools
import warnings
from typing import TYPE_CHECKING, Any

import longmem_jax as lm
from longmem_jax.cli import inputs, output
from longmem_jax.cli.advice import in_flags
from longmem_jax.errors import OptionError
from longmem_jax.options import whole_number
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.regression import REGRESSIONS

if TYPE_CHECKING:
    import pandas as pd

_MEANS = {"adaptive": True, "sample": "sample", "zero": False}
_FOR_ONE_METHOD = ("mean", "trim", "lags", "keep", "order", "scales")


def whole_numbers(text: str) -> list[int]:
    """Parse a list such as 8,16,32."""
    return [int(part) for part in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    add = parser.add_argument
    add(
        "--method",
        choices=[*METHODS, "all"],
        default="local-whittle",
        metavar="M",
        help=f"{', '.join(METHODS)}, or all to compare the first eight (default: local-whittle)",
    )
    add("-m", "--m", type=int, help="the bandwidth: how many frequencies, or scales, to use")
    add("--regression", choices=REGRESSIONS, help="lts and mm are robust (default: ols)")
    add("--period", type=int, metavar="S", help="estimate the seasonal D at this period")
    add(
        "--volatility",
        metavar="V",
        help="take the series for returns, and use their squared, absolute or log-squared values",
    )
    add("--mean", choices=list(_MEANS), help="exact-local-whittle: the level (default: adaptive)")
    add("--trim", type=int, metavar="K", help="robinson, gpht: leave out the lowest K frequencies")
    add("--lags", type=int, metavar="K", help="bartlett and lo: the length of the lag window")
    add("--keep", type=float, metavar="SHARE", help="lts: the share of points to fit")
    add("--order", type=int, metavar="K", help="dfa and wavelet: ignore trends of a lower degree")
    add("--scales", type=whole_numbers, metavar="K,K,K", help="dfa and wavelet: the block sizes")
    add("--diff", type=int, default=0, metavar="K", help="estimate d of the K-th differences")
    output.add_plot_argument(parser, "d against the bandwidth, or the log-log plot")


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    names = ("regression", "period", "volatility", *_FOR_ONE_METHOD)
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if "mean" in options:
        options["mean"] = _MEANS[args.mean]
    y, options["calendar"] = inputs.on_its_steps(args)
    for _ in range(min(whole_number("--diff", args.diff, 0), len(y))):
        y = y.diff().iloc[1:]
    text, content = (_table if args.method == "all" else _single)(y, args, options)
    if args.method in ("lo", "all") and args.period is None:
        test = lm.lo_test(y, args.lags, volatility=args.volatility, calendar=options["calendar"])
        content["lo_test"] = test._asdict()
        text += (
            f"\nLo's test of d = 0: V = {test.statistic:.3f} with {test.lags} lags, "
            f"two-sided p = {test.pvalue:.3g}"
        )
    return output.as_json(content) if args.json else in_flags(text)


def _single(
    y: "pd.Series", args: argparse.Namespace, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    result = lm.estimate_d(y, args.method, m=args.m, **options)
    log_log = result.fluctuations is not None
    draw = result.plot if log_log else functools.partial(lm.plot_d, y, args.method, **options)
    # The estimate itself has given the warnings.
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        output.save_plot(args.plot, lambda fig: draw(ax=fig.subplots()))
    fields = ("method", "regression", "period", "volatility", "nobs", "m", "d", "se", "hurst")
    content = {name: getattr(result, name) for name in (*fields, "converged")}
    if log_log:
        scales, values = result.fluctuations.index.tolist(), result.fluctuations.tolist()
        content |= {"bias": result.bias, "scales": scales, "fluctuations": values}
    return result.summary(), content | {"conf_int": result.conf_int()}


def _table(
    y: "pd.Series", args: argparse.Namespace, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    for name in (*_FOR_ONE_METHOD, "plot"):
        if getattr(args, name) is not None:
            raise OptionError(f"--{name} needs one method; name it in place of --method all.")
    table = lm.compare_d(y, m=args.m, **options)
    shown = table.astype({"m": "string"}).fillna({"m": "-"})
    lines = shown.to_string(float_format="{:.4f}".format, na_rep="-").splitlines()
    rows = table.reset_index().to_dict("records")
    rows = [row | {"regression": row["regression"] or None} for row in rows]
    content = {"period": args.period, "volatility": args.volatility, "nobs": len(y)}
    return "\n".join(line.rstrip() for line in lines), content | {"estimates": rows}

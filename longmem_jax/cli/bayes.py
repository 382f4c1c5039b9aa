"""Sample the posterior of a model and print its summary."""

import argparse
from typing import Any

import longmem_jax as lm
from longmem_jax.cli import inputs, output, shared
from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import probability

_STYLES = {"sd": "{:.4g}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    inputs.add_arguments(parser)
    shared.add_model_arguments(parser)
    shared.add_design_arguments(parser)
    add = parser.add_argument
    add(
        "--prior",
        action="append",
        metavar="LABEL=LAW",
        help="replace a default prior, as in 'd=Uniform(0,0.5)'; repeatable",
    )
    add("--draws", type=int, default=1000, metavar="N", help="kept by each chain (default: 1000)")
    add("--warmup", type=int, default=500, metavar="N", help="spent on tuning (default: 500)")
    add("--chains", type=int, default=4, metavar="N", help="how many chains (default: 4)")
    add("--seed", type=int, default=0, help="the same seed gives the same draws (default: 0)")
    add(
        "--target-accept",
        type=float,
        default=0.8,
        metavar="P",
        help="higher is slower, with fewer divergences (default: 0.8)",
    )
    add("--alpha", type=float, default=0.05, help="intervals cover 1 - ALPHA (default: 0.05)")
    output.add_plot_argument(parser, "the spectrum with its credible band")


@in_float64
def _priors(flags: list[str] | None) -> dict[str, Any]:
    from longmem_jax.bayes.priors import parse

    found = {}
    for flag in flags or []:
        label, _, law = (part.strip() for part in flag.partition("="))
        if not label or not law:
            raise OptionError(f"--prior {flag!r} is not of the form LABEL=LAW, as in H=Beta(2,2).")
        if label in found:
            raise OptionError(f"The prior of {label} is given twice; give it once.")
        found[label] = parse(law)
    return found


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    alpha = probability("--alpha", args.alpha)
    sizes = {name: getattr(args, name) for name in ("chains", "draws", "warmup", "seed")}
    if args.plot is not None and shared.is_volatility(args.model):
        raise OptionError("--plot draws a spectrum, which a volatility model lacks; leave it out.")
    y, exog, _ = inputs.known_and_future(*inputs.table(args))
    post = lm.sample_posterior(
        y,
        exog=exog,
        **shared.design_options(args),
        **sizes,
        priors=_priors(args.prior),
        target_accept=args.target_accept,
    )
    output.save_plot(args.plot, lambda fig: post.plot_spectrum(alpha=alpha, ax=fig.subplots()))
    table = post.summary(alpha)
    if args.json:
        fields = ("model", "method", "nobs", "fixed", "divergences", "converged")
        fields += ("prob_stationary",) * bool(args.reml)  # type: ignore[assignment]
        content = {name: getattr(post, name) for name in fields} | sizes
        return output.as_json(content | {"alpha": alpha, "summary": table.to_dict("index")})
    styles = {name: _STYLES.get(name, "{:.6g}").format for name in table.columns}
    lines = [
        f"{post.model} posterior, {post.method} likelihood, {post.nobs} observations",
        f"{args.chains} chain(s) of {args.draws} draws, {post.divergences} divergent; lower and "
        f"upper bound the central {100 * (1 - alpha):g}%",
        "",
        table.to_string(formatters=styles),  # type: ignore[arg-type]
    ]
    if args.reml:
        lines.append(f"The probability of stationarity is {post.prob_stationary:.3f}.")
    return "\n".join(lines + [f"{label} is fixed at {x:g}." for label, x in post.fixed.items()])

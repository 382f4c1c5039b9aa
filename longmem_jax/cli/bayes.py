"""Sample the posterior of a model and print its summary."""

import argparse
import contextlib
from typing import TYPE_CHECKING, Any

import longmem_jax as lm
from longmem_jax.cli import inputs, output, shared
from longmem_jax.cli.advice import in_flags
from longmem_jax.errors import MemoryLimitError, ModelError, OptionError
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import probability, whole_number

if TYPE_CHECKING:
    import pandas as pd

_SIZES = ("chains", "draws", "warmup", "seed")
_TALL = ("density", "check")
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
    add("--evidence", action="store_true", help="also give the log marginal likelihood")
    add(
        "--compare",
        action="append",
        metavar="M",
        help="sample this model too, and give the probability of each; repeatable",
    )
    add("--steps", type=int, metavar="H", help="also forecast H steps")
    add(
        "--simulate",
        type=int,
        metavar="R",
        help="print R series from the posterior instead: new ones, or the next --steps",
    )
    output.add_plot_argument(parser, "what --show names")
    add(
        "--show",
        choices=["spectrum", "density", "check", "forecast"],
        help="the picture of --plot (default: spectrum)",
    )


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


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse, before the long wait, what could not be given after it."""
    probability("--alpha", args.alpha)
    for flag, count in (("--steps", args.steps), ("--simulate", args.simulate)):
        if count is not None:
            whole_number(flag, count)
    if args.show and args.plot is None:
        raise OptionError("--show chooses the picture of --plot; add --plot FILE.")
    if args.show == "forecast" and args.steps is None:
        raise OptionError("--show forecast needs a horizon; add --steps H.")
    if args.simulate and not args.json and (args.evidence or args.compare):
        raise OptionError("--simulate prints only series; add --json to get the evidence as well.")
    volatile = [shared.is_volatility(model) for model in (args.model, *(args.compare or ()))]
    if volatile[0] and args.plot is not None and args.show in (None, "spectrum", "check"):
        raise OptionError(
            "--plot draws a spectrum or a check, which a volatility model lacks; leave it out, or "
            "add --show density."
        )
    if any(volatile) and (args.evidence or args.compare):
        raise OptionError("A volatility model has no evidence; leave out --evidence and --compare.")


def _future(args: argparse.Namespace, exog: Any, future: Any) -> "pd.DataFrame | None":
    """Return the regressors over --steps."""
    if exog is None or args.steps is None:
        return None
    if future is None or len(future) < args.steps:
        raise OptionError(
            f"--steps needs {args.steps} future value(s) of the regressors; add rows with the "
            "series left empty to the end of FILE."
        )
    return inputs.first_rows(future, args.steps)


def _of_each_model(given: dict[str, Any], args: argparse.Namespace) -> list[dict[str, Any]]:
    """Give each model the entries for its labels. Each gets those of the regression."""
    from longmem_jax.api.inputs.models import as_model

    if not args.compare:
        return [given]
    models = [args.model or shared.DEFAULT_MODEL, *args.compare]
    labels = [set(as_model(model, None)[0].param_names) for model in models]
    of_a_process = set().union(*labels)
    return [{k: x for k, x in given.items() if k in own or k not in of_a_process} for own in labels]


def _plot(post: "lm.Posterior", args: argparse.Namespace, future: Any) -> None:
    alpha, levels = args.alpha, (0.5, 1 - args.alpha)
    pictures = {
        "spectrum": lambda fig: post.plot_spectrum(alpha=alpha, ax=fig.subplots()),
        "density": lambda fig: post.plot_density(alpha=alpha, fig=fig),
        "check": lambda fig: post.plot_predictive_check(fig=fig),
        "forecast": lambda fig: post.plot_forecast(
            args.steps, exog=future, levels=levels, ax=fig.subplots()
        ),
    }
    output.save_plot(args.plot, pictures[args.show or "spectrum"], args.show in _TALL)


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    import pandas as pd

    _check_flags(args)
    options = shared.design_options(args) | {name: getattr(args, name) for name in _SIZES}
    y, with_rows, future = inputs.observations(args)
    future = _future(args, with_rows["exog"], future)
    models = [options.pop("model"), *(args.compare or ())]
    priors, fixed = (_of_each_model(x, args) for x in (_priors(args.prior), options.pop("fixed")))
    options.update(with_rows, target_accept=args.target_accept)
    post, *others = (
        lm.sample_posterior(y, model, priors=own, fixed=known, **options)
        for model, own, known in zip(models, priors, fixed, strict=True)
    )
    _plot(post, args, future)
    found: dict[str, Any] = {}
    if args.evidence:
        found["log_evidence"] = post.log_evidence(seed=args.seed)
    if others:
        found["comparison"] = lm.compare_posteriors([post, *others], seed=args.seed)
    if args.simulate:
        anchor = "start" if args.steps is None else "end"
        how = {"repetitions": args.simulate, "exog": future, "seed": args.seed, "anchor": anchor}
        found["simulations"] = pd.DataFrame(post.simulate(args.steps, **how))
        if not args.json:
            return output.as_csv(found["simulations"].rename(columns=lambda i: f"y{i + 1}"))
    if args.steps:
        found["forecast"] = post.forecast(args.steps, exog=future, alpha=args.alpha)
    return (_as_json if args.json else _as_text)(post, found, args)


def _times(table: "pd.DataFrame") -> dict[str, Any]:
    return {"time": output.json_times(table.index)}


def _as_json(post: "lm.Posterior", found: dict[str, Any], args: argparse.Namespace) -> str:
    fields = ["model", "method", "nobs", "fixed", "divergences", "converged"]
    fields += ["prob_stationary"] if args.reml else []
    content = {name: getattr(post, name) for name in fields}
    content |= {name: getattr(args, name) for name in (*_SIZES, "alpha")}
    content["summary"] = post.summary(args.alpha).to_dict("index")
    content["periods"] = post.periods(args.alpha).to_dict("index")
    content["predictive_check"] = None
    with contextlib.suppress(ModelError, MemoryLimitError):  # as for a volatility model
        content["predictive_check"] = post.predictive_check().to_dict("index")
    if "log_evidence" in found:
        content["log_evidence"] = found["log_evidence"]._asdict()
    if "comparison" in found:
        content["comparison"] = found["comparison"].to_dict("index")
    if (table := found.get("forecast")) is not None:
        content["forecast"] = _times(table) | table.to_dict("list")
    if (table := found.get("simulations")) is not None:
        content["simulations"] = _times(table) | {"series": table.to_numpy().T}
    return output.as_json(content)


def _as_text(post: "lm.Posterior", found: dict[str, Any], args: argparse.Namespace) -> str:
    from longmem_jax.api.posteriors.summary import notes_of

    table = post.summary(args.alpha)
    styles = {name: _STYLES.get(name, "{:.6g}").format for name in table.columns}
    lines = [
        f"{post.model} posterior, {post.method} likelihood, {post.nobs} observations",
        f"{args.chains} chain(s) of {args.draws} draws, {post.divergences} divergent; lower and "
        f"upper bound the central {100 * (1 - args.alpha):g}%",
        "",
        table.to_string(formatters=styles),  # type: ignore[arg-type]
    ]
    if args.reml:
        lines.append(f"The probability of stationarity is {post.prob_stationary:.3f}.")
    lines += [f"{label} is fixed at {x:g}." for label, x in post.fixed.items()]
    lines += map(in_flags, notes_of(table))
    if evidence := found.get("log_evidence"):
        lines.append(
            f"The log evidence is {evidence.value:.3f}, with a Monte Carlo error of "
            f"{evidence.se:.3f}. To weigh it against another model's, use --compare."
        )
    if "comparison" in found:
        lines += ["", found["comparison"].to_string(float_format="{:.3f}".format)]
    if "forecast" in found:
        lines += ["", found["forecast"].to_string(float_format="{:.6g}".format)]
    return "\n".join(lines)

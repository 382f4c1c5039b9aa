"""Simulate and fit many series, and print how the estimates behave."""

import argparse
import contextlib
import os

import jax

import longmem_jax as lm
from longmem_jax.cli import output, shared
from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.registry import METHODS
from longmem_jax.options import whole_number
from longmem_jax.prediction.simulation import KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    shared.add_process_arguments(parser)
    add = parser.add_argument
    add("--reps", type=int, default=1000, metavar="R", help="replications (default: 1000)")
    add(
        "--method",
        action="append",
        metavar="M",
        help="a likelihood, with options as in ma:m=20, or a method of estimate-d; repeatable "
        "(default: exact)",
    )
    add("--fit-model", metavar="M", help="the model to fit, if it is not the true one")
    shared.add_fix_argument(parser)
    shared.add_reml_argument(parser)
    add("--mean", choices=list(shared.MEANS), default="gls", help="zero: known (default: gls)")
    add("--missing", type=float, default=0.0, metavar="SHARE", help="gaps at random, as in 0.15")
    add("--kind", choices=KINDS, default="stationary", help="I and II allow d of 0.5 and more")
    add("--nu", type=float, help="draw Student-t innovations with NU degrees of freedom")
    add("--batch-size", type=int, metavar="B", help="the most replications at once")
    add("--devices", type=int, metavar="K", help="CPU devices (default: one for each core)")
    add("--checkpoint", metavar="FILE", help="keep finished batches here, and resume from it")
    add("--estimates", metavar="FILE", help="write every estimate to this CSV file")
    output.add_plot_argument(parser, "the sampling distributions")


def _method(text: str) -> object:
    name, _, options = text.partition(":")
    if options or name.lower() in METHODS:
        return shared.likelihood(name, options.split(",") if options else None)
    return name


def _use_cores(count: int | None) -> None:
    """Give JAX a CPU device for each core, unless the user has told it otherwise."""
    told = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if count is None and (told or "JAX_NUM_CPU_DEVICES" in os.environ):
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = cores or 1 if count is None else whole_number("--devices", count)
    with contextlib.suppress(RuntimeError):  # JAX is running already, in the caller's process
        jax.config.update("jax_num_cpu_devices", count)


def run(args: argparse.Namespace) -> str:
    """Return the output of this command."""
    from longmem_jax.api.files import write_atomically

    _use_cores(args.devices)
    process, const = shared.true_process(args)
    if const:
        raise OptionError("A study draws series of mean zero; leave out --param const.")
    study = lm.monte_carlo(
        process,
        args.n,
        args.reps,
        methods=[_method(text) for text in args.method] if args.method else None,
        mean=shared.MEANS[args.mean],
        missing=args.missing,
        seed=args.seed,
        batch_size=args.batch_size,
        checkpoint=args.checkpoint,
        model=args.fit_model,
        fixed=shared.by_label(args.fix),
        kind=args.kind,
        reml=bool(args.reml),
        innovations=None if args.nu is None else lm.student_t(args.nu),
    )
    if args.estimates is not None:
        write_atomically(args.estimates, study.estimates.to_csv(index=False, lineterminator="\n"))
    output.save_plot(args.plot, lambda fig: study.plot(ax=fig.subplots()))
    summary = study.summary()
    if not args.json:
        table = summary.to_string(float_format="{:.4f}".format, na_rep="")
        return f"{study.title()}\nFitted model: {study.model}\n\n{table}"
    about = {name: getattr(study, name) for name in ("model", "n", "reps", "seed")}
    return output.as_json(about | {"summary": summary.reset_index().to_dict("records")})

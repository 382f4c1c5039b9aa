"""The public surface: names, the arguments of each callable, and the command's flags.

`python -m tests.public > tests/samples/public-vN.json` records it for a release.
"""

import argparse
import contextlib
import enum
import inspect
import io
import json
from dataclasses import fields
from pathlib import Path
from unittest import mock

import longmem_jax as lm
from longmem_jax.cli.main import main

MODULES = ("", "likelihoods", "constraints", "datasets", "classical", "estimators")
MODULES += ("semiparametric", "volatility", "bayes", "laws")


def plain_names(kind):
    """Return the names without an underscore that the package gives a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("longmem_jax")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith("_")}


def family(kind):
    return [kind, *(x for child in kind.__subclasses__() for x in family(child))]


def internal_names():
    """Return the plain names of public classes that modules share, and users are not promised.

    Of models, likelihoods and constraints those are all but their fields and what was released.
    """
    releases = (Path(__file__).parent / "samples").glob("public-*.json")
    released = {name.rpartition(".")[2] for x in releases for name in json.loads(x.read_text())}
    bases = lm.Process, lm.volatility.VolatilityModel, lm.likelihoods.Likelihood
    kinds = [x for base in (*bases, lm.constraints.Constraint) for x in family(base)]
    names = {x for kind in kinds for x in plain_names(kind) - {f.name for f in fields(kind)}}
    of_results = {
        "record",
        "one_step",
        "one_step_prediction",
        "in_sample",
        "predict_ahead",
        "title",
        "outcomes",
        "warnings",
        "marginal_std",
        "linear_part",
    }
    return names - released | of_results


INTERNAL = internal_names()


def arguments(function):
    """Return each argument's name, whether it may be given by position, and its default."""
    if isinstance(function, enum.EnumType):  # its signature is Python's, not ours
        return []
    with contextlib.suppress(TypeError, ValueError):
        return [
            [x.name, x.kind < x.KEYWORD_ONLY, None if x.default is x.empty else repr(x.default)]
            for x in inspect.signature(function).parameters.values()
        ]
    return []


def flags():
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse,
        contextlib.suppress(KeyboardInterrupt),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        parse.side_effect = KeyboardInterrupt
        main([])
    (commands,) = (x for x in parse.call_args.args[0]._actions if x.dest == "command")
    for name, command in commands.choices.items():
        for action in command._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"longmem {name} {flag}"
                yield from (f"longmem {name} {flag} {choice}" for choice in action.choices or ())


def surface():
    found = {flag: [] for flag in flags()}
    for prefix in MODULES:
        module = getattr(lm, prefix) if prefix else lm
        for name in module.__all__:
            value, path = getattr(module, name), f"{prefix}.{name}".lstrip(".")
            found[path] = arguments(value)
            for member in plain_names(value) - INTERNAL if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = arguments(method) if inspect.isfunction(method) else []
    return found


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(surface().items()))
    print("{\n" + ",\n".join(rows) + "\n}")

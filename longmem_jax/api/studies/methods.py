"""The methods of a study: likelihoods, the estimators of d, and a user's own functions."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from longmem_jax.errors import LongmemError, OptionError
from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.batched.replication import Own
from longmem_jax.likelihoods import registry
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.options import one_of
from longmem_jax.processes.model import Model
from longmem_jax.semiparametric import methods as semiparametric


def as_methods(given: Any, gaps: int, model: Model) -> dict[str, Likelihood | Own]:
    """Return each method under the name that it has in the tables."""
    if isinstance(given, Mapping):
        names, listed = [str(name) for name in given], list(given.values())
    else:
        names, listed = [], list(given) if isinstance(given, list | tuple) else [given]
    if not listed:
        raise OptionError("methods is empty; give at least one, such as ['exact'].")
    methods = [_method(method, gaps, model) for method in listed]
    if not names:
        short = [_name(*pair) for pair in zip(listed, methods, strict=True)]
        names = [
            name + _options(method) * (short.count(name) > 1)
            for name, method in zip(short, methods, strict=True)
        ]
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(
            f"Two methods are called {twice[0]!r}; drop one, or name them in a dict, as in "
            "methods={'first': ..., 'second': ...}."
        )
    return dict(zip(names, methods, strict=True))


def _method(given: Any, gaps: int, model: Model) -> Likelihood | Own:
    if callable(given) and not isinstance(given, type):
        return Own(given)
    name = given.lower() if isinstance(given, str) else given
    if not isinstance(name, str) or name not in semiparametric.METHODS:
        if isinstance(chosen := model.chosen_method(name), str):
            one_of("method", chosen, [*registry.METHODS, *semiparametric.METHODS])
        return registry.as_likelihood(chosen)
    if gaps:
        raise OptionError(f"The method {name!r} cannot take gaps; use 'exact', 'ma' or 'ar'.")
    return Own(semiparametric.METHODS[name].function)


def _name(given: Any, method: Likelihood | Own) -> str:
    if isinstance(method, Likelihood):
        return method.name
    if isinstance(given, str):
        return given.lower()
    name = getattr(getattr(given, "func", given), "__name__", "<lambda>")
    return "estimator" if name == "<lambda>" else name


def _options(method: Likelihood | Own) -> str:
    """Return the options that differ from their defaults, as in "(m=6)"."""
    fields = dataclasses.fields(method) if isinstance(method, Likelihood) else ()
    changed = [
        f"{f.name}={getattr(method, f.name)}"
        for f in fields
        if getattr(method, f.name) != f.default
    ]
    return f"({', '.join(changed)})" if changed else ""


def own_labels(name: str, method: Own, n: int) -> tuple[str, ...]:
    """Return what a user's estimator estimates, or raise if it cannot be compiled."""
    labels: list[str] = []
    try:
        jax.eval_shape(
            lambda y: labels.extend(outcomes.of_estimator(method(y))[0]),
            jax.ShapeDtypeStruct((n,), np.float64),
        )
    except LongmemError:
        raise
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise OptionError(
            f"The estimator {name!r} cannot be compiled ({type(error).__name__}); write it as a "
            "pure function of y with jax.numpy, without NumPy calls or `if` on values."
        ) from error
    return tuple(labels)


def fingerprint(method: Own, n: int, gaps: int) -> np.ndarray:
    """Return an estimator's results for one fixed series, by which a checkpoint knows it."""
    generator = np.random.RandomState(0)  # NumPy promises never to change this stream
    y = np.convolve(generator.standard_normal(n), [1, 0.5, 0.25])[:n]
    y[generator.permutation(n)[:gaps]] = np.nan
    found = jax.jit(lambda y: outcomes.of_estimator(method(y))[1])(y)
    return np.concatenate([found.values, found.se])

"""The options of a maximisation, checked. They are static under `jit`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.options import whole_number
from longmem_jax.processes.model import Model

MAX_STEPS = 500


@dataclasses.dataclass(frozen=True)
class MLEOptions:
    """What is to be maximised, and how."""

    method: Likelihood
    mean: bool | str
    """True, False or "sample", as a user gives it."""
    fixed: tuple[str, ...]
    max_steps: int
    robust: bool
    """Whether a pointwise model gets the sandwich of its scores as its covariance."""
    optimizer: Any = None
    """A user's optax transformation, to take the steps in place of BFGS."""
    refit: bool = False
    """Whether the starts are known maxima of nearly the same data, so that no others are tried."""


def mle_options(
    start: Model,
    method: Likelihood,
    mean: Any,
    fixed: Iterable[str] = (),
    max_steps: int = MAX_STEPS,
    optimizer: Any = None,
) -> MLEOptions:
    """Check the options of a fit, and gather them."""
    free = start.free_mask(fixed)
    method.check_search(start, free)
    return MLEOptions(
        method=method,
        mean=as_mean(mean),
        fixed=tuple(label for label, x in zip(start.param_names, free, strict=True) if not x),
        max_steps=whole_number("max_steps", max_steps),
        robust=start.covariance_types[0] == "robust",
        optimizer=as_optimizer(optimizer),
    )


def as_mean(mean: Any) -> bool | str:
    """Return `mean`, or raise unless it is True, False or "sample"."""
    if isinstance(mean, bool | np.bool_):
        return bool(mean)
    if isinstance(mean, str) and mean == "sample":
        return mean
    raise OptionError(
        f"mean={mean!r} is not valid; give True, False or 'sample'. "
        "For a known mean, subtract it and give False."
    )


def as_optimizer(given: Any) -> Any:
    """Return `given`, or raise unless it is None or an optax transformation."""
    if given is None or all(callable(getattr(given, name, None)) for name in ("init", "update")):
        return given
    raise OptionError(
        f"optimizer={given!r} is not valid; give an optax transformation, such as "
        "optax.adam(0.05), or leave it out."
    )

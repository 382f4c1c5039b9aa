"""What one fit contributes to a table, packed into a vector so that a batch is one array."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.inference.result import MLEResult, Status

_FLAGS = 4


class Outcome(NamedTuple):
    """Estimates with their standard errors, and how the fit ended."""

    values: Any
    se: Any
    loglik: Any
    status: Any
    steps: Any
    at_boundary: Any

    def packed(self) -> Array:
        """Return the fields in their order. An estimate that is not finite is a failure."""
        lost = (self.status == Status.CONVERGED) & ~jnp.all(jnp.isfinite(self.values))
        status = jnp.where(lost, Status.NOT_FINITE, self.status)
        flags = jnp.array([self.loglik, status, self.steps, self.at_boundary], float)
        return jnp.concatenate([self.values, self.se, flags])


def width(labels: int) -> int:
    """Return the length of a packed outcome with this many estimates."""
    return 2 * labels + _FLAGS


def unpacked(table: np.ndarray) -> Outcome:
    """Return the outcomes that are the rows of `table`."""
    values, se = np.split(table[:, :-_FLAGS], 2, axis=1)
    loglik, status, steps, at_boundary = table[:, -_FLAGS:].T
    return Outcome(values, se, loglik, status.astype(int), steps.astype(int), at_boundary > 0)


def of_fit(found: MLEResult) -> Outcome:
    """Return the outcome of a maximum-likelihood fit."""
    return Outcome(
        found.params, found.bse, found.loglik, found.status, found.steps, found.at_boundary
    )


def of_estimator(found: Any) -> tuple[tuple[str, ...], Outcome]:
    """Return the labels and the outcome of whatever a user's estimator returned."""
    if isinstance(found, MLEResult):
        k = len(found.beta)
        leading = ("const",) if k == 1 else tuple(f"beta.{i + 1}" for i in range(k))
        return leading + found.process.param_names, of_fit(found)
    if hasattr(found, "param_names"):
        given = dict(zip(found.param_names, found.params, strict=True))
    elif hasattr(found, "d") and hasattr(found, "se"):
        given = {"d": found.d, "se.d": found.se, "converged": getattr(found, "converged", True)}
    else:
        given = dict(found) if isinstance(found, Mapping) else {"d": found}
    for label, value in given.items():
        single = isinstance(value, Array | np.generic | np.ndarray | float | int)
        if not isinstance(label, str) or not single or np.ndim(value):
            raise OptionError(
                f"An estimator returned a {type(value).__name__} for {label!r}; return one number "
                "for d, or a dict with one number for each label."
            )
    status = jnp.where(given.pop("converged", True), Status.CONVERGED, Status.STALLED)
    labels = tuple(k for k in given if not (k.startswith("se.") and k[3:] in given))
    if not labels or {"method", "rep"} & set(labels):
        raise OptionError(
            f"An estimator returned the labels {list(labels)}; return at least one, and name none "
            "'method' or 'rep'."
        )
    values = jnp.array([given[label] for label in labels], float)
    se = jnp.array([given.get(f"se.{label}", np.nan) for label in labels], float)
    return labels, Outcome(values, se, np.nan, status, 0, False)

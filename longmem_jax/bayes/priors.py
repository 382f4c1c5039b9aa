"""The prior of one label: the defaults, and the checks on a user's own."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import numpyro
import scipy.special
from jax import Array
from numpyro import distributions

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, floats, is_traced, namespace
from longmem_jax.options import one_of
from longmem_jax.processes import constraints

_LOG_SPREAD = 3.0
_REAL_SPREAD = 5.0
_COEFFICIENT_SPREAD = 10.0
_ROUNDING = 1e-6  # a bound may have passed through float32
_INSIDE = 0.02  # a start outside the support moves in by this share of it

# The families that can be written as text, with their arguments.
_FAMILIES = {
    "Normal": ("loc", "scale"),
    "TruncatedNormal": ("loc", "scale", "low", "high"),
    "Uniform": ("low", "high"),
    "LogNormal": ("loc", "scale"),
    "HalfNormal": ("scale",),
    "Gamma": ("concentration", "rate"),
    "InverseGamma": ("concentration", "rate"),
    "Beta": ("concentration1", "concentration0"),
    "StudentT": ("df", "loc", "scale"),
}


class Range(NamedTuple):
    """An open interval, whose ends may be infinite."""

    low: float
    high: float


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Factor:
    """The prior density of one label, with a map from the real line onto its support.

    `source` is a user's distribution, or the arguments of the default that `family` names. The
    map onto an interval is the normal distribution function, under which a uniform prior is
    standard normal, and a posterior that presses on one end has thin tails on both sides.
    """

    source: Any
    low: Scalar
    high: Scalar
    family: str = dataclasses.field(metadata={"static": True})
    ends: tuple[bool, bool] = dataclasses.field(metadata={"static": True})
    """Whether `low` and `high` are finite."""

    @property
    def distribution(self) -> Any:
        """The NumPyro distribution."""
        if isinstance(self.source, tuple):
            return getattr(distributions, self.family)(*self.source, validate_args=False)
        return self.source

    def constrain(self, u: Scalar) -> Scalar:
        """Return the value that `u` stands for."""
        xp = namespace(self, u)
        if all(self.ends):
            return self.low + (self.high - self.low) * _special(self, u).ndtr(u)
        return (
            self.low + xp.exp(u) if self.ends[0] else self.high - xp.exp(u) if self.ends[1] else u
        )

    def log_slope(self, u: Scalar) -> Scalar:
        """Return the log of the absolute derivative of `constrain`."""
        if all(self.ends):
            return namespace(self).log((self.high - self.low) / math.sqrt(2 * math.pi)) - u**2 / 2
        return u if any(self.ends) else 0.0

    def unconstrain(self, x: Scalar) -> Scalar:
        """Invert `constrain`."""
        xp = namespace(self, x)
        if all(self.ends):
            return _special(self, x).ndtri((x - self.low) / (self.high - self.low))
        return (
            xp.log(x - self.low) if self.ends[0] else xp.log(self.high - x) if self.ends[1] else x
        )

    def inside(self, x: float, scale: float) -> float:
        """Return `x` if it lies in the support, or else a value just inside the nearer end."""
        if self.low < x < self.high:
            return x
        margin = _INSIDE * (self.high - self.low if all(self.ends) else scale)
        return float(self.low + margin if x <= self.low else self.high - margin)

    def log_prob(self, x: Scalar) -> Array:
        """Return the log density."""
        return self.distribution.log_prob(jnp.asarray(x))


def _special(*values: Any) -> Any:
    return jax.scipy.special if is_traced(values) else scipy.special


def _factor(source: Any, support: Range, family: str) -> Factor:
    low, high = map(np.float64, support)
    return Factor(source, low, high, family, (math.isfinite(low), math.isfinite(high)))


def _default(family: str, support: Range, *arguments: float) -> Factor:
    return _factor(tuple(map(np.float64, arguments)), support, family)


def parameter_default(
    constraint: constraints.Constraint,
    span: Range,
    variance: float,
    power: float = 0.0,
    unit: float = 1.0,
) -> Factor:
    """Return the default for a parameter of a process, on a series with this variance.

    A parameter of a volatility model may go with a `power` of the variance, or its logarithm.
    A positive one is measured in `unit`.
    """
    centre = math.log(variance) * (1 if isinstance(constraint, constraints.Variance) else power)
    if math.isfinite(span.high - span.low):
        return _default("Uniform", span, *span)
    if isinstance(constraint, constraints.Positive):
        return _default("LogNormal", span, centre + math.log(unit), _LOG_SPREAD)
    return _default("Normal", span, centre, _REAL_SPREAD)


class OrdinaryFit(NamedTuple):
    """The ordinary regression of a series, which puts the default priors on its scale."""

    coefficients: np.ndarray
    spreads: np.ndarray
    """The standard errors that one observation would give."""
    residuals: np.ndarray
    """With zeros in the gaps."""
    variance: float

    def defaults(self) -> list[Factor]:
        """Return the default for each coefficient."""
        line = Range(-math.inf, math.inf)
        pairs = zip(self.coefficients, _COEFFICIENT_SPREAD * self.spreads, strict=True)
        return [_default("Normal", line, *pair) for pair in pairs]


def least_squares(y: np.ndarray, matrix: np.ndarray) -> OrdinaryFit:
    """Regress the observed values of `y` on the columns of `matrix`."""
    seen, residuals = ~np.isnan(y), np.zeros(len(y))
    orthonormal, triangle = np.linalg.qr(matrix[seen])
    back, coefficients = np.linalg.inv(triangle), np.zeros(matrix.shape[1])
    residuals[seen] = y[seen]
    for _ in range(2):  # the second pass removes the rounding error of the first
        coefficients = coefficients + back @ (residuals[seen] @ orthonormal)
        residuals[seen] = y[seen] - matrix[seen] @ coefficients
    total = float(residuals @ residuals)
    spreads = np.sqrt(total) * np.linalg.norm(back, axis=1)
    return OrdinaryFit(coefficients, spreads, residuals, total / seen.sum())


def check_labels(priors: Any, labels: Collection[str], fixed: Collection[str]) -> dict[str, Any]:
    """Return the user's priors by label, or raise if one is for no free parameter."""
    if priors is not None and not isinstance(priors, Mapping):
        raise ModelError(
            f"priors={priors!r} is not valid; map labels to NumPyro distributions, as in "
            "{'d': dist.Uniform(0, 0.5)}."
        )
    for label in priors or {}:
        if one_of("prior label", label, labels, ModelError) in fixed:
            raise ModelError(f"{label} is fixed and also has a prior; give only one of the two.")
    return dict(priors or {})


def own(label: str, prior: Any, span: Range) -> Factor:
    """Return a user's prior, or raise unless it is a density on numbers within `span`."""
    if not isinstance(prior, distributions.Distribution):
        raise ModelError(
            f"The prior of {label} is {prior!r}; give a NumPyro distribution, such as "
            "dist.Uniform(0, 0.5), or use fixed= for a known value."
        )
    name, support = type(prior).__name__, prior.support
    if prior.shape() or support.is_discrete or isinstance(prior, distributions.Delta):
        raise ModelError(
            f"The prior of {label}, {name} of shape {prior.shape()}, is not a density of one "
            "real number; give one for each label, or use fixed= for a known value."
        )
    low = float(getattr(support, "lower_bound", -math.inf))
    high = float(getattr(support, "upper_bound", math.inf))
    slack = _ROUNDING * np.abs(np.nan_to_num(span, posinf=0, neginf=0))
    if not span.low - slack[0] <= low < high <= span.high + slack[1]:
        ends = (f"{k}={x:.7g}" for k, x in span._asdict().items() if math.isfinite(x))
        raise ModelError(
            f"The prior of {label}, {name}, has the support ({low:g}, {high:g}), but {label} "
            f"lies in ({span.low:g}, {span.high:g}). Give a prior within that range, such as "
            f"TruncatedNormal(loc, scale, {', '.join(ends)})."
        )
    kept = Range(max(low, span.low), min(high, span.high))
    return _factor(floats(prior), kept, repr((numpyro.__version__, _layout(prior))))


def _layout(prior: Any) -> Any:
    """Return the order of a distribution's leaves.

    NumPyro takes it from a set, so it differs between interpreters, and a program kept on disk
    must not be given the scale where it expects the location.
    """
    if not isinstance(prior, distributions.Distribution):
        return None
    fields = type(prior).gather_pytree_data_fields()
    return [(name, _layout(vars(prior).get(name))) for name in fields]


def moments(factor: Factor, otherwise: Factor) -> tuple[float, float]:
    """Return a centre and a spread of a prior on the real line."""
    prior = factor.distribution
    with contextlib.suppress(NotImplementedError):
        if np.isfinite(found := (float(prior.mean), float(prior.variance) ** 0.5)).all():
            return found
    prior = prior if hasattr(prior, "loc") and hasattr(prior, "scale") else otherwise.distribution
    return float(prior.loc), float(prior.scale)


def parse(text: str) -> Any:
    """Return the distribution that text such as "Uniform(0,0.5)" names."""
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    if not match:
        raise ModelError(f"The prior {text!r} is not valid; write it like Uniform(0,0.5).")
    spelled = {name.lower(): name for name in _FAMILIES}.get(match[1].lower(), match[1])
    family = one_of("prior family", spelled, _FAMILIES, ModelError)
    try:
        given = dict(zip(_FAMILIES[family], map(float, match[2].split(",")), strict=True))
        return getattr(distributions, family)(**given, validate_args=True)
    except ValueError:
        raise ModelError(
            f"The prior {text!r} is not valid; give {family}({','.join(_FAMILIES[family])}) "
            "with numbers that the family allows."
        ) from None

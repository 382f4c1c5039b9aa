"""Regions for blocks of parameters, each with a smooth map from unconstrained space.

In every method `values` is the whole block and `free` a static mask. The map covers the region
that is left when the other entries keep their value.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Flag, Scalar, Vector, is_traced, namespace
from longmem_jax.numerics.polynomials import from_reflections, to_reflections

__all__ = [
    "Constraint",
    "Frequencies",
    "Interval",
    "Invertible",
    "Memory",
    "Positive",
    "Real",
    "SeasonalMemory",
    "Stationary",
    "Variance",
]

_MEMORY_MARGIN = 0.01
_MARGIN = 1e-3
_FREQUENCY_MARGIN = 3e-3


@dataclasses.dataclass(frozen=True)
class Constraint(ABC):
    """An open region for one field of a process."""

    joint: ClassVar[bool] = False
    """Whether neighbouring fields with this constraint form one block."""

    plain_if_partly_fixed: ClassVar[bool] = False
    """Whether the free entries of a partly fixed block stand for themselves in the map."""
    is_memory_at_zero: ClassVar[bool] = False
    """Whether the block's first parameter raises the exponent of the pole at frequency zero."""
    advice: ClassVar[str] = "Try fixing it, or a simpler model."
    """What to try when an estimate lies at the boundary."""

    @property
    @abstractmethod
    def rule(self) -> str:
        """The region in words, to follow "must"."""

    @abstractmethod
    def contains(self, values: Vector) -> Flag:
        """Tell whether the block lies inside the region."""

    @abstractmethod
    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        """Return the free entries that the unconstrained `u` stands for."""

    @abstractmethod
    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        """Return the unconstrained form of the free entries."""

    def near_edge(self, values: Vector) -> Vector:
        """Tell, for each entry, whether it is too near the boundary for the usual asymptotics."""
        return np.zeros(len(values), bool)

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        """Return bounds on each entry, which hold whatever the others are."""
        return [(-math.inf, math.inf)] * size

    def widened(self, at_zero: float, at_cycles: float) -> "Constraint":
        """Return the constraint under these bounds on the exponents of poles."""
        return self


def squash(u: Vector, low: Scalar, high: Scalar) -> Vector:
    """Map the real line onto the interval from `low` to `high`."""
    return (low + high) / 2 + (high - low) / 2 * namespace(u).tanh(u)


def stretch(x: Vector, low: Scalar, high: Scalar) -> Vector:
    """Invert `squash`."""
    return namespace(x, low, high).arctanh((2 * x - low - high) / (high - low))


@dataclasses.dataclass(frozen=True)
class Real(Constraint):
    """Any finite number."""

    @property
    def rule(self) -> str:
        return "be finite"

    def contains(self, values: Vector) -> Flag:
        return namespace(values).isfinite(values).all()

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        return u

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return values[free]


@dataclasses.dataclass(frozen=True)
class Positive(Constraint):
    """A positive number."""

    @property
    def rule(self) -> str:
        return "be positive and finite"

    def contains(self, values: Vector) -> Flag:
        return ((values > 0) & (values < np.inf)).all()

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        return namespace(u).exp(u)

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return namespace(values).log(values[free])

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(0, math.inf)] * size


@dataclasses.dataclass(frozen=True)
class Variance(Positive):
    """A scale: multiplying all such parameters by c multiplies the autocovariances by c.

    That promise lets `mle` concentrate the scale out of the likelihood.
    """

    advice = "That part of the model has vanished; try the model without it."


@dataclasses.dataclass(frozen=True)
class IntegratedVariance(Variance):
    """The scale of a process with no mean. Only a region beyond the stationary one holds it."""

    @property
    def rule(self) -> str:
        return (
            "scale a stationary process here, and this one has no mean and no variance; use "
            "lm.fit or lm.loglik with an exact likelihood, or take the process of its differences"
        )

    def contains(self, values: Vector) -> Flag:
        return np.False_

    def widened(self, at_zero: float, at_cycles: float) -> Constraint:
        return Variance() if at_zero >= 1.5 else self


@dataclasses.dataclass(frozen=True)
class Timescale(Positive):
    """The time after which the memory is cut off, or its reciprocal."""

    advice = (
        "The cut-off lies beyond the span of the series, or within one step: try the model "
        "without it, which is FBM or ARFIMA with reml=True, or one of short memory."
    )


@dataclasses.dataclass(frozen=True)
class Interval(Constraint):
    """A number strictly between `low` and `high`."""

    low: float
    high: float

    @property
    def rule(self) -> str:
        return f"lie strictly between {self.low:g} and {self.high:g}"

    @property
    def _margin(self) -> float:
        return _MARGIN * (self.high - self.low) / 2

    def contains(self, values: Vector) -> Flag:
        return ((values > self.low) & (values < self.high)).all()

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        return squash(u, self.low, self.high)

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return stretch(values[free], self.low, self.high)

    def near_edge(self, values: Vector) -> Vector:
        return (values < self.low + self._margin) | (values > self.high - self._margin)

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(self.low, self.high)] * size


@dataclasses.dataclass(frozen=True)
class Tails(Interval):
    """The degrees of freedom of Student's t."""

    low: float = 2.0
    high: float = 500.0

    advice = "Near 2 the innovations may have no variance; if it is large, use dist='normal'."

    def near_edge(self, values: Vector) -> Vector:
        return (values < self.low + 0.02) | (values > self.high / 2)


def _beyond(high: float) -> str:
    """Return what to do about a memory at frequency zero that is `high` or more."""
    remedy = "for a non-stationary series, fit with diff=1 or simulate with kind='I'"
    if high != 0.5:
        return remedy
    return f"{remedy}; reml=True lets a Gaussian process with an estimated mean reach 1.5"


@dataclasses.dataclass(frozen=True)
class Memory(Interval):
    """The exponent of a pole: stationary below `high`, invertible above `low`."""

    low: float = -0.5
    high: float = 0.5

    is_memory_at_zero = True
    advice = (
        "At the upper edge the series may be non-stationary: try differencing it (diff=1), or "
        "add short-memory terms; reml=True lets the memory of a Gaussian process pass 1/2. At the "
        "lower edge it may have been differenced once too often."
    )

    @property
    def _margin(self) -> float:
        return _MEMORY_MARGIN

    def widened(self, at_zero: float, at_cycles: float) -> Constraint:
        return Memory(high=at_zero) if self == Memory() else self

    @property
    def rule(self) -> str:
        return f"{super().rule} ({_beyond(self.high)})"


@dataclasses.dataclass(frozen=True)
class CycleMemory(Memory):
    """The exponent of a pole away from frequency zero, which a first difference leaves as it is."""

    is_memory_at_zero = False
    advice = (
        "At the upper edge the cycle may be fixed or non-stationary: try its sine and cosine as "
        "regressors, or a difference at its period. At the lower edge it may have been removed."
    )

    def widened(self, at_zero: float, at_cycles: float) -> Constraint:
        return CycleMemory(high=at_cycles)

    @property
    def rule(self) -> str:
        return Interval(self.low, self.high).rule


@dataclasses.dataclass(frozen=True)
class SeasonalMemory(Constraint):
    """The pair d, D of (1 - B)^d (1 - B^s)^D, whose poles have the exponents d + D and D."""

    high: float = 0.5
    seasonal_high: float = 0.5

    joint = True
    is_memory_at_zero = True
    advice = (
        "The exponents d + D and D must stay within 0.5 of zero. At the upper edge, try "
        "differencing the series or removing its seasonal means."
    )

    @property
    def rule(self) -> str:
        if self.high == 0.5:
            bounds = "|d + D| < 0.5 and |D| < 0.5"
        else:
            bounds = f"-0.5 < d + D < {self.high:g} and -0.5 < D < {self.seasonal_high:g}"
        return f"satisfy {bounds} ({_beyond(self.high)})"

    def widened(self, at_zero: float, at_cycles: float) -> Constraint:
        return SeasonalMemory(at_zero, at_cycles)

    def _exponents(self, values: Vector) -> list[tuple[Memory, Vector]]:
        total, seasonal = values[:1] + values[1:], values[1:]
        return [(Memory(high=self.high), total), (Memory(high=self.seasonal_high), seasonal)]

    def _seasonal_range(self, values: Vector, free: np.ndarray) -> tuple[Scalar, Scalar]:
        xp, d = namespace(values), 0.0 if free[0] else values[0]
        return xp.maximum(-0.5, -0.5 - d), xp.minimum(self.seasonal_high, self.high - d)

    def contains(self, values: Vector) -> Flag:
        total, seasonal = (region.contains(x) for region, x in self._exponents(values))
        return total & seasonal

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        seasonal = squash(u[-1], *self._seasonal_range(values, free)) if free[1] else values[1]
        total = squash(u[0], -0.5, self.high)
        return namespace(u, values).stack([total - seasonal, seasonal])[free]

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        total = stretch(values.sum(), -0.5, self.high)
        seasonal = stretch(values[1], *self._seasonal_range(values, free))
        return namespace(values).stack([total, seasonal])[free]

    def near_edge(self, values: Vector) -> Vector:
        total, seasonal = (region.near_edge(x) for region, x in self._exponents(values))
        return namespace(values).concatenate([total, total | seasonal])

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(-1, self.high + 0.5), (-0.5, 0.5)]


@dataclasses.dataclass(frozen=True)
class Frequencies(Constraint):
    """The locations of poles: distinct, and in (0, pi). The map keeps them in ascending order.

    Each run of free ones divides the room between its fixed neighbours, by a softmax.
    """

    advice = (
        "A pole has run into its neighbour, 0 or pi: try fewer cycles, or a pole at 0 or pi "
        "instead, as in 'GEXP(1,2,a)'."
    )

    @property
    def rule(self) -> str:
        return "be distinct, in radians, and strictly between 0 and pi (use 2*pi/period)"

    def _steps(self, values: Vector) -> Vector:
        xp = namespace(values)
        return xp.diff(xp.concatenate([np.zeros(1), values, np.full(1, np.pi)]))

    def _runs(self, free: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2)

    def contains(self, values: Vector) -> Flag:
        distinct = (values[:, None] == values).sum() == len(values)
        return distinct & ((values > 0) & (values < np.pi)).all()

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        xp, parts = namespace(u, values), []
        for first, stop in self._runs(free):
            low = values[first - 1] if first else 0.0
            high = values[stop] if stop < len(free) else np.pi
            shares = xp.exp(u[free[:first].sum() : free[:stop].sum()])
            below = (np.tri(stop - first) * shares).sum(axis=1)
            parts.append(low + (high - low) * below / (1 + shares.sum()))
        return xp.concatenate(parts)

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        xp, steps = namespace(values), self._steps(values)
        if not is_traced(values) and (steps[1:-1] < 0).any():
            raise ModelError(f"omega={values.tolist()} does not ascend; sort it, and c with it.")
        return xp.concatenate([xp.log(steps[a:b] / steps[b]) for a, b in self._runs(free)])

    def near_edge(self, values: Vector) -> Vector:
        close = namespace(values).abs(self._steps(values)) < _FREQUENCY_MARGIN
        return close[1:] | close[:-1]

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(0, math.pi)] * size


@dataclasses.dataclass(frozen=True)
class _RootsOutside(Constraint):
    """Coefficients whose polynomial has no root in the closed unit disc.

    With all of them free, the map goes through the reflection coefficients (Monahan, 1984). With
    some fixed, what is left has no such map and need not even be connected, so the free
    coefficients stand for themselves and `contains` guards the boundary.
    """

    plain_if_partly_fixed = True
    _sign: ClassVar[float]

    def _reflections(self, values: Vector) -> Vector:
        return to_reflections(self._sign * values)

    def contains(self, values: Vector) -> Flag:
        return (namespace(values).abs(self._reflections(values)) < 1).all()

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        return self._sign * from_reflections(namespace(u).tanh(u)) if free.all() else u

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return namespace(values).arctanh(self._reflections(values)) if free.all() else values[free]

    def near_edge(self, values: Vector) -> Vector:
        near = (namespace(values).abs(self._reflections(values)) > 1 - _MARGIN).any()
        return near & np.ones(len(values), bool)

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(-math.comb(size, j + 1), math.comb(size, j + 1)) for j in range(size)]


@dataclasses.dataclass(frozen=True)
class Stationary(_RootsOutside):
    """Autoregressive coefficients, of the polynomial 1 - phi_1 z - ... - phi_p z^p."""

    _sign = 1.0
    advice = "The AR polynomial has a near-unit root: try differencing (diff=1), or fewer terms."

    @property
    def rule(self) -> str:
        return "be stationary (every root of 1 - phi_1 z - ... outside the unit circle)"


@dataclasses.dataclass(frozen=True)
class Invertible(_RootsOutside):
    """Moving-average coefficients, of the polynomial 1 + theta_1 z + ... + theta_q z^q."""

    _sign = -1.0
    advice = "The MA polynomial has a near-unit root: try one difference less, or fewer terms."

    @property
    def rule(self) -> str:
        return "be invertible (every root of 1 + theta_1 z + ... outside the unit circle)"

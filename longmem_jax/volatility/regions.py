"""The regions in which a conditional variance stays positive."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np

from longmem_jax.numerics.arrays import Flag, Scalar, Vector, is_traced, namespace
from longmem_jax.numerics.differences import difference_weights
from longmem_jax.numerics.filters import divide
from longmem_jax.numerics.special import hurwitz_zeta
from longmem_jax.processes.constraints import (
    Constraint,
    Interval,
    Memory,
    Positive,
    Stationary,
    Variance,
    squash,
    stretch,
)

_LAGS = 1000
_MARGIN = 1e-3


def rounding(values: Vector) -> float:
    """Return how far below zero rounding alone may take a weight."""
    return 1e-12 if values.dtype == np.float64 else 1e-6


@functools.lru_cache(128)  # a fit asks several things of one point
def _series(d: float, beta: tuple[float, ...]) -> np.ndarray:
    """Return (1 - z)^d / P in NumPy, by 1 / P(z) = P(-z) / Q(z^2), where Q has the degree of P."""
    series = np.cumprod(np.append(1, 1 - (1 + d) / np.arange(1, _LAGS + 1)))
    polynomial = np.append(1, -np.array(beta))
    stride, signs = 1, (-1.0) ** np.arange(len(polynomial))
    while stride < len(series):
        mirrored, total = polynomial * signs, series.copy()
        for lag in range(1, len(polynomial)):
            total[lag * stride :] += mirrored[lag] * series[: -lag * stride]
        series, polynomial, stride = total, np.convolve(polynomial, mirrored)[::2], 2 * stride
    return series


@dataclasses.dataclass(frozen=True)
class Intercept(Variance):
    """The constant of a variance, in the squared units of the returns."""

    advice = "The past alone explains the variance; the other estimates are still usable."


@dataclasses.dataclass(frozen=True)
class Amplitude(Positive):
    """The size of one part of a model."""

    advice = Variance.advice


@dataclasses.dataclass(frozen=True)
class Asymmetry(Interval):
    """How much more a fall raises the volatility than a rise does."""

    low: float = -1.0
    high: float = 1.0

    advice = (
        "Only returns of one sign raise the volatility; the forecasts are still usable. For the "
        "other standard errors, fix it at 0.99 or -0.99."
    )


@dataclasses.dataclass(frozen=True)
class Power(Interval):
    """The power of the volatility that is linear in its past."""

    low: float = 0.05
    high: float = 4.0

    advice = "Fix it at 1 or 2, or try FIEGARCH, which is the limit at 0."


@dataclasses.dataclass(frozen=True)
class VolatilityMemory(Memory):
    """The memory of a volatility, which differencing the returns does not change."""

    is_memory_at_zero = False
    advice = (
        "At the upper edge the volatility may be non-stationary or have breaks: add an AR term, "
        "or try FIGARCH or FIEGARCH. At the lower edge it may have no long memory."
    )

    @property
    def rule(self) -> str:
        return f"lie strictly between {self.low:g} and {self.high:g}"

    def widened(self, at_zero: float, at_cycles: float) -> Constraint:
        return self


@dataclasses.dataclass(frozen=True)
class Persistence(Constraint):
    """The coefficients of GARCH. The free ones divide what the fixed leave of 1, by a softmax."""

    joint = True
    advice = (
        "A coefficient at 0 can be dropped. If they add up to 1 the variance is integrated: "
        "try FIGARCH."
    )

    @property
    def rule(self) -> str:
        return "be at least 0 and add up to at most 1, or a variance could be negative or explode"

    def contains(self, values: Vector) -> Flag:
        return ((values >= 0) & (values < 1)).all() & (values.sum() <= 1 + rounding(values))

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        shares = namespace(u, values).exp(u)
        return (1 - values[~free].sum()) * shares / (1 + shares.sum())

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return namespace(values).log(values[free] / (1 - values.sum()))

    def near_edge(self, values: Vector) -> Vector:
        return (values < _MARGIN / 10) | (values.sum() > 1 - _MARGIN / 10)

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(0, 1)] * size


@dataclasses.dataclass(frozen=True)
class PositiveWeights(Constraint):
    """phi_1..phi_p, d and beta_1..beta_q such that no weight of FIGARCH is negative.

    The weights are linear in phi_1, so given the rest it has an interval, which the first 1,000
    lags decide. That makes the map exact up to order (1, d, 1). Where it reaches too far, at higher
    orders or with phi_1 fixed, `contains` guards the boundary.
    """

    p: int = 0
    q: int = 0
    high: float = 1.0

    joint = True
    advice = (
        "A weight on a past square, d or beta has reached its bound: try a lower order, or GARCH "
        "if d is 0."
    )

    @property
    def rule(self) -> str:
        return (
            f"keep d within [0, {self.high:g}], beta within [0, 1) and every ARCH weight at 0 or "
            "more, or a variance could be negative (the first weight is phi - beta + d, and "
            "phi <= (1 - d) / 2 is enough for the others)"
        )

    def _weights_and_slopes(self, values: Any) -> tuple[Vector, Vector]:
        """Return the weights at phi_1 = 0, and their slopes in phi_1."""
        d, beta, xp = values[self.p], values[self.p + 1 :], namespace(values)
        if is_traced(values):
            series: Any = divide(-jnp.array(beta), difference_weights(d, _LAGS + 1))
        else:
            series = _series(float(d), tuple(map(float, beta)))
        rest = -series
        for lag in range(2, self.p + 1):
            rest = rest + values[lag - 1] * xp.pad(series, (lag, 0))[: _LAGS + 1]
        return rest[1:], series[:-1]

    def _intervals(self, values: Any, free: np.ndarray) -> Iterator[tuple[int, Scalar, Scalar]]:
        """Yield the place and the bounds of d, beta_1 and phi_1, each given those before it."""
        p, q, xp = self.p, self.q, namespace(values)
        adjustable = p > 0 and free[0]
        phi = values[0] if p else 0.0
        if free[p]:
            beta = values[p + 1] if q and not free[p + 1] else 0.0
            yield p, 0.0 if adjustable or q > 1 else xp.maximum(beta - phi, 0), self.high
        if q == 1 and free[p + 1]:
            yield p + 1, 0.0, 1.0 if adjustable else xp.minimum(values[p] + phi, 1)
        if adjustable:
            rest, slopes = self._weights_and_slopes(values)
            tiny = rounding(slopes)
            roots = -rest / xp.where(xp.abs(slopes) > tiny, slopes, 1)
            high = xp.where(slopes < -tiny, roots, 1 - sum(values[1:p])).min()
            yield 0, xp.where(slopes > tiny, roots, -np.inf).max(), high

    def contains(self, values: Vector) -> Flag:
        p, tiny = self.p, rounding(values)
        with np.errstate(all="ignore"):
            rest, slopes = self._weights_and_slopes(values)
            inside = (rest + (values[0] if p else 0) * slopes >= -10 * tiny).all()
        inside &= (values[p] >= 0) & (values[p] <= self.high) & (values[:p].sum() <= 1 + tiny)
        if self.q:
            inside &= Stationary().contains(values[p + 1 :]) & ((values[p + 1] >= 0) | (self.q > 1))
        return inside

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        xp, slots, p = namespace(u, values), np.cumsum(free) - 1, self.p
        moved = list(xp.where(free, u[slots], values))
        if self.q > 1 and free[p + 1 :].all():
            moved[p + 1 :] = Stationary().constrain(u[-self.q :], values, free[p + 1 :])
        for place, low, high in self._intervals(moved, free):
            moved[place] = squash(u[slots[place]], low, high)
        return xp.stack(moved)[free]

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        u, p = list(values), self.p
        if self.q > 1 and free[p + 1 :].all():
            u[p + 1 :] = Stationary().unconstrain(values[p + 1 :], free[p + 1 :])
        for place, low, high in self._intervals(values, free):
            u[place] = stretch(values[place], low, high)
        return namespace(values).stack(u)[free]

    def near_edge(self, values: Vector) -> Vector:
        near: list[Any] = [np.False_] * len(values)
        for place, low, high in self._intervals(values, np.ones(len(values), bool)):
            near[place] = (values[place] < low + _MARGIN) | (values[place] > high - _MARGIN)
        return namespace(values).stack(near)

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        phi = (-1, 1) if self.p == 1 and self.q < 2 else (-np.inf, np.inf)
        beta = (0, 1) if self.q == 1 else (-np.inf, np.inf)
        return [*[phi] * self.p, (0, self.high), *[beta] * self.q]


@dataclasses.dataclass(frozen=True)
class SquareSummable(Constraint):
    """The pair c, d of LARCH, whose weights c j^(d - 1) have squares that add up to less than 1."""

    joint = True
    advice = "The variance is close to infinite, or d to its bound: try FIGARCH or FIEGARCH."

    @property
    def rule(self) -> str:
        return "satisfy |d| < 0.5 and c^2 zeta(2 - 2d) < 1, or the variance is infinite"

    def _largest(self, d: Scalar) -> Scalar:
        if is_traced(d):
            return hurwitz_zeta(2 - 2 * d, jnp.ones(())) ** -0.5
        from scipy.special import zeta

        return zeta(2 - 2 * np.clip(d, -0.5, 0.5)) ** -0.5

    def contains(self, values: Vector) -> Flag:
        return (abs(values[1]) < 0.5) & (abs(values[0]) < self._largest(values[1]))

    def constrain(self, u: Vector, values: Vector, free: np.ndarray) -> Vector:
        xp = namespace(u, values)
        d = xp.tanh(u[-1]) / 2 if free[1] else values[1]
        return xp.stack([xp.tanh(u[0]) * self._largest(d), d])[free]

    def unconstrain(self, values: Vector, free: np.ndarray) -> Vector:
        return namespace(values).arctanh(self._shares(values)[free])

    def near_edge(self, values: Vector) -> Vector:
        return abs(self._shares(values)) > 1 - np.array([1, 20]) * _MARGIN

    def _shares(self, values: Vector) -> Vector:
        return namespace(values).stack([values[0] / self._largest(values[1]), 2 * values[1]])

    def prior_ranges(self, size: int) -> list[tuple[float, float]]:
        return [(-1, 1), (-0.5, 0.5)]

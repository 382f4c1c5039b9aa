"""What detrended fluctuation analysis and the wavelet regression have in common.

Both cut the series into blocks at each of a ladder of scales k, and take the mean over the blocks
of a sum of squares of filtered values. The root of that mean is the fluctuation F(k).
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.options import whole_number

FEWEST_SCALES, FEWEST_BLOCKS = 3, 4
_MOST_SCALES, _HIGHEST_ORDER = 50, 4


class Fluctuations(NamedTuple):
    """The points of a log-log plot."""

    scales: np.ndarray
    values: Array
    """F at each scale, in the units of the series, along the last axis."""


@dataclasses.dataclass(frozen=True)
class Ladder(ABC):
    """The scales at which a series of n values is measured, and how."""

    n: int
    scales: tuple[int, ...]
    order: int
    """Polynomial trends of a lower degree than this leave the fluctuations as they are."""

    excess: ClassVar[float]
    """F(k) grows as k^(d + excess)."""

    @abstractmethod
    def mean_squares(self, y: Array) -> Array:
        """Return F^2 at each scale, for one series."""

    @abstractmethod
    def expected(self, acvf: np.ndarray) -> np.ndarray:
        """Return E F^2 at each scale, for each row of autocovariances."""

    @abstractmethod
    def filters(self, scale: int) -> np.ndarray:
        """Return the rows whose squared products with a block add up to most of its F^2."""

    @abstractmethod
    def span(self, scale: int) -> int:
        """Return the number of values in a block. Blocks start `scale` values apart."""

    @abstractmethod
    def weights(self) -> np.ndarray:
        """Return the weight of each scale in the regression."""

    def blocks(self, scale: int) -> int:
        """Return how many blocks fit in the series."""
        return (self.n - self.span(scale)) // scale + 1

    def contrast(self) -> np.ndarray:
        """Return a such that the slope of the log-log plot is sum_k a_k log F(k)."""
        x, weights = np.log(self.scales), self.weights()
        x = x - np.average(x, weights=weights)
        return weights * x / (weights @ x**2)


def checked_order(order: Any) -> int:
    """Return `order`, or raise if it is out of range."""
    if whole_number("order", order) > _HIGHEST_ORDER:
        raise OptionError(f"order={order} is out of range; give 1 to {_HIGHEST_ORDER}.")
    return int(order)


def checked_count(m: Any, most: int) -> int:
    """Return the number of scales `m`, or raise unless the series has that many."""
    if whole_number("m", m, FEWEST_SCALES) > (most := min(most, _MOST_SCALES)):
        raise OptionError(
            f"m={m} is out of range: for this method it is the number of scales, not a bandwidth. "
            f"Give {FEWEST_SCALES} to {most}."
        )
    return int(m)


def checked_scales(scales: Any, m: int | None, smallest: int, largest: int) -> tuple[int, ...]:
    """Return a user's scales in order, or raise unless they lie within the limits."""
    if m is not None:
        raise OptionError(f"m={m} and scales both choose the scales; leave one of them out.")
    given = scales if isinstance(scales, Iterable) and not isinstance(scales, str) else []
    found = sorted({whole_number("scales", k) for k in given})
    if not FEWEST_SCALES <= len(found) <= _MOST_SCALES:
        raise OptionError(
            f"scales={scales!r} is not valid; give {FEWEST_SCALES} to {_MOST_SCALES} different "
            "whole numbers, as in [8, 16, 32]."
        )
    if found[0] < smallest or found[-1] > largest:
        raise OptionError(
            f"scales run from {found[0]} to {found[-1]}; for this series and order, keep them "
            f"between {smallest} and {largest}."
        )
    return tuple(found)

"""Box and Cox's (1964) transforms, and the way back to the units of the data."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from longmem_jax.errors import DataError, OptionError

_SMALL, _DROWNED = 1e-2, 1e-10  # of y^power, beside 1
_REACH = 6.0  # in standard deviations
_NORMAL = np.linspace(-_REACH, _REACH, 241)


@dataclasses.dataclass(frozen=True)
class Transform:
    """(y^power - 1) / power, which is log y at the power 0. Without a power it changes nothing."""

    power: float | None = None
    shift: float = 0.0
    """What `forward` leaves out: 0, or the constant -1 / power where that would drown the rest."""

    def __bool__(self) -> bool:
        return self.power is not None

    def __str__(self) -> str:
        return "log y" if self.power == 0 else f"(y^{self.power:g} - 1) / {self.power:g}"

    def forward(self, y: np.ndarray) -> np.ndarray:
        """Return the values that the model describes."""
        if self.power is None:
            return y
        if len(bad := np.flatnonzero(y <= 0)):
            raise DataError(
                f"transform needs positive values, but the series is {y[bad[0]]:g} at position "
                f"{bad[0]}; leave it out, add a constant first, or mark a code for a gap as NaN."
            )
        if not self.power:
            return np.log(y)
        if self.shift:
            return y**self.power / self.power
        if (size := self._largest_power(y)) < _DROWNED:
            raise DataError(
                f"Under transform={self.power:g}, y^{self.power:g} is at most {size:.1g}, which "
                "is lost beside the 1 of the formula; divide y by a typical value, or let the "
                "mean be estimated."
            )
        return np.expm1(self.power * np.log(y)) / self.power

    def _largest_power(self, y: np.ndarray) -> float:
        seen = y[y > 0]
        return float(np.max(seen**self.power)) if self.power and len(seen) else 1.0

    def keeping_digits(self, y: np.ndarray) -> "Transform":
        """Return the form that suits `y`, for a model in which a constant changes only `const`."""
        if self.power and self._largest_power(y) < _SMALL:
            return Transform(self.power, -1 / self.power)
        return Transform(self.power)

    def _logarithm(self, z: np.ndarray) -> np.ndarray:
        if not self.power:
            return z
        with np.errstate(divide="ignore"):
            if self.shift:
                return np.log(np.maximum(self.power * z, 0)) / self.power
            return np.log1p(np.maximum(self.power * z, -1)) / self.power

    def back(self, z: np.ndarray) -> np.ndarray:
        """Invert `forward`. A value beyond its range gives 0, or infinity for a negative power."""
        with np.errstate(over="ignore"):
            return z if self.power is None else np.exp(self._logarithm(z))

    def log_slopes(self, z: np.ndarray) -> np.ndarray:
        """Return the log of the derivative of `forward`, where it has the values `z`."""
        return 0 * z if self.power is None else (self.power - 1) * self._logarithm(z)

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation, in the data's units, of a normal law."""
        if self.power is None:
            return mean, std
        with np.errstate(all="ignore"):
            if self.power == 0:
                centre = np.exp(mean + std**2 / 2)
                return centre, centre * np.sqrt(np.expm1(std**2))
            weights, median = np.exp(-(_NORMAL**2) / 2), self.back(mean)
            first, second = np.zeros((2, *np.shape(mean)))
            for node, weight in zip(_NORMAL, weights / weights.sum(), strict=True):
                change = self.back(mean + node * std) - median
                first, second = first + weight * change, second + weight * change**2
            return median + first, np.where(np.isinf(first), np.inf, np.sqrt(second - first**2))


def as_transform(given: Any) -> Transform:
    """Return the transform that "log" or a power stands for; None stands for none."""
    if given is None or (isinstance(given, str) and given.lower() == "log"):
        return Transform(None if given is None else 0.0)
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not abs(given) <= 5:  # type: ignore[operator]
        raise OptionError(
            f"transform={given!r} is not valid; give 'log', or a Box-Cox power from -5 to 5."
        )
    return Transform(float(given))

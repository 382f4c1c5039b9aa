"""Changes in the mean that begin at a known time: `lm.fit(y, events=[lm.events.Step(time)])`.

A time is a label of the series, such as "2010-03-30", or a position if it has no labels. An event
acts from the first time at or after its own. With dates, the time since then counts in days.
"""

import dataclasses
import math
import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from longmem_jax.errors import OptionError

__all__ = ["Exp", "Log", "Ramp", "Step"]


@dataclasses.dataclass(frozen=True)
class Event(ABC):
    """A regressor that is zero before `time`."""

    time: Any

    @abstractmethod
    def effect(self, since: np.ndarray) -> np.ndarray:
        """Return its value at these times after its own, which are 0 or more."""


@dataclasses.dataclass(frozen=True)
class Step(Event):
    """A lasting shift of the level. Its coefficient, `step.1`, is the size."""

    def effect(self, since: np.ndarray) -> np.ndarray:
        return np.ones_like(since)


@dataclasses.dataclass(frozen=True)
class Ramp(Event):
    """A change of slope. Its coefficient, `ramp.1`, is that change; with dates, for each day."""

    def effect(self, since: np.ndarray) -> np.ndarray:
        return since


@dataclasses.dataclass(frozen=True)
class Relaxation(Event):
    """An event with a known time constant."""

    tau: float

    def __post_init__(self) -> None:
        if not (isinstance(self.tau, numbers.Real) and 0 < float(self.tau) < math.inf):
            raise OptionError(f"tau={self.tau!r} is not valid; give a positive number, such as 10.")


@dataclasses.dataclass(frozen=True)
class Log(Relaxation):
    """`log.1` times log(1 + t / tau), as after an earthquake."""

    def effect(self, since: np.ndarray) -> np.ndarray:
        return np.log1p(since / self.tau)


@dataclasses.dataclass(frozen=True)
class Exp(Relaxation):
    """`exp.1` times 1 - exp(-t / tau), so that the coefficient is the final change."""

    def effect(self, since: np.ndarray) -> np.ndarray:
        return -np.expm1(-since / self.tau)

"""The times of a series that is not evenly spaced."""

import dataclasses
import math
from typing import Self

import jax
import numpy as np

from longmem_jax.numerics.arrays import Scalar, Vector, bucket, is_traced, namespace

_WHOLE = 1e-9  # how near a whole number a lag must be, to count as one


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Times:
    """Ascending times, counted from the first, with the facts that decide the shape of a program.

    Padding repeats the last time. Of traced times nothing is known, so the facts are guesses.
    """

    values: Vector
    decades: int = dataclasses.field(metadata={"static": True})
    """How many powers of ten lie between the shortest lag and the span, at most."""
    grid_size: int = dataclasses.field(metadata={"static": True})
    """The size of a grid that holds them, if they are whole numbers; else 0."""
    repeats: bool = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, values: Vector, size: int | None = None, seen: Vector | None = None) -> Self:
        """Return ascending `values`, padded to `size`. Only those `seen` count as repeats."""
        xp, n = namespace(values), len(values)
        values = values - values[0]
        longer = xp.pad(values, (0, (size or n) - n), "edge")
        if is_traced(values):  # at random times, the shortest lag is about the span over n^2
            return cls(longer, _decades(10 * n**2), 0, False)
        steps = np.diff(values)
        span, shortest = float(values[-1]), steps[steps > 0].min(initial=np.inf)
        whole = np.all(abs(values - np.round(values)) < _WHOLE) and shortest > 0.5
        used = values if seen is None or is_traced(seen) else values[np.asarray(seen)]
        grid_size = bucket(round(span) + 1) if whole else 0
        return cls(longer, _decades(span / shortest), grid_size, not np.diff(used).all())

    @property
    def span(self) -> Scalar:
        """The longest lag; 1 if all the times are one."""
        return self.values[-1] + (self.values[-1] == 0)

    @property
    def step(self) -> Scalar:
        """The mean lag between neighbouring times that differ."""
        xp = namespace(self)
        return self.span / xp.maximum(xp.sum(xp.diff(self.values) > 0), 1)

    @property
    def shortest(self) -> Scalar:
        """The shortest lag that is not zero."""
        xp = namespace(self)
        steps = xp.diff(self.values, append=self.values[-1:])
        return xp.min(xp.where(steps > 0, steps, self.span))


def _decades(ratio: float) -> int:
    """An even number, so that similar series share a program."""
    return 2 * math.ceil(math.log10(max(ratio, 2)) / 2)

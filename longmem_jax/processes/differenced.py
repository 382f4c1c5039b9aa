"""Processes whose memory at frequency zero is 1/2 or more, seen through their differences."""

import functools
import math
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from longmem_jax.numerics.arrays import Scalar, Vector, is_traced, namespace
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process, Sum, summands
from longmem_jax.processes.constraints import Memory, SeasonalMemory
from longmem_jax.processes.integrated import Integrated
from longmem_jax.processes.parameters import setting
from longmem_jax.processes.region import Block
from longmem_jax.processes.seasonal import SARFIMA

MOST_DIFFERENCES = 3


def _difference_label(part: Process) -> str | None:
    """Return the parameter that falls by one with each difference, if the part has one."""
    return part.difference_label if part.difference_label in part.param_names else None


def _has_unchecked_acvf(part: Process) -> bool:
    """Tell that the part's autocovariances are a family's formula, which holds below -1/2 too."""
    return type(part).acvf in (Process.acvf, SARFIMA.acvf)


def can_cross(process: Process) -> bool:
    """Tell whether the process has a memory at zero, and a meaning when that passes 1/2."""
    # These are the constraints that a wider region relaxes. That on the H of FGN is not one.
    relaxed = Memory(), SeasonalMemory()
    with_memory = [
        part
        for part in summands(process)
        if any(block.constraint in relaxed for block in part.parameter_blocks())
    ]
    return (bool(with_memory) or not process.has_mean) and all(map(_difference_label, with_memory))


def _lowered(part: Process, bound: float, most: float = math.inf) -> tuple[Process, Scalar]:
    """Return the fewest differences of one part that leave its memory below `bound`."""
    if isinstance(part, Integrated):
        return part.increments(), np.ones(())
    if (label := _difference_label(part)) is None:
        return part, 0.0
    xp, memory = namespace(part), part.memory_at_zero()
    bound = bound if _has_unchecked_acvf(part) else 0.5
    count = xp.clip(xp.floor(memory + (1 - bound)), 0, most)
    # d = 1/2 would land on -1/2, which the region leaves out.
    eps = np.finfo(count.dtype).eps
    nudge = xp.where((count > 0) & (abs(memory - count + 0.5) < 4 * eps), 8 * eps, 0)
    return part.with_params({label: part.params_by_label()[label] - count + nudge}), count


def lowered_acvf(part: Process, n: int) -> Vector:
    """Return the autocovariances of a part's differences, whose memory may be below -1/2."""
    is_family = part.difference_label and _has_unchecked_acvf(part)
    return part.unchecked_acvf(n) if is_family else part.acvf(n)


class Differenced(Process):
    """The fewest differences of `process` whose memory at zero is below `bound`, up to `most`.

    It has the parameters of `process`. In a sum, a part that needs fewer differences than another
    is differenced all the same.
    """

    process: Process
    bound: float = setting(0.5)
    most: float = setting(math.inf)

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return self.process.parameter_blocks()

    def lowered(self) -> list[tuple[Process, Scalar]]:
        """Return each part after the differences that it needs itself, and their number."""
        return [_lowered(part, self.bound, self.most) for part in summands(self.process)]

    @property
    def differences(self) -> Scalar:
        """How many differences are taken."""
        return functools.reduce(namespace(self).maximum, (k for _, k in self.lowered()))

    def blocks_with_values(self) -> Iterator[tuple[Block, Vector]]:
        """Yield those of the differences, since it is they that must be stationary."""
        for part, _ in self.lowered():
            yield from part.blocks_with_values()

    def acvf(self, n: int) -> Vector:
        # Under a bound below 1/2 the differences can lie just outside the invertible region.
        return self.unchecked_acvf(n) if self.bound < 0.5 else super().acvf(n)

    def unchecked_acvf(self, n: int) -> Vector:
        parts, total = self.lowered(), jnp.zeros(n)
        spare = MOST_DIFFERENCES if len(parts) > 1 else 0
        for part, own_count in parts:
            acvf = lowered_acvf(part, n + spare)
            for done in range(spare):
                earlier = jnp.concatenate([acvf[1:2], acvf[:-2]])
                of_difference = 2 * acvf[:-1] - acvf[1:] - earlier
                acvf = jnp.where(own_count + done < self.differences, of_difference, acvf[:-1])
            total += acvf
        return total

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        gain = fractional.log_pole(-self.differences, omega)
        return self.process.log_spectral_density(omega) + gain

    def poles(self) -> Vector:
        return self.process.poles()


def stationary_differences(process: Process) -> tuple[Process, Scalar]:
    """Return the process of the fewest differences that are stationary, and their number."""
    if not isinstance(process, Sum | Integrated):
        return _lowered(process, 0.5)
    whole = Differenced(process)
    return whole if is_traced(process) or whole.differences else process, whole.differences

"""Processes whose memory at frequency zero is 1/2 or more, seen through their differences."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector, is_traced, namespace
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process, Sum
from longmem_jax.processes.constraints import Memory, SeasonalMemory
from longmem_jax.processes.parameters import Block, setting

MOST_DIFFERENCES = 3


def _parts(process: Process) -> tuple[Process, ...]:
    return process.parts if isinstance(process, Sum) else (process,)


def _memory_label(part: Process) -> str | None:
    """Return the parameter that falls by one with each difference."""
    blocks = (x for x in part.parameter_blocks() if x.constraint in (Memory(), SeasonalMemory()))
    return next((x.labels[0] for x in blocks if x.labels[0] in ("d", "a")), None)


def _is_ours(part: Process) -> bool:
    return type(part).__module__.startswith("longmem_jax.")


def can_cross(process: Process) -> bool:
    """Tell whether the process has a memory at zero, and a meaning when that passes 1/2."""
    with_memory = [
        part
        for part in _parts(process)
        if any(x.constraint in (Memory(), SeasonalMemory()) for x in part.parameter_blocks())
    ]
    return bool(with_memory) and all(_is_ours(x) and _memory_label(x) for x in with_memory)


def _lowered(part: Process, bound: float) -> tuple[Process, Scalar]:
    """Return the fewest differences of one part that leave its memory below `bound`."""
    if (label := _memory_label(part)) is None:
        return part, 0.0
    values = dict(zip(part.param_names, part.params, strict=True))
    xp, seasonal = namespace(part), values.get("D", 0.0)
    count = xp.maximum(xp.floor(values[label] + seasonal + (1 - bound)), 0)
    lowered = values[label] - count
    # d = 1/2 would land on the open edge -1/2.
    on_edge = (count > 0) & (abs(lowered + seasonal + 0.5) < 4 * np.finfo(count.dtype).eps)
    return part.with_params({label: lowered + on_edge * 8 * np.finfo(count.dtype).eps}), count


class Differenced(Process):
    """The fewest differences of `process` whose memory at zero is below `bound`.

    It has the parameters of `process`. In a sum, a part that needs fewer differences than another
    is differenced all the same.
    """

    process: Process
    bound: float = setting(0.5)

    def __post_init__(self) -> None:
        pass

    def parameter_blocks(self) -> list[Block]:
        return self.process.parameter_blocks()

    def lowered(self) -> list[tuple[Process, Scalar]]:
        """Return each part after the differences that it needs itself, and their number."""
        return [_lowered(part, self.bound) for part in _parts(self.process)]

    @property
    def differences(self) -> Scalar:
        """How many differences are taken."""
        return functools.reduce(namespace(self).maximum, (k for _, k in self.lowered()))

    def within_region(self, *, invertible: bool = True, ceiling: float = 0.5) -> Scalar:
        each = (part.within_region(invertible=invertible) for part, _ in self.lowered())
        return functools.reduce(namespace(self).logical_and, each)

    def check_region(self, *, invertible: bool = True, **_: Any) -> None:  # type: ignore[override]
        for part, _count in self.lowered():
            part.check_region(invertible=invertible)

    def acvf(self, n: int) -> Array:
        # Under a bound below 1/2 the differences can lie just outside the invertible region.
        return self.unchecked_acvf(n) if self.bound < 0.5 else super().acvf(n)

    def unchecked_acvf(self, n: int) -> Array:
        parts, total = self.lowered(), jnp.zeros(n)
        spare = MOST_DIFFERENCES * (len(parts) > 1)
        for part, own in parts:
            acvf = (part.unchecked_acvf if _is_ours(part) else part.acvf)(n + spare)
            for done in range(spare):
                bend = 2 * acvf[:-1] - acvf[1:] - jnp.concatenate([acvf[1:2], acvf[:-2]])
                acvf = jnp.where(self.differences - own > done, bend, acvf[:-1])
            total += acvf
        return total

    def log_spectral_density(self, omega: Array) -> Array:
        gain = fractional.log_pole(-self.differences, omega)
        return self.process.log_spectral_density(omega) + gain

    def poles(self) -> Vector:
        return self.process.poles()

    def resolved(self) -> "Differenced":
        return Differenced(self.process.resolved(), self.bound)


def stationary_differences(process: Process) -> tuple[Process, Scalar]:
    """Return the process of the fewest differences that are stationary, and their number."""
    if not isinstance(process, Sum):
        return _lowered(process, 0.5)
    whole = Differenced(process)
    return whole if is_traced(process) or whole.differences else process, whole.differences

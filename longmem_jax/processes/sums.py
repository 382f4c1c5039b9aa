"""The sum of independent processes."""

import functools
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.processes.base import Process
from longmem_jax.processes.parameters import Block
from longmem_jax.processes.white_noise import WhiteNoise


class Sum(Process):
    """Independent processes added together; `a + b` makes one.

    A single white noise has the prefix "noise.", and then a single other part has none. Otherwise
    the parts have the prefixes "p1.", "p2." and so on.
    """

    parts: tuple[Process, ...]

    def __post_init__(self) -> None:
        nested = (p.parts if isinstance(p, Sum) else (p,) for p in self.parts)
        parts = tuple(part for group in nested for part in group)
        if len(parts) < 2 or not all(isinstance(part, Process) for part in parts):
            raise ModelError(f"parts={self.parts!r} is not valid; give two or more processes.")
        object.__setattr__(self, "parts", parts)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    @property
    def prefixes(self) -> list[str]:
        noise = [isinstance(part, WhiteNoise) for part in self.parts]
        if sum(noise) != 1:
            return [f"p{i + 1}." for i in range(len(noise))]
        return ["noise." if x else f"p{i + 1}." * (len(noise) > 2) for i, x in enumerate(noise)]

    def parameter_blocks(self) -> list[Block]:
        return [
            Block(tuple(prefix + label for label in labels), constraint)
            for prefix, part in zip(self.prefixes, self.parts, strict=True)
            for labels, constraint in part.parameter_blocks()
        ]

    def variance_mask(self) -> np.ndarray:
        # The sum has a common scale only if every part has one.
        masks = [part.variance_mask() for part in self.parts]
        return np.concatenate(masks) & all(mask.any() for mask in masks)

    def unchecked_acvf(self, n: int) -> Array:
        return functools.reduce(jnp.add, (part.acvf(n) for part in self.parts))

    def log_spectral_density(self, omega: Array) -> Array:
        return functools.reduce(
            jnp.logaddexp, (part.log_spectral_density(omega) for part in self.parts)
        )

    def poles(self) -> Vector:
        each = [part.poles() for part in self.parts]
        return namespace(each).concatenate(each)

    def memory_at_zero(self) -> Scalar:
        return max(part.memory_at_zero() for part in self.parts)

    def resolved(self) -> Self:
        return type(self)(tuple(part.resolved() for part in self.parts))

    def in_frequency_order(self) -> Self:
        return type(self)(tuple(part.in_frequency_order() for part in self.parts))

    def with_grid(self, grid: int | None) -> Self:
        return type(self)(tuple(part.with_grid(grid) for part in self.parts))

    def grid_in_use(self) -> int:
        return max(part.grid_in_use() for part in self.parts)

    def grid_needed(self, inverse: bool = False) -> int:
        return max(part.grid_needed() for part in self.parts)

    def warn_if_coarse(self) -> None:
        for part in self.parts:
            part.warn_if_coarse()

    def shortest_series(self) -> tuple[int, str]:
        return max(part.shortest_series() for part in self.parts)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the starts of each part, and others in which one part dominates."""
        starts: list[dict[str, float]] = []
        for prefix, part in zip(self.prefixes, self.parts, strict=True):
            own = {k: fixed[prefix + k] for k in part.param_names if prefix + k in fixed}
            starts += [{prefix + k: x for k, x in s.items()} for s in part.starting_values(y, own)]
        base = starts[0] if starts else {}
        memory = [k for k in self.param_names if k.rpartition(".")[2] == "d"][:1]
        values = dict(zip(self.param_names, self.params, strict=True))
        for label in np.array(self.param_names)[self.variance_mask()].tolist():
            starts += [
                base | dict.fromkeys(memory, 0.3) | {label: values[label] * k} for k in (0.1, 10)
            ]
        return starts

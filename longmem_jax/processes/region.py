"""The region in which a model's parameters may lie, and its map from unconstrained space.

Each block of parameters has a constraint of its own. What differs between uses is only how much
memory is allowed: an exact likelihood needs a stationary process, and a tapered one does not.
"""

import dataclasses
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Flag, Vector, is_traced, namespace
from longmem_jax.processes.constraints import Constraint, Frequencies, Interval, Invertible


class Block(NamedTuple):
    """Neighbouring parameters that share a constraint."""

    labels: tuple[str, ...]
    constraint: Constraint


class Constrained(Protocol):
    """What a region needs of a model."""

    def blocks_with_values(self) -> Iterator[tuple[Block, Vector]]: ...

    def free_mask(self, fixed: Iterable[str]) -> np.ndarray: ...

    def with_params(self, params: Vector) -> Self: ...


_Model = TypeVar("_Model", bound=Constrained)


@dataclasses.dataclass(frozen=True)
class Region:
    """By default, the stationary and invertible models."""

    max_memory_at_zero: float = 0.5
    max_memory_at_cycles: float = 0.5
    """The bound on the exponent of a pole at any other frequency."""
    invertible: bool = True
    """Whether the roots of MA polynomials must lie outside the unit circle."""

    def blocks(self, model: Constrained) -> Iterator[tuple[Block, Vector]]:
        """Yield each block of `model` with its values, under the constraint that it has here."""
        for (labels, constraint), values in model.blocks_with_values():
            if self.invertible or not isinstance(constraint, Invertible):
                widened = constraint.widened(self.max_memory_at_zero, self.max_memory_at_cycles)
                yield Block(labels, widened), values

    def contains(self, model: Constrained) -> Flag:
        """Tell whether `model` lies inside."""
        inside: Flag = np.True_
        for block, values in self.blocks(model):
            inside = block.constraint.contains(values) & inside
        return inside

    def check(self, model: Constrained, only: Collection[str] | None = None) -> None:
        """Raise if the parameters are concrete and lie outside.

        With `only`, check just those labels, as far as the others cannot make up for them.
        """
        if is_traced(model):
            return
        for (labels, constraint), values in self.blocks(model):
            if only is not None and not set(labels) <= set(only):
                if not isinstance(constraint, Frequencies | Interval):
                    continue
                values = values[np.isin(labels, list(only))]
                labels = tuple(label for label in labels if label in only)
            if not constraint.contains(values):
                given = ", ".join(f"{k}={v:g}" for k, v in zip(labels, values, strict=True))
                raise ModelError(
                    f"{given} is outside the region of {type(model).__name__}: "
                    f"{'it' if len(labels) == 1 else 'they'} must {constraint.rule}."
                )

    def near_boundary(self, model: Constrained) -> Vector:
        """Return the mask of the parameters that are too near it for the usual asymptotics."""
        masks = [block.constraint.near_edge(values) for block, values in self.blocks(model)]
        return namespace(masks).concatenate(masks)

    def to_unconstrained(self, model: Constrained, fixed: Iterable[str]) -> Vector:
        """Return the unconstrained form of the parameters that `fixed` does not name."""
        parts = [
            constraint.unconstrain(values, free)
            for constraint, values, free in self._free_blocks(model, fixed)
            if free.any()
        ]
        return namespace(parts).concatenate(parts) if parts else np.zeros(0)

    def from_unconstrained(self, model: _Model, u: Vector, fixed: Iterable[str]) -> _Model:
        """Return the model that `u` stands for. The `fixed` parameters keep their value."""
        xp = namespace(model, u)
        u, blocks = xp.asarray(u, float), list(self._free_blocks(model, fixed))
        wanted = sum(int(free.sum()) for _, _, free in blocks)
        if u.shape != (wanted,):
            raise ModelError(f"u has shape {u.shape}; give one value for each of {wanted} free.")
        parts, used = [], 0
        for constraint, values, free in blocks:
            if count := int(free.sum()):
                new = constraint.constrain(u[used : used + count], values, free)
                values = new if free.all() else xp.where(free, new[np.cumsum(free) - 1], values)
            parts.append(values)
            used += count
        return model.with_params(xp.concatenate(parts))

    def _free_blocks(
        self, model: Constrained, fixed: Iterable[str]
    ) -> Iterator[tuple[Constraint, Vector, np.ndarray]]:
        free = model.free_mask(fixed)
        for block, values in self.blocks(model):
            yield block.constraint, values, free[: len(values)]
            free = free[len(values) :]

"""Pytrees of labelled, constrained parameters: the part of a process that is not statistics."""

import dataclasses
import functools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self, dataclass_transform

import jax
import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, concrete, is_traced, namespace
from longmem_jax.options import one_of
from longmem_jax.processes.constraints import (
    Constraint,
    Frequencies,
    Interval,
    Invertible,
    Real,
    Variance,
)

STATIC = {"static": True}
_VANISHED = 1e-4


def parameter(default: Any, constraint: Constraint | None = None, label: str | None = None) -> Any:
    """Declare a parameter of a process. A tuple as `default` makes it a vector.

    `label` is a format for the entries of a vector, counted from 1: "ar.L{}".
    """
    metadata = {"constraint": constraint or Real(), "label": label}
    return dataclasses.field(default=default, metadata=metadata)


def setting(default: Any) -> Any:
    """Declare a field of a process that is not estimated, and is static under `jit`."""
    return dataclasses.field(default=default, metadata=STATIC)


class Block(NamedTuple):
    """Neighbouring parameters that share a constraint."""

    labels: tuple[str, ...]
    constraint: Constraint


def _stored(field: dataclasses.Field[Any], value: Any) -> Any:
    """Return the leaf that holds `value`: a float or an array, with nothing rounded."""
    vector = isinstance(field.default, tuple)
    if value is None and field.default is None:
        return None
    if value is None and vector:
        return np.zeros(0)
    if isinstance(value, jax.Array) and value.dtype.kind == "f":
        leaf = value
    elif is_traced(value):
        leaf = jax.numpy.asarray(value, float)
    else:
        try:
            numeric = np.asarray(value).dtype.kind in "iuf"
        except ValueError:
            numeric = False
        if not numeric:
            wanted = "a list of real numbers" if vector else "a real number"
            raise ModelError(f"{field.name}={value!r} is not valid; give {wanted}.")
        leaf = np.array(value, np.float64)  # type: ignore[assignment]
    if leaf.ndim == 0 and vector:
        return leaf.reshape(1)
    return float(leaf) if isinstance(leaf, np.ndarray) and leaf.ndim == 0 else leaf


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Parameters:
    """Makes each subclass a frozen dataclass and a pytree whose leaves are its parameters."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        leaves = [field.name for field in cls.declared_fields()]
        static = [field.name for field in cls.declared_fields(static=True)]

        def flatten(node: Any) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
            children = [(jax.tree_util.GetAttrKey(name), getattr(node, name)) for name in leaves]
            return children, tuple(getattr(node, name) for name in static)

        def unflatten(settings: tuple[Any, ...], children: Iterable[Any]) -> Any:
            # JAX rebuilds a pytree from tracers and placeholders, which must not be checked.
            node = object.__new__(cls)
            node.__dict__.update(zip(leaves + static, (*children, *settings), strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    @classmethod
    def declared_fields(cls, static: bool = False) -> list[dataclasses.Field[Any]]:
        """Return the fields that are parameters, or those that are settings."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return [field for field in fields if field.metadata.get("static", False) == static]

    def __post_init__(self) -> None:
        for field in self.declared_fields():
            object.__setattr__(self, field.name, _stored(field, getattr(self, field.name)))
        self.check_shapes()

    def check_shapes(self) -> None:
        """Raise if the fields do not fit together, whatever the parameters' values."""

    def constructor_arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments, as plain Python where they are concrete."""
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}  # type: ignore[arg-type]
        return {
            name: value.tolist() if hasattr(value, "tolist") and not is_traced(value) else value
            for name, value in values.items()
        }

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.constructor_arguments().items())
        shown = (text for text in given if not text.endswith(("=None", "=[]")))
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        if type(self) is not type(other) or is_traced((self, other)):
            return self is other
        return self.constructor_arguments() == other.constructor_arguments()  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return id(self) if is_traced(self) else hash(tuple(self._flat().tolist()))

    def label_of(self, field: dataclasses.Field[Any], position: int) -> str:
        """Return the label of an entry of a vector, counted from 1."""
        pattern: str = field.metadata.get("label") or field.name + ".{}"
        return pattern.format(position)

    def parameter_blocks(self) -> list[Block]:
        """Return the labels with their constraints, which must not depend on the values."""
        blocks: list[Block] = []
        for field in self.declared_fields():
            value, vector = getattr(self, field.name), isinstance(field.default, tuple)
            if value is None or np.size(value) == 0:
                continue
            if np.ndim(value) != vector:
                raise ModelError(
                    f"{field.name} has shape {np.shape(value)}, but one process takes "
                    f"{'a list' if vector else 'one number'}; use jax.vmap for many processes."
                )
            positions = range(1, np.size(value) + 1)
            labels = tuple(self.label_of(field, i) for i in positions) if vector else (field.name,)
            constraint = field.metadata.get("constraint", Real())
            if constraint.joint and blocks and blocks[-1].constraint == constraint:
                labels = blocks.pop().labels + labels
            blocks.append(Block(labels, constraint))
        return blocks

    def _layout(self) -> tuple[Block, ...]:
        leaves, structure = jax.tree.flatten(self)
        return _blocks_of(structure, tuple(getattr(leaf, "shape", ()) for leaf in leaves))

    def blocks_with_values(self, ceiling: float = 0.5) -> Iterator[tuple[Block, Vector]]:
        """Yield each block with its values. `ceiling` bounds the exponents of the poles."""
        values, start = self.params, 0
        for labels, constraint in self._layout():
            yield Block(labels, constraint.widened(ceiling)), values[start : start + len(labels)]
            start += len(labels)

    def _flat(self) -> Vector:
        xp = namespace(self)
        leaves = jax.tree.leaves(self) or [()]
        return xp.concatenate([xp.ravel(xp.asarray(x, float)) for x in leaves])

    @property
    def param_names(self) -> tuple[str, ...]:
        """The label of each parameter, in the order of the signature."""
        return tuple(label for block in self._layout() for label in block.labels)

    @property
    def params(self) -> Vector:
        """The parameters as one vector, ordered as `param_names`."""
        return self._flat()

    def with_params(self, params: Vector | Mapping[str, Scalar]) -> Self:
        """Return a copy with new parameters: all of them as a vector, or some by label."""
        names = self.param_names
        if hasattr(params, "keys"):
            self.free_mask(params.keys())
            params = [params.get(k, old) for k, old in zip(names, self.params, strict=True)]
        values = namespace(params).asarray(params, float)
        if values.shape != (len(names),):
            raise ModelError(
                f"params has shape {values.shape}; give one value for each of {', '.join(names)}."
            )
        old, structure = jax.tree.flatten(self)
        new, start = [], 0
        for leaf in old:
            part = values[start : start + np.size(leaf)].reshape(np.shape(leaf))
            new.append(float(part) if isinstance(part, np.ndarray) and not part.ndim else part)
            start += np.size(leaf)
        return jax.tree.unflatten(structure, new).resolved()

    def resolved(self) -> Self:
        """Return a copy in which the settings that follow concrete parameters are up to date."""
        return self

    def free_mask(self, fixed: Iterable[str] | str) -> np.ndarray:
        """Return the mask of the parameters that `fixed` does not name."""
        names = self.param_names
        labels = [fixed] if isinstance(fixed, str) else fixed
        known = {one_of("parameter label", label, names, ModelError) for label in labels}
        return np.array([name not in known for name in names], bool)

    def _free_blocks(
        self, fixed: Iterable[str], ceiling: float
    ) -> Iterator[tuple[Constraint, Vector, np.ndarray]]:
        free = dict(zip(self.param_names, self.free_mask(fixed), strict=True))
        for block, values in self.blocks_with_values(ceiling):
            yield block.constraint, values, np.array([free[label] for label in block.labels])

    def to_unconstrained(self, fixed: Iterable[str] = ()) -> Vector:
        """Return the unconstrained form of the parameters that `fixed` does not name."""
        return self.to_search_space(fixed, 0.5)

    def from_unconstrained(self, u: Vector, fixed: Iterable[str] = ()) -> Self:
        """Return the process that `u` stands for. The `fixed` parameters keep their value."""
        return self.from_search_space(u, fixed, 0.5)

    def to_search_space(self, fixed: Iterable[str], ceiling: float) -> Vector:
        """Return `to_unconstrained`, for exponents of poles that may reach `ceiling`."""
        blocks = self._free_blocks(fixed, ceiling)
        parts = [c.unconstrain(x, free) for c, x, free in blocks if free.any()]
        return namespace(parts).concatenate(parts) if parts else np.zeros(0)

    def from_search_space(self, u: Vector, fixed: Iterable[str], ceiling: float) -> Self:
        """Invert `to_search_space`."""
        xp = namespace(self, u)
        u, blocks = xp.asarray(u, float), list(self._free_blocks(fixed, ceiling))
        wanted = sum(int(free.sum()) for _, _, free in blocks)
        if u.shape != (wanted,):
            raise ModelError(f"u has shape {u.shape}; give one value for each of {wanted} free.")
        parts, start = [], 0
        for constraint, values, free in blocks:
            if count := int(free.sum()):
                new = constraint.constrain(u[start : start + count], values, free)
                values = new if free.all() else xp.where(free, new[np.cumsum(free) - 1], values)
            parts.append(values)
            start += count
        return self.with_params(xp.concatenate(parts))

    def in_region(self, *, invertible: bool = True) -> Scalar:
        """Tell whether the process is stationary and, unless told not to ask, invertible."""
        return self.within_region(invertible=invertible)

    def within_region(self, *, invertible: bool = True, ceiling: float = 0.5) -> Scalar:
        """Return `in_region`, for exponents of poles that may reach `ceiling`."""
        inside: Scalar = np.True_
        for block, values in self.blocks_with_values(ceiling):
            if invertible or not isinstance(block.constraint, Invertible):
                inside = block.constraint.contains(values) & inside
        return inside

    def check_region(
        self, *, invertible: bool = True, only: Collection[str] | None = None, ceiling: float = 0.5
    ) -> None:
        """Raise if the parameters are concrete and outside the region.

        With `only`, check just those labels, as far as the others cannot make up for them.
        """
        if is_traced(self):
            return
        for (labels, constraint), values in self.blocks_with_values(ceiling):
            asked = invertible or not isinstance(constraint, Invertible)
            if only is not None and not set(labels) <= set(only):
                asked = isinstance(constraint, Frequencies | Interval)
                values = values[[label in only for label in labels]]
                labels = tuple(label for label in labels if label in only)
            if asked and not constraint.contains(concrete(values)):
                given = ", ".join(f"{k}={v:g}" for k, v in zip(labels, values, strict=True))
                raise ModelError(
                    f"{given} is outside the region of {type(self).__name__}: "
                    f"{'it' if len(labels) == 1 else 'they'} must {constraint.rule}."
                )

    def variance_mask(self) -> np.ndarray:
        """Return the mask of the parameters that carry the scale."""
        return self.mask_of(Variance)

    def location_mask(self) -> np.ndarray:
        """Return the mask of the pole locations, whose estimates converge at rate n."""
        return self.mask_of(Frequencies)

    def mask_of(self, kind: type[Constraint]) -> np.ndarray:
        """Return the mask of the parameters under this kind of constraint."""
        return np.array([isinstance(b.constraint, kind) for b in self._layout() for _ in b.labels])

    def rescaled(self, factor: Scalar) -> Self:
        """Return the process with its autocovariances multiplied by `factor`."""
        return self.with_params(
            self.params * namespace(factor).where(self.variance_mask(), factor, 1)
        )

    def edge_mask(self, ceiling: float = 0.5) -> Vector:
        """Return the mask of the parameters that lie at the edge of the region."""
        xp = namespace(self)
        near = xp.concatenate(
            [block.constraint.near_edge(x) for block, x in self.blocks_with_values(ceiling)]
        )
        variances = xp.where(self.variance_mask(), self.params, 0)
        return near | (self.variance_mask() & (variances < _VANISHED * variances.max()))


@functools.lru_cache(256)
def _blocks_of(structure: Any, shapes: tuple[tuple[int, ...], ...]) -> tuple[Block, ...]:
    """Return the blocks of every model of one form. A fit asks for them hundreds of times."""
    return tuple(jax.tree.unflatten(structure, map(np.zeros, shapes)).parameter_blocks())

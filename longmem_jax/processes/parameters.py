"""Pytrees of labelled, constrained parameters: the part of a process that is not statistics."""

import dataclasses
import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from longmem_jax.compilation import settings
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Flag, Scalar, Vector, is_traced, namespace
from longmem_jax.options import one_of
from longmem_jax.processes.constraints import Constraint, Frequencies, Real, Variance
from longmem_jax.processes.region import Block, Region

STATIC = {"static": True}

_Tree = TypeVar("_Tree")
_Part = TypeVar("_Part")


def parameter(default: Any, constraint: Constraint | None = None, label: str | None = None) -> Any:
    """Declare a parameter of a process. A tuple as `default` makes it a vector.

    `label` is a format for the entries of a vector, counted from 1: "ar.L{}".
    """
    metadata = {"constraint": constraint or Real(), "label": label}
    return dataclasses.field(default=default, metadata=metadata)


def setting(default: Any) -> Any:
    """Declare a field of a process that is not estimated, and is static under `jit`."""
    return dataclasses.field(default=default, metadata=STATIC)


def _stored(field: dataclasses.Field[Any], value: Any) -> Any:
    """Return the leaf that holds `value`: a float or an array, with nothing rounded."""
    vector = isinstance(field.default, tuple)
    if value is None and field.default is None:
        return None
    if isinstance(value, Parameters) and "constraint" not in field.metadata:
        return value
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

        def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
            return [getattr(node, x) for x in leaves], tuple([getattr(node, x) for x in static])

        def with_keys(node: Any) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
            children, settings = flatten(node)
            return list(zip(map(jax.tree_util.GetAttrKey, leaves), children, strict=True)), settings

        def unflatten(settings: tuple[Any, ...], children: Iterable[Any]) -> Any:
            # JAX rebuilds a pytree from tracers and placeholders, which must not be checked.
            node = object.__new__(cls)
            node.__dict__.update(zip(leaves + static, (*children, *settings), strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(cls, with_keys, unflatten, flatten)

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
            if name != "law" or value is not None  # stored studies are known by these arguments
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
            if isinstance(value, Parameters):  # a part, such as the law of the innovations
                blocks += value.parameter_blocks()
                continue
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
        return _blocks_of(structure, tuple([getattr(leaf, "shape", ()) for leaf in leaves]))

    def blocks_with_values(self) -> Iterator[tuple[Block, Vector]]:
        """Yield each block with its values."""
        values, start = self.params, 0
        for block in self._layout():
            yield block, values[start : start + len(block.labels)]
            start += len(block.labels)

    def _flat(self) -> Vector:
        leaves = jax.tree.leaves(self) or [()]
        xp = namespace(*leaves)
        return xp.concatenate([xp.asarray(x, float).ravel() for x in leaves])

    @property
    def param_names(self) -> tuple[str, ...]:
        """The label of each parameter, in the order of the signature."""
        return tuple([label for block in self._layout() for label in block.labels])

    @property
    def params(self) -> Vector:
        """The parameters as one vector, ordered as `param_names`."""
        return self._flat()

    def params_by_label(self) -> dict[str, Any]:
        """Return the parameters under their labels."""
        return dict(zip(self.param_names, self.params, strict=True))

    def with_params(self, params: Vector | Sequence[Scalar] | Mapping[str, Scalar]) -> Self:
        """Return a copy with new parameters: all of them as a vector, or some by label."""
        names = self.param_names
        if hasattr(params, "keys"):  # a pandas Series is no Mapping
            changes = dict(params)  # type: ignore[arg-type]
            self.free_mask(changes)
            params = list((self.params_by_label() | changes).values())
        values = namespace(params).asarray(params, float)
        if values.shape != (len(names),):
            raise ModelError(
                f"params has shape {values.shape}; give one value for each of {', '.join(names)}."
            )
        old, structure = jax.tree.flatten(self)
        new, start = [], 0
        for leaf in old:
            size = getattr(leaf, "size", 1)
            part = values[start : start + size].reshape(getattr(leaf, "shape", ()))
            new.append(float(part) if isinstance(part, np.ndarray) and not part.ndim else part)
            start += size
        changed = jax.tree.unflatten(structure, new)
        return resolved(changed) if _sizes_itself(structure) else changed

    def free_mask(self, fixed: Iterable[str] | str) -> np.ndarray:
        """Return the mask of the parameters that `fixed` does not name."""
        names = self.param_names
        labels = [fixed] if isinstance(fixed, str) else fixed
        known = {one_of("parameter label", label, names, ModelError) for label in labels}
        return np.array([name not in known for name in names], bool)

    @settings.pure
    def to_unconstrained(self, fixed: Iterable[str] = ()) -> Vector:
        """Return the unconstrained form of the parameters that `fixed` does not name."""
        return Region().to_unconstrained(self, fixed)

    @settings.pure
    def from_unconstrained(self, u: Vector, fixed: Iterable[str] = ()) -> Self:
        """Return the process that `u` stands for. The `fixed` parameters keep their value."""
        return Region().from_unconstrained(self, u, fixed)

    @settings.pure
    def in_region(self, *, invertible: bool = True) -> Flag:
        """Tell whether the process is stationary and, unless told not to ask, invertible."""
        return Region(invertible=invertible).contains(self)

    def check_region(self, *, invertible: bool = True) -> None:
        """Raise if the parameters are concrete and not `in_region`."""
        Region(invertible=invertible).check(self)

    def memory_labels(self) -> list[str]:
        """Return the parameters that set the memory at frequency zero, one for each part."""
        return [labels[0] for labels, constraint in self._layout() if constraint.is_memory_at_zero]

    def variance_labels(self) -> list[str]:
        """Return the parameters that carry the scale."""
        return list(itertools.compress(self.param_names, self.variance_mask()))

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


class SelfSizing(ABC):
    """Mixed into the few models that have a setting whose size follows their parameters."""

    @abstractmethod
    def resolved(self) -> Self:
        """Return a copy whose setting suits the parameters, if those are concrete."""

    @abstractmethod
    def warn_if_imprecise(self) -> None:
        """Warn if the setting is too coarse for them."""


def resolved(model: _Tree) -> _Tree:
    """Return any model with each part that is `SelfSizing` up to date."""
    kind: Any = SelfSizing
    return map_parts(lambda part: part.resolved(), model, kind) if sizes_itself(model) else model


def sizes_itself(model: Any) -> bool:
    """Tell whether any part of a model is `SelfSizing`."""
    return _sizes_itself(jax.tree.structure(model))


@functools.lru_cache(256)
def _sizes_itself(structure: Any) -> bool:
    return bool(parts_of(jax.tree.unflatten(structure, [0.0] * structure.num_leaves), SelfSizing))


def parts_of(model: Any, kind: type[_Part]) -> list[_Part]:
    """Return the outermost parts of `model` that are of this kind; that may be the model itself."""
    leaves = jax.tree.leaves(model, lambda node: isinstance(node, kind))
    return [leaf for leaf in leaves if isinstance(leaf, kind)]


def map_parts(function: Callable[[_Part], Any], model: _Tree, kind: type[_Part]) -> _Tree:
    """Return `model` with `function` applied to each of `parts_of`."""

    def matches(node: Any) -> bool:
        return isinstance(node, kind)

    return jax.tree.map(lambda x: function(x) if matches(x) else x, model, is_leaf=matches)


@functools.lru_cache(256)
def _blocks_of(structure: Any, shapes: tuple[tuple[int, ...], ...]) -> tuple[Block, ...]:
    """Return the blocks of every model of one form. A fit asks for them hundreds of times."""
    return tuple(jax.tree.unflatten(structure, map(np.zeros, shapes)).parameter_blocks())

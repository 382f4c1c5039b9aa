"""The map from the unconstrained coordinates x of a search to the parameters theta."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from longmem_jax.inference.problem.objective import Theta
from longmem_jax.numerics.arrays import Vector
from longmem_jax.processes.region import Region


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Reparametrisation:
    """There is a coordinate for each coefficient, then for each parameter that is not `held`."""

    template: Theta
    """Gives the model and the held values."""
    origin: Vector
    unit: Vector
    region: Region = dataclasses.field(metadata={"static": True})
    held: tuple[str, ...] = dataclasses.field(metadata={"static": True})

    @property
    def searched(self) -> np.ndarray:
        """The mask of the entries of `Theta.vector` that have a coordinate."""
        coefficients = np.ones(len(self.template.coefficients), bool)
        return np.concatenate([coefficients, self.template.model.free_mask(self.held)])

    def theta(self, x: Vector) -> Theta:
        """Return the parameters at x."""
        u, k = self.origin + self.unit * x, len(self.template.coefficients)
        return Theta(u[:k], self.region.from_unconstrained(self.template.model, u[k:], self.held))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SharedReparametrisation:
    """The same map with what is held as data, so that one program serves every such choice.

    Each entry of `Theta.vector` has a coordinate. That of a held entry has no effect.
    """

    template: Theta
    origin: Vector
    unit: Vector
    mapped: Vector
    """The mask of the entries that come from the region's map."""
    plain: Vector
    """The mask of those that are their own unconstrained form."""
    region: Region = dataclasses.field(metadata={"static": True})
    held_jointly: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    """The held parameters that change the map of others in their block. These cannot be data."""

    @classmethod
    def of(cls, own: Reparametrisation, form: Any) -> Self:
        """Return the map of `own` for `form`, which is its model with any spare terms at zero."""
        coefficients, model = own.template
        held_jointly: list[str] = []
        plain_labels: list[str] = []
        for labels, constraint in model.parameter_blocks():
            held = [label for label in labels if label in own.held]
            if held and constraint.plain_if_partly_fixed:
                plain_labels += labels
            elif len(held) < len(labels):
                held_jointly += held

        template, slots = Theta(coefficients, form), positions(own.template, form)[own.searched]
        size = len(coefficients) + len(form.param_names)
        origin, unit, moved = np.zeros(size), np.ones(size), np.zeros(size, bool)
        origin[slots], unit[slots], moved[slots] = own.origin, own.unit, True
        plain = np.array([True] * len(coefficients) + [k in plain_labels for k in form.param_names])
        return cls(
            template, origin, unit, moved & ~plain, moved & plain, own.region, tuple(held_jointly)
        )

    def theta(self, x: Vector) -> Theta:
        """Return the parameters at x."""
        coefficients, model = self.template
        u = self.origin + self.unit * x
        of_model = jnp.where(self.mapped, u, 0)[len(coefficients) :]
        if self.held_jointly:
            of_model = of_model[model.free_mask(self.held_jointly)]
        image = self.region.from_unconstrained(model, of_model, self.held_jointly)
        unmapped = jnp.where(self.plain, u, self.template.vector)
        vector = jnp.where(self.mapped, Theta(coefficients, image).vector, unmapped)
        return self.template.with_vector(vector)


def positions(theta: Theta, form: Any) -> np.ndarray:
    """Return where each entry of `theta.vector` lies in that of `form`, which has spare terms."""
    k, labels = len(theta.coefficients), form.param_names
    return np.array([*range(k), *(k + labels.index(x) for x in theta.model.param_names)], int)

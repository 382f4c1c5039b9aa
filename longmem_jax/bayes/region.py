"""The prior of a process: the product of its labels' priors, cut to the joint region.

A parameter whose range does not depend on the others is mapped onto the support of its prior.
Coupled ones, such as AR coefficients, go through the process's own map, so that the sampler never
meets the boundary of their region.
"""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.bayes import priors
from longmem_jax.bayes.priors import Factor
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Flag, Scalar, Vector, namespace
from longmem_jax.processes.constraints import Frequencies, Interval, Positive, Real
from longmem_jax.processes.model import Model
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Spacing


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ProcessPrior:
    """A density on unconstrained space, which has a coordinate for each of `labels`."""

    template: Model
    """Gives the model, the grid and the fixed values."""
    factors: tuple[Factor, ...]
    labels: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    coupled: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    region: Region = dataclasses.field(metadata={"static": True})

    @property
    def alone(self) -> list[tuple[int, str, Factor]]:
        """The coordinate, label and prior of each parameter that has a map of its own."""
        each = enumerate(zip(self.labels, self.factors, strict=True))
        return [(i, label, factor) for i, (label, factor) in each if label not in self.coupled]

    @property
    def held(self) -> tuple[str, ...]:
        """The labels that the process's own map leaves alone."""
        return tuple(label for label in self.template.param_names if label not in self.coupled)

    @property
    def locations(self) -> np.ndarray:
        """The coordinates of the free frequencies."""
        return np.flatnonzero(self.template.location_mask()[~self.template.free_mask(self.labels)])

    @property
    def _joint(self) -> np.ndarray:
        return np.array([self.labels.index(label) for label in self.coupled], int)

    def _mapped(self, process: Model, u: Vector) -> Model:
        return self.region.from_unconstrained(process, u, self.held)

    def process(self, u: Vector) -> Any:
        """Return the process that `u` stands for."""
        found = self.template.with_params({k: f.constrain(u[i]) for i, k, f in self.alone})
        return self._mapped(found, u[self._joint]) if self.coupled else found

    def unconstrain(self, process: Model) -> Vector:
        """Invert `process`."""
        values = dict(zip(process.param_names, process.params, strict=True))
        found = {label: factor.unconstrain(values[label]) for _, label, factor in self.alone}
        found |= dict(
            zip(self.coupled, self.region.to_unconstrained(process, self.held), strict=True)
        )
        return namespace(found).asarray([found[label] for label in self.labels], float)

    def contains(self, process: Model) -> Flag:
        """Tell whether `process` lies in its region, with its free frequencies in order."""
        inside = self.region.contains(process)
        for (labels, constraint), values in process.blocks_with_values():
            if isinstance(constraint, Frequencies) and set(labels) & set(self.labels):
                inside &= (values[1:] > values[:-1]).all()
        return inside

    def log_density(self, u: Vector) -> Array:
        """Return the log density of `u`, up to a constant."""
        process = self.process(u)
        values = process.params[~process.free_mask(self.labels)]
        total: Scalar = sum(factor.log_prob(values[i]) for i, factor in enumerate(self.factors))
        total += sum(factor.log_slope(u[i]) for i, _, factor in self.alone)
        if self.coupled:
            moved = process.free_mask(self.held)
            jacobian = jax.jacfwd(lambda v: self._mapped(process, v).params[moved])
            total += _log_volume(jacobian(u[self._joint]))
        return jnp.where(self.contains(process), total, -jnp.inf)


def _log_volume(matrix: Array) -> Array:
    """Return log |det| by Gram and Schmidt, which needs neither pivots nor LAPACK."""

    def step(rows: Array, i: Array) -> tuple[Array, Array]:
        square = rows[i] @ rows[i]
        return rows - jnp.outer(rows @ rows[i], rows[i]) / square, jnp.log(square) / 2

    return jnp.sum(lax.scan(step, matrix, jnp.arange(len(matrix)))[1])


def process_prior(
    template: Model,
    fixed: Collection[str],
    given: Mapping[str, Any],
    variance: float,
    region: Region,
    spacing: Spacing,
) -> ProcessPrior:
    """Return the prior of the parameters not `fixed`: those `given`, and defaults for the rest."""
    factors, coupled = {}, []
    values = dict(zip(template.param_names, template.params, strict=True))
    units = template.natural_units(spacing)
    for block, _ in region.blocks(template):
        spans = [priors.Range(*ends) for ends in block.constraint.prior_ranges(len(block.labels))]
        boxed = isinstance(block.constraint, Real | Positive | Interval | Frequencies)
        for label, span in zip(block.labels, spans, strict=True):
            if label in fixed:
                continue
            power = template.variance_powers.get(label, 0.0)
            factor = priors.parameter_default(
                block.constraint, span, variance, power, units.get(label, 1.0)
            )
            factors[label] = priors.own(label, given[label], span) if label in given else factor
            alone = boxed or (len(spans) == 1 and all(factor.ends))
            if not alone and (factors[label].low, factors[label].high) == span:
                coupled.append(label)
        if isinstance(block.constraint, Frequencies) and set(block.labels) & set(factors):
            _check_room(block.labels, factors, values)
    return ProcessPrior(template, tuple(factors.values()), tuple(factors), tuple(coupled), region)


def _check_room(
    labels: tuple[str, ...], factors: Mapping[str, Factor], values: Mapping[str, float]
) -> None:
    """Raise unless the priors and the fixed values allow the frequencies to ascend."""
    floor = 0.0
    for label in labels:
        factor = factors.get(label)
        low, high = (values[label],) * 2 if factor is None else (factor.low, factor.high)
        if high <= floor:
            raise ModelError(
                f"The frequencies must ascend, but {label} is at most {high:g} and an earlier "
                f"one is at least {floor:g}; number priors and fixed values from the lowest."
            )
        floor = max(floor, float(low))

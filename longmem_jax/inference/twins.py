"""Twins: two points of a restricted likelihood that describe nearly one process.

The memory ranges over two units there, and a root near 1 acts as a whole difference. So d with no
root is the limit of d + 1 with an MA root at 1, and of d - 1 with an AR root at 1. The twin that
has such a root is the *copy*, and the other is the *plain* one.

A root r acts so at the frequencies above 1 - r, where it changes the slope of the log spectrum.
That slope finds it in a polynomial of any order, and is blind to AR and MA roots that cancel. A
seasonal polynomial has roots at the seasons too, which no memory undoes, so it makes no twins.
"""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple, Self

import numpy as np

from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import Flag, Length, Scalar, Vector, namespace
from longmem_jax.numerics.polynomials import from_reflections, to_reflections
from longmem_jax.processes.base import Process, Sum, summands
from longmem_jax.processes.constraints import Invertible, Stationary

_CYCLES_OF_A_COPY = 2.0  # in the whole series: its root acts as a difference from this frequency on
_HIGHEST_FREQUENCY = 0.2  # radians: however short the series, a root of 0.8 is not near 1
_LARGE_ROOT, _NEW_ROOT = 0.6, 0.95
_LOWEST_START, _HIGHEST_START = -0.45, 1.45


class Polynomial(NamedTuple):
    """An AR or MA polynomial, whose root can stand in for the memory of its part of a process."""

    part: int
    """Its place among the summands."""
    memory_label: str
    labels: tuple[str, ...]
    sign: int
    """1 for AR and -1 for MA. It turns the parameters into the phi of 1 - phi_1 z - ..."""

    def phi(self, process: Process) -> Vector:
        """Return the coefficients in that form."""
        return self.sign * process.params[np.isin(process.param_names, self.labels)]

    def memory_at(self, process: Process, omega: Scalar) -> Scalar:
        """Return its share of the memory near `omega`, which is -(d log f / d log omega) / 2."""
        xp, lags = namespace(process, omega), np.arange(1, len(self.labels) + 1)
        terms = self.phi(process) * xp.exp(1j * omega * lags)
        return self.sign * omega * xp.imag(lags @ terms / (1 - terms.sum()))

    def twin(self, process: Process) -> Process:
        """Return a start for the twin: without the large root that it has, or else with one.

        A root at 1 puts a 1 before the other reflection coefficients, and changes their signs. The
        memory makes up for the change in the first impulse response, d + phi_1 + theta_1.
        """
        xp, phi = namespace(process), self.phi(process)
        old = xp.clip(to_reflections(phi), -_NEW_ROOT, _NEW_ROOT)
        without_root, with_root = xp.append(-old[1:], 0), xp.append(_NEW_ROOT, -old[:-1])
        new = from_reflections(xp.where(old[0] > _LARGE_ROOT, without_root, with_root))

        memory = summands(process)[self.part].memory_at_zero()
        wanted = xp.clip(memory + self.sign * (phi[0] - new[0]), _LOWEST_START, _HIGHEST_START)
        d = process.params_by_label()[self.memory_label] + wanted - memory
        changes = dict(zip(self.labels, self.sign * new, strict=True))
        return process.with_params(changes | {self.memory_label: d})


@dataclasses.dataclass(frozen=True)
class Twins:
    """The polynomials that give a model twins in a series of n values. It is false if none does."""

    polynomials: tuple[Polynomial, ...]
    n: Length

    @classmethod
    def of(cls, model: Any, fixed: Collection[str], method: Likelihood, n: Length) -> Self:
        """A twin needs a memory that may pass 1/2, and a polynomial whose first term is free."""
        if not method.is_restricted or method.region.max_memory_at_zero <= 0.5:
            return cls((), n)
        found = []
        prefixes = model.prefixes if isinstance(model, Sum) else [""]
        for place, (prefix, part) in enumerate(zip(prefixes, summands(model), strict=True)):
            if part.difference_label not in part.param_names:
                continue
            memory_label = f"{prefix}{part.difference_label}"
            for own_labels, constraint in part.parameter_blocks():
                labels = tuple(prefix + label for label in own_labels)
                is_free = memory_label not in fixed and labels[0] not in fixed
                is_polynomial = isinstance(constraint, Stationary | Invertible)
                if is_free and is_polynomial and ".S." not in labels[0]:
                    sign = 1 if isinstance(constraint, Stationary) else -1
                    found.append(Polynomial(place, memory_label, labels, sign))
        return cls(tuple(found), n)

    def __bool__(self) -> bool:
        return bool(self.polynomials)

    @property
    def labels(self) -> set[str]:
        """The parameters in which twins differ."""
        return {label for x in self.polynomials for label in (x.memory_label, *x.labels)}

    def hidden_memory(self, process: Process, cycles: float = _CYCLES_OF_A_COPY) -> Vector:
        """Return what the roots add to the memory of each part, at so many cycles in the series."""
        xp, parts = namespace(process, self.n), np.eye(len(summands(process)))
        omega = cycles * xp.minimum(2 * np.pi / self.n, _HIGHEST_FREQUENCY / _CYCLES_OF_A_COPY)
        shares = (parts[x.part] * x.memory_at(process, omega) for x in self.polynomials)
        return sum(shares, np.zeros(len(parts)))

    def is_copy(self, process: Process, cycles: float = _CYCLES_OF_A_COPY) -> Flag:
        """Tell whether roots near 1 do more than half the work of a difference."""
        hidden = self.hidden_memory(process, cycles)
        return (namespace(hidden).abs(hidden) > 0.5).any()

    def plain_memory(self, process: Process) -> float:
        """Return the memory at zero of a concrete process, with such roots as differences."""
        differences = np.round(self.hidden_memory(process))
        pairs = zip(summands(process), differences, strict=True)
        return max(float(part.memory_at_zero() + count) for part, count in pairs)

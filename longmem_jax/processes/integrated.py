"""Processes that have no mean, and whose increments are stationary."""

from abc import abstractmethod

from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Spacing


class Integrated(Process):
    """A subclass gives its increments, and declares its scale as an `IntegratedVariance`."""

    @abstractmethod
    def increments(self) -> Process:
        """Return the process of y_t - y_{t-1}."""

    @property
    def has_mean(self) -> bool:
        return False

    def natural_units(self, spacing: Spacing) -> dict[str, float]:
        return {"sigma2": 1 / spacing.middle}

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        return self.increments().log_spectral_density(omega) + fractional.log_pole(1.0, omega)

    def memory_at_zero(self) -> Scalar:
        return self.increments().memory_at_zero() + 1

"""Long memory at any frequencies: the k-factor GEXP and GARMA processes, and FEXP."""

import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, impulse, namespace
from longmem_jax.processes import arma, fractional, peaks, poles
from longmem_jax.processes.constraints import (
    CycleMemory,
    Frequencies,
    Invertible,
    Memory,
    Stationary,
    Variance,
)
from longmem_jax.processes.exponential import Exponential
from longmem_jax.processes.factored import Poles
from longmem_jax.processes.gridded import Gridded, fourier_coefficients, half_circle, two_sided
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import map_parts, parameter

_Model = TypeVar("_Model", bound=Model)


class FewPoles(Gridded):
    """A process with a few poles, each with its own exponent."""

    def spectral_pieces(self, size: int, n: int) -> tuple[Array, Array]:
        short_memory = fourier_coefficients(jnp.exp(self.log_short_memory(half_circle(size))))
        return short_memory[None], two_sided(self.acvf_of_poles(n + size // 2), size, n)[None]

    def acvf_of_poles(self, n: int) -> Vector:
        """Return the autocovariances without the short memory, at sigma2 = 1."""
        table = self.pole_table()
        return poles.acvf(table, n) if len(table.mirrored) else impulse(n)


class Rational(Gridded):
    """A process whose short-memory part is Theta(B) / Phi(B)."""

    if TYPE_CHECKING:
        ar: ClassVar[Vector]
        ma: ClassVar[Vector]

    def log_short_memory(self, omega: Vector) -> Array:
        return arma.log_gain(self.ar, self.ma, omega)

    def short_cepstrum(self, n: int) -> Vector:
        return arma.cepstrum(self.ar, self.ma, n)

    def polynomials(self, inverse: bool) -> list[tuple[Vector, int]]:
        return [(self.ma if inverse else -self.ar, 1)]


class Cyclical(FewPoles):
    """The poles that GEXP and GARMA share: c at omega, a at 0 and b at pi."""

    if TYPE_CHECKING:
        c: ClassVar[Vector]
        omega: ClassVar[Vector]
        a: ClassVar[Scalar]
        b: ClassVar[Scalar]

    def check_shapes(self) -> None:
        if np.shape(self.c) != np.shape(self.omega):
            raise ModelError(
                f"c has {np.size(self.c)} values and omega has {np.size(self.omega)}; give one "
                "memory parameter for each frequency."
            )

    def pole_table(self) -> Poles:
        ends = [(place, c) for place, c in ((0.0, self.a), (np.pi, self.b)) if c is not None]
        omega = [np.ravel(place) for place, _ in ends] + [self.omega.ravel()]
        xp = namespace(self)
        c = xp.concatenate([xp.ravel(c) for _, c in ends] + [self.c.ravel()])
        mirrored = np.arange(len(ends) + self.omega.size) >= len(ends)
        return Poles(namespace(omega).concatenate(omega), c, mirrored)

    def _negated(self) -> dict[str, Any]:
        ends = {name: None if c is None else -c for name, c in (("a", self.a), ("b", self.b))}
        return ends | {"c": -self.c, "sigma2": 1 / self.sigma2}

    def in_frequency_order(self) -> Self:
        """Return the same concrete process with its frequencies in ascending order."""
        order = np.argsort(self.omega)
        labels = {f"c.{i + 1}": self.c[j] for i, j in enumerate(order)}
        return self.with_params(
            labels | {f"omega.{i + 1}": self.omega[j] for i, j in enumerate(order)}
        )

    def _cycles(self, y: np.ndarray, fixed: dict[str, float], q: int) -> list[dict[str, float]]:
        """Return starts at the cycles that best explain the periodogram, over an EXP(q)."""
        known = [fixed.get(f"omega.{i + 1}") for i in range(len(self.omega))]
        ends = {
            name: place
            for name, place in (("a", 0.0), ("b", np.pi))
            if getattr(self, name) is not None
        }
        starts = []
        for found in peaks.find(y, known, list(ends.values()), q):
            start = dict(zip(ends, found.ends, strict=True))
            for name in ("omega", "c", "g"):
                start |= {f"{name}.{i}": x for i, x in enumerate(getattr(found, name), 1)}
            starts.append({k: x for k, x in start.items() if k in self.param_names})
        return starts


def in_frequency_order(model: _Model) -> _Model:
    """Return any concrete model with the frequencies of each part in ascending order."""
    return map_parts(Cyclical.in_frequency_order, model, Cyclical)


class GEXP(Exponential, Cyclical):
    """The k-factor generalised exponential process of McElroy and Holan.

    2 pi f(w) = sigma2 exp(sum_j g_j cos jw) |1 - z|^(-2a) |1 + z|^(-2b)
    prod_l |1 - 2 cos(omega_l) z + z^2|^(-2 c_l) at z = exp(iw). Each exponent lies in
    (-1/2, 1/2), and the frequencies ascend in (0, pi).
    """

    c: Vector = parameter((), CycleMemory())  # type: ignore[misc]
    omega: Vector = parameter((), Frequencies())  # type: ignore[misc]
    g: Vector = parameter(())
    a: Scalar = parameter(None, Memory())  # type: ignore[misc]
    b: Scalar = parameter(None, CycleMemory())  # type: ignore[misc]
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "a"

    def reciprocal(self) -> Self:
        return dataclasses.replace(self, g=-self.g, **self._negated())

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        return self._cycles(y, fixed, len(self.g))


class GARMA(Rational, Cyclical):
    """The k-factor Gegenbauer ARMA process (Woodward, Cheng and Gray, 1998).

    Phi(B) (1 - B)^a (1 + B)^b prod_l (1 - 2 cos(omega_l) B + B^2)^(c_l) y = Theta(B) e.
    """

    c: Vector = parameter((), CycleMemory())  # type: ignore[misc]
    omega: Vector = parameter((), Frequencies())  # type: ignore[misc]
    ar: Vector = parameter((), Stationary(), "ar.L{}")  # type: ignore[misc]
    ma: Vector = parameter((), Invertible(), "ma.L{}")  # type: ignore[misc]
    a: Scalar = parameter(None, Memory())  # type: ignore[misc]
    b: Scalar = parameter(None, CycleMemory())  # type: ignore[misc]
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "a"

    def reciprocal(self) -> Self:
        return self.sharing_grid(ar=-self.ma, ma=-self.ar, **self._negated())

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        p, q = len(self.ar), len(self.ma)
        cycles = self._cycles(y, fixed, 2 * (p + q))
        shorts = arma.starts(p, q, None if self.a is None else "a")[1:4]
        return cycles + [best | short for best in cycles[:1] for short in shorts]


class FEXP(Exponential, FewPoles):
    """The fractional exponential process: 2 pi f = sigma2 |1 - z|^(-2d) exp(sum_j g_j cos jw)."""

    d: Scalar = parameter(0.0, Memory())
    g: Vector = parameter(())
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "d"

    def acvf_of_poles(self, n: int) -> Vector:
        return fractional.acvf(self.d, n)

    def pole_table(self) -> Poles:
        return Poles.at_zero(self.d)

    def reciprocal(self) -> Self:
        return dataclasses.replace(self, d=-self.d, g=-self.g, sigma2=1 / self.sigma2)

"""Seasonal long memory, (1 - B)^d (1 - B^s)^D: the SARFIMA and SFEXP processes.

However long the period, the spectrum splits into two pieces. Near frequency zero it is that of
fractional noise with memory d + D, times a smooth function. Elsewhere it is that of the pure
seasonal process, which is s interleaved fractional noises, times another.
"""

import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, is_traced, namespace
from longmem_jax.options import whole_number
from longmem_jax.processes import arma, fractional
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.constraints import Invertible, SeasonalMemory, Stationary, Variance
from longmem_jax.processes.exponential import Exponential
from longmem_jax.processes.factored import Poles
from longmem_jax.processes.gridded import (
    Gridded,
    fourier_coefficients,
    half_circle,
    two_sided,
)
from longmem_jax.processes.parameters import parameter, setting

_POINTS_PER_POLE = 64


def interleaved(acvf: Vector, period: int, n: int) -> Array:
    """Return the autocovariances of `period` independent copies of a process, taken in turn."""
    return jnp.pad(acvf[:, None], ((0, 0), (0, period - 1))).ravel()[:n]


class Seasonal(Gridded):
    """The poles that SARFIMA and SFEXP share: d + D at zero, and D at each 2 pi j / period."""

    if TYPE_CHECKING:
        d: ClassVar[Scalar]
        D: ClassVar[Scalar]
        period: ClassVar[int]

    def check_shapes(self) -> None:
        object.__setattr__(self, "period", whole_number("period", self.period, 2, ModelError))

    def pole_table(self) -> Poles:
        j = np.arange(self.period // 2 + 1)
        c = self.D + self.d * namespace(self).asarray(j == 0)
        return Poles(2 * np.pi * j / self.period, c, (j > 0) & (2 * j < self.period))

    def log_poles(self, omega: Vector) -> Vector:
        at_zero = jnp.sin(omega / 2) == 0
        safe = jnp.where(at_zero, 1, omega)
        ratio = fractional.log_gain(self.period * safe) - fractional.log_gain(safe)
        seasonal = -self.D * jnp.where(at_zero, 2 * np.log(self.period), ratio)
        return fractional.log_pole(self.d + self.D, omega) + seasonal

    def pole_cepstrum(self, n: int) -> Array:
        j = jnp.arange(1, n + 1)
        return 2 * (self.d + self.D * self.period * (j % self.period == 0)) / j

    def least_grid(self) -> int:
        return 1 << (_POINTS_PER_POLE * self.period - 1).bit_length()

    def shortest_series(self) -> tuple[int, str]:
        return 2 * self.period, f"two full periods of {self.period}"

    def spectral_pieces(self, size: int, n: int) -> tuple[Array, Array]:
        s, lags = self.period, n + size // 2
        grid = half_circle(size)
        tiny = jnp.finfo(grid.dtype).eps ** 1.5
        gain = 4 * jnp.sin(grid / 2) ** 2 + tiny
        # Fejer's kernel is 1 at zero and vanishes at the other poles. A smooth step in it, the
        # incomplete beta function I(5, 5), does so to order 10.
        fejer = (4 * jnp.sin(s * grid / 2) ** 2 + tiny * s**2) / (s**2 * gain)
        short = self.log_short_memory(grid)
        near = _step(fejer) * jnp.exp(short - self.D * jnp.log(s**2 * fejer))
        away = _step(1 - fejer) * jnp.exp(short - self.d * jnp.log(gain))
        b = fourier_coefficients(jnp.stack([near, away]))
        pure = interleaved(fractional.acvf(self.D, -(-lags // s)), s, lags)
        return b, two_sided(jnp.stack([fractional.acvf(self.d + self.D, lags), pure]), size, n)


def _step(x: Array) -> Array:
    return x**5 * (126 + x * (-420 + x * (540 + x * (-315 + 70 * x))))


class SARFIMA(Seasonal):
    """Phi(B) Phi_s(B^s) (1 - B)^d (1 - B^s)^D y = Theta(B) Theta_s(B^s) e, with s = period.

    It is stationary and invertible for |d + D| < 1/2 and |D| < 1/2.
    """

    d: Scalar = parameter(0.0, SeasonalMemory())  # type: ignore[misc]
    D: Scalar = parameter(0.0, SeasonalMemory())  # type: ignore[misc]
    period: int = setting(12)  # type: ignore[misc]
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    seasonal_ar: Vector = parameter((), Stationary(), "ar.S.L{}")
    seasonal_ma: Vector = parameter((), Invertible(), "ma.S.L{}")
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "d"

    def acvf(self, n: int) -> Vector:
        pure = not (np.size(self.ar) or np.size(self.ma) or is_traced(self.d) or np.any(self.d))
        if not pure or self.truncation is not None:
            return super().acvf(n)
        self.check_region(invertible=False)
        each = ARFIMA(self.D, self.seasonal_ar, self.seasonal_ma, self.sigma2)
        return interleaved(each.acvf(-(-whole_number("n", n) // self.period)), self.period, n)

    def label_of(self, field: dataclasses.Field[Any], position: int) -> str:
        return super().label_of(field, position * (self.period if "seasonal" in field.name else 1))

    def log_short_memory(self, omega: Vector) -> Array:
        seasonal = arma.log_gain(self.seasonal_ar, self.seasonal_ma, self.period * omega)
        return arma.log_gain(self.ar, self.ma, omega) + seasonal

    def short_cepstrum(self, n: int) -> Vector:
        seasonal = arma.cepstrum(self.seasonal_ar, self.seasonal_ma, n // self.period + 1)
        spread = interleaved(jnp.pad(seasonal, (1, 0)), self.period, n + 1)[1:]
        return arma.cepstrum(self.ar, self.ma, n) + spread

    def polynomials(self, inverse: bool) -> list[tuple[Vector, int]]:
        plain, seasonal = (self.ma, self.seasonal_ma) if inverse else (-self.ar, -self.seasonal_ar)
        return [(plain, 1), (seasonal, self.period)]

    def reciprocal(self) -> Self:
        swapped = {"ar": "ma", "ma": "ar", "d": "d", "D": "D"}
        swapped |= {"seasonal_ar": "seasonal_ma", "seasonal_ma": "seasonal_ar"}
        changes = {name: -getattr(self, source) for name, source in swapped.items()}
        return self.sharing_grid(sigma2=1 / self.sigma2, **changes)

    def shortest_series(self) -> tuple[int, str]:
        count = 1 + max(1, len(self.seasonal_ar), len(self.seasonal_ma))
        return count * self.period, f"{count} full periods of {self.period}"

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        starts = [{"D": 0.2} | start for start in arma.starts(len(self.ar), len(self.ma), "d")]
        for start in arma.starts(len(self.seasonal_ar), len(self.seasonal_ma), "D")[:7]:
            lags = {k: f"{k[:2]}.S.L{int(k[4:]) * self.period}" for k in start if k != "D"}
            starts.append({"d": 0.0} | {lags.get(k, k): value for k, value in start.items()})
        return starts


class SFEXP(Exponential, Seasonal):
    """2 pi f(w) = sigma2 |1 - z|^(-2d) |1 - z^s|^(-2D) exp(sum_j g_j cos jw), with s = period."""

    d: Scalar = parameter(0.0, SeasonalMemory())  # type: ignore[misc]
    D: Scalar = parameter(0.0, SeasonalMemory())  # type: ignore[misc]
    period: int = setting(12)  # type: ignore[misc]
    g: Vector = parameter(())
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "d"

    def reciprocal(self) -> Self:
        return dataclasses.replace(self, d=-self.d, D=-self.D, g=-self.g, sigma2=1 / self.sigma2)

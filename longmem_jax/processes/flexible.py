"""Seasonal long memory with its own exponent at each seasonal frequency (Hassler, 1994)."""

from typing import Self

import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.options import whole_number
from longmem_jax.processes import arma
from longmem_jax.processes.constraints import CycleMemory, Invertible, Memory, Stationary, Variance
from longmem_jax.processes.cyclical import FewPoles, Rational
from longmem_jax.processes.factored import Poles
from longmem_jax.processes.parameters import parameter, setting

_LONGEST_PERIOD = 60  # the work grows as the square of the period


class ARFISMA(Rational, FewPoles):
    """The flexible ARFISMA process, with the exponent d at zero and D_j at 2 pi j / period.

    Phi(B) (1 - B)^d prod_j (1 - 2 cos(2 pi j / s) B + B^2)^(D_j) y = Theta(B) e, for j up to s / 2.
    If s is even, the last factor is (1 + B)^(D_j). `D` is all zeros by default. With every D_j
    equal to D, it is the SARFIMA whose own d is d - D.
    """

    d: Scalar = parameter(0.0, Memory())
    D: Vector = parameter((), CycleMemory())
    period: int = setting(12)
    ar: Vector = parameter((), Stationary(), "ar.L{}")  # type: ignore[misc]
    ma: Vector = parameter((), Invertible(), "ma.L{}")  # type: ignore[misc]
    sigma2: Scalar = parameter(1.0, Variance())

    difference_label = "d"

    def check_shapes(self) -> None:
        period = whole_number("period", self.period, 2, ModelError)
        object.__setattr__(self, "period", period)
        if period > _LONGEST_PERIOD:
            raise ModelError(
                f"period={period} is too long for a memory at each frequency; give at most "
                f"{_LONGEST_PERIOD}, or use SARFIMA."
            )
        if not np.size(self.D):
            object.__setattr__(self, "D", np.zeros(period // 2))
        if np.shape(self.D)[-1] != period // 2:
            raise ModelError(
                f"D has {np.size(self.D)} values; give one for each of the {period // 2} seasonal "
                f"frequencies of period {period}."
            )

    def pole_table(self) -> Poles:
        j, xp = np.arange(self.period // 2 + 1), namespace(self)
        c = xp.concatenate([xp.ravel(self.d), xp.ravel(self.D)])
        return Poles(2 * np.pi * j / self.period, c, (j > 0) & (2 * j < self.period))

    def reciprocal(self) -> Self:
        negated = {"d": -self.d, "D": -self.D, "ar": -self.ma, "ma": -self.ar}
        return self.sharing_grid(sigma2=1 / self.sigma2, **negated)

    def shortest_series(self) -> tuple[int, str]:
        return 2 * self.period, f"two full periods of {self.period}"

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        seasonal = {f"D.{j + 1}": 0.2 for j in range(len(self.D))}
        return [seasonal | start for start in arma.starts(len(self.ar), len(self.ma), "d") or [{}]]

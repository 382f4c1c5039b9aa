"""An ARFIMA process whose innovations have a conditional variance (Ling and Li, 1997)."""

import dataclasses
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.base import Sample
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, padded
from longmem_jax.numerics.fourier import convolve
from longmem_jax.prediction.simulation import Innovations
from longmem_jax.processes import arma
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.constraints import Invertible, Memory, Stationary
from longmem_jax.processes.parameters import Block, parameter
from longmem_jax.volatility.base import Predictive, Startup, beyond
from longmem_jax.volatility.conditional import BURN, Conditional
from longmem_jax.volatility.garch import GARCH
from longmem_jax.volatility.larch import LARCH

_MEAN_STARTS = 3


def _prefixed(label: str) -> str:
    return label if label == "nu" else f"vol.{label}"


class ARFIMAGARCH(Conditional):
    """Phi(B) (1 - B)^d y = Theta(B) e, where the innovations e follow the model `vol`.

    `vol` is a GARCH, a FIGARCH, a FIEGARCH or any other ARCH(infinity) model. Its labels take the
    prefix "vol.", but for nu. The likelihood takes the values before the sample to be zero.
    """

    d: Scalar = parameter(0.0, Memory())
    ar: Vector = parameter((), Stationary(), "ar.L{}")
    ma: Vector = parameter((), Invertible(), "ma.L{}")
    vol: Any = GARCH(beta=0.8)

    def __post_init__(self) -> None:
        if not isinstance(self.vol, Conditional) or isinstance(self.vol, ARFIMAGARCH | LARCH):
            raise ModelError(
                f"vol={self.vol!r} cannot drive an ARFIMA; give a GARCH, FIGARCH, FIEGARCH or "
                "other ARCH(infinity) model."
            )
        linear = self._linear()
        for name in ("d", "ar", "ma"):
            object.__setattr__(self, name, getattr(linear, name))

    def _linear(self, variance: Scalar = 1.0) -> ARFIMA:
        return ARFIMA(self.d, self.ar, self.ma, variance)

    def _blocks(self) -> list[Block]:
        own = [Block(tuple(map(_prefixed, labels)), c) for labels, c in self.vol._blocks()]
        return self._linear()._blocks()[:-1] + own

    @property
    def _units(self) -> dict[str, float]:  # type: ignore[override]
        return {_prefixed(label): power for label, power in self.vol._units.items()}

    @property
    def _slack(self) -> float:  # type: ignore[override]
        return self.vol._slack

    @property
    def _nu(self) -> Scalar:
        return self.vol._nu

    def _with_nu(self, nu: Scalar) -> Self:
        return dataclasses.replace(self, vol=self.vol._with_nu(nu))

    def _whitened(self, sample: Sample, startup: Startup) -> tuple[Sample, Startup]:
        weights = self._linear()._weights(max(sample.size, len(startup.opening)), -1)
        opening = convolve(weights, startup.opening)
        return sample.with_columns(convolve(weights, sample.columns)), startup._replace(
            opening=opening
        )

    def _innovations(self, sample: Sample, startup: Startup) -> tuple[Array, Array]:
        return self.vol._innovations(*self._whitened(sample, startup))

    def _ahead(self, sample: Sample, startup: Startup, exact: Exact, steps: int) -> Predictive:
        errors, startup = self._whitened(sample, startup)
        size = sample.size + steps
        path = convolve(self._linear()._weights(size, 1), padded(errors.columns[0], size))
        found = self.vol._ahead(errors, startup, exact, steps)
        return found._replace(mean=beyond(path, sample, steps))

    def _draw(self, key: Array, n: int, count: int, innovations: Innovations | None) -> Array:
        errors = self.vol._draw(key, BURN + n, count, innovations)
        return jnp.asarray(convolve(self._linear()._weights(BURN + n, 1), errors))[:, BURN:]

    def _guesses(self) -> list[dict[str, float]]:
        p, q = np.size(self.ar), np.size(self.ma)
        means = arma.starts(p, q, "d")[:_MEAN_STARTS] or [{"d": 0.1}]
        first, *others = ({_prefixed(k): x for k, x in g.items()} for g in self.vol._guesses())
        return [mean | first for mean in means] + [means[0] | other for other in others]

"""An ARFIMA process whose innovations have a conditional variance (Ling and Li, 1997)."""

import dataclasses
from typing import Any, Self

import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, padded
from longmem_jax.numerics.fourier import convolve
from longmem_jax.processes import arma
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.constraints import Invertible, Memory, Stationary
from longmem_jax.processes.laws import Law, SymmetricLaw
from longmem_jax.processes.model import Innovations, Presample
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive, after_sample
from longmem_jax.volatility.conditional import BURN, Conditional, VarianceFilter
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
    vol: Any = GARCH(beta=np.array([0.8]))

    largest_correlation = 0.99  # a mean with memory may well describe a persistent series

    def __post_init__(self) -> None:
        if not isinstance(self.vol, VarianceFilter) or isinstance(self.vol, LARCH):
            raise ModelError(
                f"vol={self.vol!r} cannot drive an ARFIMA; give a GARCH, FIGARCH, FIEGARCH or "
                "other ARCH(infinity) model."
            )
        linear = self.mean_process()
        for name in ("d", "ar", "ma"):
            object.__setattr__(self, name, getattr(linear, name))

    def mean_process(self, variance: Scalar = 1.0) -> ARFIMA:
        return ARFIMA(self.d, self.ar, self.ma, variance)

    def parameter_blocks(self) -> list[Block]:
        own = [Block(tuple(map(_prefixed, labels)), c) for labels, c in self.vol.parameter_blocks()]
        return self.mean_process().parameter_blocks()[:-1] + own

    @property
    def variance_powers(self) -> dict[str, float]:  # type: ignore[override]
        return {_prefixed(label): power for label, power in self.vol.variance_powers.items()}

    @property
    def search_slack(self) -> float:  # type: ignore[override]
        return self.vol.search_slack

    def innovation_law(self) -> SymmetricLaw:
        return self.vol.innovation_law()

    def with_innovation_law(self, law: Law) -> Self:
        return dataclasses.replace(self, vol=self.vol.with_innovation_law(law))

    def _whitened(self, sample: Sample, presample: Presample) -> tuple[Sample, Presample]:
        weights = self.mean_process().filter_weights(max(sample.size, len(presample.opening)), -1)
        opening = convolve(weights, presample.opening)
        errors = sample.with_columns(convolve(weights, sample.columns))
        return errors, presample._replace(opening=opening)

    def errors_and_variances(self, sample: Sample, presample: Presample) -> tuple[Array, Array]:
        return self.vol.errors_and_variances(*self._whitened(sample, presample))

    def law_ahead(
        self, sample: Sample, presample: Presample, exact: Exact, steps: int
    ) -> Predictive:
        errors, presample = self._whitened(sample, presample)
        size = sample.size + steps
        path = convolve(
            self.mean_process().filter_weights(size, 1), padded(errors.columns[0], size)
        )
        found = self.vol.law_ahead(errors, presample, exact, steps)
        return found._replace(mean=after_sample(path, sample, steps))

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        errors = self.vol.draw_returns(key, BURN + n, count, innovations)
        weights = self.mean_process().filter_weights(BURN + n, 1)
        return convolve(weights, errors)[:, BURN:]

    def unit_guesses(self) -> list[dict[str, float]]:
        p, q = np.size(self.ar), np.size(self.ma)
        means = arma.starts(p, q, "d")[:_MEAN_STARTS] or [{"d": 0.1}]
        first, *others = ({_prefixed(k): x for k, x in g.items()} for g in self.vol.unit_guesses())
        return [mean | first for mean in means] + [means[0] | other for other in others]

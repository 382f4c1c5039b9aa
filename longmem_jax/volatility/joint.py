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
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Innovations, Presample
from longmem_jax.processes.parameters import parameter
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.base import Predictive, after_sample
from longmem_jax.volatility.conditional import BURN, Conditional, VarianceFilter
from longmem_jax.volatility.garch import GARCH
from longmem_jax.volatility.larch import LARCH

_MEAN_STARTS = 3


class ARFIMAGARCH(Conditional):
    """Phi(B) (1 - B)^d y = Theta(B) e, where the innovations e follow the model `vol`.

    `vol` is a GARCH, FIGARCH, FIAPARCH, FIEGARCH or any other ARCH(infinity) model. Its labels take
    the prefix "vol.", but for its law's. The likelihood takes the values before the sample as zero.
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

    def _prefixed(self, label: str) -> str:
        return label if label in self.innovation_law().param_names else f"vol.{label}"

    def parameter_blocks(self) -> list[Block]:
        blocks = self.vol.parameter_blocks()
        own = [Block(tuple(map(self._prefixed, labels)), c) for labels, c in blocks]
        return self.mean_process().parameter_blocks()[:-1] + own

    @property
    def variance_powers(self) -> dict[str, float]:  # type: ignore[override]
        return {self._prefixed(label): power for label, power in self.vol.variance_powers.items()}

    @property
    def search_slack(self) -> float:  # type: ignore[override]
        return self.vol.search_slack

    def innovation_law(self) -> Law:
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
        found = self.vol.law_ahead(errors, presample, exact, steps)
        return found._replace(mean=self._mean_ahead(errors, steps))

    def _mean_ahead(self, errors: Sample, steps: int) -> Array:
        size = errors.size + steps
        weights = self.mean_process().filter_weights(size, 1)
        return after_sample(convolve(weights, padded(errors.columns[0], size)), errors, steps)

    def returns_ahead(self, sample: Sample, presample: Presample, noise: Array) -> Array:
        (errors, presample), steps = self._whitened(sample, presample), len(noise)
        new = self.vol.returns_ahead(errors, presample, noise)
        weights = self.mean_process().filter_weights(steps, 1)
        return self._mean_ahead(errors, steps) + convolve(weights, new)

    def draw_returns(
        self, key: Array, n: int, count: int, innovations: Innovations | None
    ) -> Array:
        errors = self.vol.draw_returns(key, BURN + n, count, innovations)
        weights = self.mean_process().filter_weights(BURN + n, 1)
        return convolve(weights, errors)[:, BURN:]

    def unit_guesses(self) -> list[dict[str, float]]:
        p, q = np.size(self.ar), np.size(self.ma)
        means = arma.starts(p, q, "d")[:_MEAN_STARTS] or [{"d": 0.1}]
        first, *others = ({f"vol.{k}": x for k, x in g.items()} for g in self.vol.unit_guesses())
        return [mean | first for mean in means] + [means[0] | other for other in others]

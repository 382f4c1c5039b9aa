"""One replication of a study, as a pure function of the seed and its number."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.mle import mle, solve
from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.result import MLEResult
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import padded
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

GENERATOR = "threefry2x32"


@dataclasses.dataclass(frozen=True, eq=False)
class Own:
    """A user's function. Each wrapper is traced anew, in case a value that it reads has changed."""

    function: Callable[..., Any]

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


class Truth(NamedTuple):
    """What all replications share. It is data, so studies of other values share a program."""

    key: Array
    """The words of the seed's key."""
    process: Model
    start: Model


def _keys(words: Array, number: Array) -> Array:
    key = jax.random.wrap_key_data(words, impl=GENERATOR)
    return jax.random.split(jax.random.fold_in(key, number))


@dataclasses.dataclass(frozen=True)
class Replication:
    """Draw a series, take out its gaps, and apply each method to it."""

    n: int
    methods: tuple[Likelihood | Own | None, ...]
    gaps: int = 0
    mean: bool | str = True
    fixed: tuple[str, ...] = ()
    kind: str = "stationary"
    innovations: Own | None = None

    def series(self, truth: Truth, number: Array) -> Array:
        """Return the series of one replication, with NaN in its gaps."""
        values, places = _keys(truth.key, number)
        y = simulate(values, truth.process, self.n, kind=self.kind, innovations=self.innovations)
        if not self.gaps:
            return y
        return jnp.where(jax.random.permutation(places, self.n) < self.gaps, jnp.nan, y)

    def fit(self, start: Model, y: Array, method: Likelihood | None) -> MLEResult:
        """Return one method's fit of `y`."""
        observed = ~jnp.isnan(y) if self.gaps else None
        return mle(start, y, method, mean=self.mean, observed=observed, fixed=self.fixed)

    def __call__(self, truth: Truth, number: Array) -> Array:
        y = self.series(truth, number)
        found = [
            outcomes.of_estimator(method(y))[1]
            if isinstance(method, Own)
            else outcomes.of_fit(self.fit(truth.start, y, method))
            for method in self.methods
        ]
        return jnp.concatenate([outcome.packed() for outcome in found])


class Fitted(NamedTuple):
    """A fit to draw from. `sample` brings the length, the gaps and the regressors."""

    key: Array
    process: Model
    sample: Sample
    law: Law | None


@dataclasses.dataclass(frozen=True)
class Resampling:
    """Draw new deviations from a fit and refit them from its estimates. So beta is its error."""

    n: int
    options: MLEOptions
    kind: str
    fixed_in_law: tuple[str, ...]

    def __call__(self, fitted: Fitted, number: Array) -> Array:
        key, process, sample, law = fitted
        y = simulate(_keys(key, number)[0], process, self.n, kind=self.kind, innovations=law)
        sample = sample.with_columns(jnp.asarray(sample.columns).at[0].set(padded(y, sample.size)))
        options = dataclasses.replace(self.options, refit=True)
        found = solve(process, sample, options)
        if law is not None:
            options = dataclasses.replace(options, fixed=options.fixed + self.fixed_in_law)
            found = solve(found.process.with_innovation_law(law), sample, options, found.beta)
        return outcomes.of_fit(found).packed()

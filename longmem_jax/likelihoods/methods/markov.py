"""The exact likelihood in linear time, by a Kalman filter."""

import dataclasses
import functools

from longmem_jax.likelihoods.base import Evaluator
from longmem_jax.likelihoods.engines import markov
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class Markov(Exact):
    """A Kalman filter of about fifty states, for any gaps, uneven times and errors of measurement.

    It covers ARFIMA, ARTFIMA, FGN, FBM, FOU, flicker noise, random walks, white noise and their
    sums. It estimates its error with a second set of states. Where that is too large, and for all
    that it does not cover, it is `exact`.
    """

    name = "markov"

    def prepare(self, sample: Sample) -> Evaluator:
        if isinstance(sample, markov.MarkovSample):  # as `choose_engine` makes it
            return functools.partial(markov.terms, sample=sample)
        return super().prepare(sample)

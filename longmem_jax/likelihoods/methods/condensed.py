"""The exact likelihood of a long series from a summary of its cosine transform."""

import dataclasses

from longmem_jax.likelihoods.base import Evaluator, Terms
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.engines.cosine_summary import can_summarise
from longmem_jax.likelihoods.engines.engine import Engine, condensed_engine
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class Condensed(Exact):
    """After one cosine transform of the data, a time that does not depend on their number.

    It covers ARFIMA up to order (5,d,5) and FGN, each with or without noise, where there are no
    gaps. It estimates its error on a second, coarser set of nodes. Where that is too large, as at
    a sharp peak between 0 and pi, and for all that it does not cover, it is `exact`.
    """

    name = "condensed"

    def prepare(self, sample: Sample) -> Evaluator:
        general = super().prepare(sample)
        if not can_summarise(sample):
            return general
        engine = condensed_engine(Engine(Exact(), sample))
        condensed = Exact().prepare(engine.sample)

        def terms(process: Process) -> Terms:
            if not coverage.condensed(process):
                return general(process)
            logdet, gram = engine.checked(
                lambda: engine.error(process),
                accept=lambda: condensed(process)[:2],
                redo=lambda _: general(process)[:2],
            )
            return Terms(logdet, gram, sample.length)

        return terms

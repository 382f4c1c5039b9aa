"""The exact likelihood of a long series from its digest, and when to trust that."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods import loewner
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms, evaluator
from longmem_jax.likelihoods.digest import Digest, digests
from longmem_jax.likelihoods.exact import Exact, either
from longmem_jax.numerics.arrays import is_traced, working_dtype
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

TOLERANCE = 2e-7
"""The largest estimated error of a log-likelihood that is accepted."""

_SHORTEST = 16


@dataclasses.dataclass(frozen=True)
class Condensed(Exact):
    """After one cosine transform of the data, a time that does not depend on their number.

    It covers ARFIMA up to order (5,d,5) and FGN, each with or without noise, where there are no
    gaps. It estimates its error on a second, coarser set of nodes. Where that is too large, as at
    a sharp peak between 0 and pi, and for all that it does not cover, it is `exact`.
    """

    name = "condensed"

    def prepare(self, sample: Sample) -> Evaluator:
        exact = super().prepare(sample)
        if isinstance(sample, Digest) or not _suits(sample):
            return exact
        pair = digests(sample)

        def terms(process: Process) -> Terms:
            if not loewner.covers(process):
                return exact(process)
            sound = error(*lax.stop_gradient((process, pair)), Exact()) < TOLERANCE
            return either(sound, Exact().prepare(pair[0]), exact, sample.length)(process)

        return terms


def _suits(sample: Sample) -> bool:
    whole = sample.observed is None and sample.nuisance is None and not is_traced(sample.length)
    return whole and bool(sample.length >= _SHORTEST) and working_dtype().itemsize == 8


def wins(model: Model, sample: Sample, method: Likelihood, shortest: int) -> bool:
    """Tell whether a search or a sampler should work on the digest, from this length on."""
    if type(method.engine) not in (Exact, Condensed) or not loewner.covers(model):
        return False
    return _suits(sample) and (type(method.engine) is Condensed or bool(sample.length >= shortest))


def plain(method: Likelihood) -> Likelihood:
    """Return the same likelihood without the condensed engine."""
    engine = method.engine
    return method.with_engine(Exact(engine.max_gaps)) if type(engine) is Condensed else method


def digests_for(sample: Sample, method: Likelihood, spare: int = 0) -> tuple[Digest, Digest]:
    """Return `digests`, with what `method` needs of them."""
    return digests(sample, method.memory_ceiling > 0.5, spare)


@program("method", kind="brief")
def error(process: Process, pair: tuple[Digest, Digest], method: Likelihood) -> Array:
    """Return how far the two digests differ in a log-likelihood, at this scale or at the best."""
    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), *pair)
    logdet, gram, nobs = lax.map(lambda digest: evaluator(method, digest)(process), both)
    weight = jnp.maximum(nobs[0] / gram[0, 0, 0], 1)
    return (abs(logdet[0] - logdet[1]) + weight * abs(gram[0, 0, 0] - gram[1, 0, 0])) / 2

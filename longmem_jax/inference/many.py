"""The best of several searches as one pure function, so that real series can share a batch."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.inference import outcomes
from longmem_jax.inference.estimate import estimate
from longmem_jax.inference.multistart import SAME_HEIGHT, SHORT, UNIT_ROOT_GAIN
from longmem_jax.inference.optimizer import Search, Status
from longmem_jax.inference.problem import Problem, climb, pilot, set_up
from longmem_jax.likelihoods.base import Sample
from longmem_jax.processes.base import Process
from longmem_jax.processes.constraints import Invertible


class Task(NamedTuple):
    """One series, and the unconstrained places from which to fit it."""

    sample: Sample
    places: Array


@dataclasses.dataclass(frozen=True)
class BestOf:
    """Search as `multistart.maximise` does, without passing over searches that repeat another."""

    problem: Problem

    def __call__(self, start: Process, task: Task) -> Array:
        problem, (sample, places) = self.problem, task
        regression, spectrum = set_up(sample, problem.mean)
        if problem.wants_pilot(start):
            ends = lax.map(lambda u: pilot(problem.decode(start, u), spectrum, problem).x, places)
            places = jnp.concatenate([ends, places if sample.size <= SHORT else places[:1]])
        searches = lax.map(
            lambda u: climb(start, u[None], regression.sample, spectrum, problem), places
        )
        chosen = self._choose(start, searches)
        best = jax.tree.map(lambda leaf: leaf[chosen], searches)
        return outcomes.of_fit(estimate(start, best, regression, problem)).packed()

    def _choose(self, start: Process, searches: Search) -> Array:
        """Return the place that `multistart.choose` would."""
        settled = searches.status == Status.CONVERGED
        depth = searches.value + SAME_HEIGHT * ~settled
        edges = jax.vmap(lambda u: self.problem.on_edge(self.problem.decode(start, u)))(searches.x)
        roots = jnp.any(edges & start.mask_of(Invertible), axis=1)
        highest, inner = jnp.argmin(depth), jnp.argmin(jnp.where(roots, jnp.inf, depth))
        close = settled[inner] & ~roots[inner] & (depth[inner] < depth[highest] + UNIT_ROOT_GAIN)
        return jnp.where(close, inner, highest)

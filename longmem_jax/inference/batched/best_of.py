"""The best of several searches as one pure function, so that real series can share a batch."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.inference import pilot
from longmem_jax.inference.ascent import Ascent
from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.choice import choose, unit_root
from longmem_jax.inference.problem import Problem
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


class Task(NamedTuple):
    """One series, and the unconstrained places from which to fit it."""

    sample: Sample
    places: Array


@dataclasses.dataclass(frozen=True)
class BestOf:
    """Search as `search.maximise` does, without passing over searches that repeat another."""

    problem: Problem

    def __call__(self, start: Model, task: Task) -> Array:
        ascent = Ascent(start, self.problem.set_up(start, task.sample), self.problem)
        places = jax.vmap(ascent.place)(task.places)
        if self.problem.wants_pilot(start):
            direct = places if task.sample.size <= pilot.SHORT else places[:1]
            places = jnp.concatenate([lax.map(ascent.pilot, places), direct])
        searches = lax.map(lambda x: ascent.climb(x[None]), places)

        def at_unit_root(x: Array) -> Array:
            return unit_root(start, self.problem.on_edge(ascent.model(x), ascent.setting.startup))

        chosen = choose(searches, jax.vmap(at_unit_root)(searches.x))
        best = jax.tree.map(lambda leaf: leaf[chosen], searches)
        return outcomes.of_fit(ascent.conclusion(best)).packed()

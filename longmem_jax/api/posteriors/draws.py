"""Everything that a run of the sampler found, as plain data, and its stored form.

Every version that was ever released must stay readable. To change the form, raise `VERSION`,
teach `loads` the difference, and add a sample of the new version to the tests.
"""

import dataclasses
from typing import Any

import numpy as np

from longmem_jax.api.fitting import filtered
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.results import storage
from longmem_jax.api.results.parameter_rows import are_stationary
from longmem_jax.bayes.stored_priors import dump_prior, load_prior
from longmem_jax.errors import BoundaryWarning, FormatError, LongmemWarning
from longmem_jax.inference.result import Status
from longmem_jax.inference.twins import Twins
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.processes.sample import Sample

VERSION = 2
_EXAMINED = 1000
_TOLERATED_COPIES = 0.025  # more would reach into a 95% interval
STATISTICS: dict[str, type] = {
    "lp": float,
    "energy": float,
    "diverging": bool,
    "n_steps": int,
    "acceptance_rate": float,
    "step_size": float,
}
"""What is kept of each iteration, under the names that ArviZ knows."""


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    """What was asked, and what was drawn. A posterior is a view of one of these."""

    design: Design
    likelihood: Likelihood
    fixed: dict[str, float]
    template: Any
    """A process of the model's form, on the grid of the run."""
    params: np.ndarray
    """Of shape (chains, draws, labels), fixed parameters included. `const` lacks `shifts`."""
    statistics: dict[str, np.ndarray]
    coarse: float
    """The share of the draws that call for a finer grid."""
    priors: dict[str, Any] | None = None
    """The user's own, with None for one that could not be stored."""
    coordinates: np.ndarray | None = None
    """The draws as the sampler saw them. Version 1 stored neither these nor the priors."""

    @property
    def labels(self) -> list[str]:
        """The label of each parameter."""
        return [*self.design.labels, *self.template.param_names]

    @property
    def shifts(self) -> np.ndarray:
        """What to add to `params` for a user: the constant that the transform has left out."""
        return self.design.const_shift * (np.arange(len(self.labels)) == 0)

    def record(self, row: np.ndarray | None = None) -> Record:
        """Return a fit whose estimates are one row of `params`; by default it has none."""
        k = len(self.design.labels)
        process = self.template if row is None else self.template.with_params(row[k:])
        return Record(
            design=self.design,
            likelihood=self.likelihood,
            fixed=self.fixed,
            cov_type="hessian",
            best=Maximum(process, np.zeros(k) if row is None else row[:k], 0.0, False),
            others=(),
            cov=np.zeros((len(self.labels),) * 2),
            status=Status.CONVERGED,
            steps=0,
            presample=self.template.presample(Sample(np.ones((1, 1)))),
        )

    @property
    def is_filtered(self) -> bool:
        """Whether predictions go through the Kalman filter, one draw's fit at a time."""
        return filtered.applies(self.record(self.params[0, 0]))

    def stationary(self, params: np.ndarray) -> np.ndarray:
        """Return the mask of the rows of `params` that need no further difference."""
        return are_stationary(self.record(), params)

    def shuffled(self, count: int, rng: np.random.Generator) -> tuple[Record, np.ndarray]:
        """Return a fit of this form and `count` of the draws, none twice until all are used."""
        rows = self.pooled()
        record = dataclasses.replace(self.record(rows[0]), presample=None)
        return record, rows[np.resize(rng.permutation(len(rows)), count)]

    def doubts_of_twins(self) -> list[LongmemWarning]:
        """Return a warning if a root near 1 stands in for a unit of memory in many draws."""
        twins = Twins.of(self.template, self.fixed, self.likelihood, len(self.design.y))
        if not twins:
            return []
        rows = self.pooled(_EXAMINED)
        models = [self.template.with_params(row[len(self.design.labels) :]) for row in rows]
        share = np.mean([twins.is_copy(model) for model in models])
        if share <= _TOLERATED_COPIES:
            return []
        plain = np.mean([twins.plain_memory(model) < 0.5 for model in models])
        memory = ", ".join(dict.fromkeys(x.memory_label for x in twins.polynomials))
        return [
            BoundaryWarning(
                f"In {share:.0%} of the draws an AR or MA root is so near 1 that it acts as a "
                f"difference, and {memory} moves a whole unit to make up for it. The data say "
                "little about that share, which the prior sets, and it enters the summaries: "
                f"prob_stationary is {self.stationary(self.pooled()).mean():.2f}, but would be "
                f"{plain:.2f} with such roots counted as differences. Leave that term out, or "
                "give it a prior that keeps its root away from 1."
            )
        ]

    def pooled(self, most: int | None = None) -> np.ndarray:
        """Return the draws of all chains as rows; at most so many of them, evenly spaced."""
        rows = self.params.reshape(-1, self.params.shape[-1])
        return rows if most is None else rows[:: -(-len(rows) // most)]


def dumps(draws: Draws) -> tuple[dict[str, Any], list[type]]:
    """Return built-in values that `loads` reads, and the user's classes that it will need."""
    # The data and the model travel as a fit without estimates, whose format has its own versions.
    record, priors, z = draws.record(), draws.priors, draws.coordinates
    content = {
        "version": VERSION,
        "setting": storage.dumps(record),
        "shape": draws.params.shape,
        "params": draws.params.astype("<f8").tobytes(),
        "statistics": {name: x.astype("<f8").tobytes() for name, x in draws.statistics.items()},
        "coarse": draws.coarse,
        "priors": None if priors is None else {k: dump_prior(x) for k, x in priors.items()},
        "coordinates": None if z is None else z.astype("<f8").tobytes(),
    }
    return content, storage.user_classes(record)


@in_float64
def loads(content: dict[str, Any]) -> Draws:
    """Invert `dumps`."""
    if content["version"] > VERSION:
        raise FormatError(
            f"The posterior has format version {content['version']}, and this release reads up "
            f"to {VERSION}; upgrade longmem-jax."
        )
    record, shape = storage.loads(content["setting"]), content["shape"]
    params = np.frombuffer(content["params"], "<f8").reshape(shape).astype(float)
    statistics: dict[str, np.ndarray] = {
        name: np.frombuffer(stored, "<f8").reshape(shape[:2]).astype(STATISTICS[name])
        for name, stored in content["statistics"].items()
    }
    setting = record.design, record.likelihood, record.fixed, record.best.process
    priors, z = content.get("priors"), content.get("coordinates")
    if priors is not None:
        priors = {label: load_prior(stored) for label, stored in priors.items()}
    if z is not None:
        z = np.frombuffer(z, "<f8").reshape(*shape[:2], -1).astype(float)
    return Draws(*setting, params, statistics, content["coarse"], priors, z)

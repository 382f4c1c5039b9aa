"""Everything that a run of the sampler found, as plain data, and its stored form.

Every version that was ever released must stay readable. To change the form, raise `VERSION`,
teach `loads` the difference, and add a sample of the new version to the tests.
"""

import dataclasses
from typing import Any

import numpy as np

from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.results import storage
from longmem_jax.errors import FormatError
from longmem_jax.inference.result import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.sample import Sample

VERSION = 1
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
    """Of shape (chains, draws, labels), fixed parameters included."""
    statistics: dict[str, np.ndarray]
    coarse: float
    """The share of the draws that call for a finer grid."""

    @property
    def labels(self) -> list[str]:
        """The label of each parameter."""
        return [*self.design.labels, *self.template.param_names]

    def stationary(self, params: np.ndarray) -> np.ndarray:
        """Return the mask of the rows of `params` that need no further difference."""
        if not self.likelihood.is_restricted:
            return np.ones(len(params), bool)
        models = (self.template.with_params(row[len(self.design.labels) :]) for row in params)
        return np.array([Differenced(model).differences == 0 for model in models])

    def pooled(self, most: int | None = None) -> np.ndarray:
        """Return the draws of all chains as rows; at most so many of them, evenly spaced."""
        rows = self.params.reshape(-1, self.params.shape[-1])
        return rows if most is None else rows[:: -(-len(rows) // most)]


def dumps(draws: Draws) -> tuple[dict[str, Any], list[type]]:
    """Return built-in values that `loads` reads, and the user's classes that it will need."""
    # The data and the model travel as a fit without estimates, whose format has its own versions.
    blank = Maximum(draws.template, np.zeros(len(draws.design.labels)), 0.0, False)
    record = Record(
        design=draws.design,
        likelihood=draws.likelihood,
        fixed=draws.fixed,
        cov_type="hessian",
        best=blank,
        others=(),
        cov=np.zeros((len(draws.labels),) * 2),
        status=Status.CONVERGED,
        steps=0,
        presample=draws.template.presample(Sample(np.ones((1, 1)))),
    )
    content = {
        "version": VERSION,
        "setting": storage.dumps(record),
        "shape": draws.params.shape,
        "params": draws.params.astype("<f8").tobytes(),
        "statistics": {name: x.astype("<f8").tobytes() for name, x in draws.statistics.items()},
        "coarse": draws.coarse,
    }
    return content, storage.user_classes(record)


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
    return Draws(*setting, params, statistics, content["coarse"])

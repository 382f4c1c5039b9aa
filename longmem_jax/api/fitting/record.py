"""Everything that a fit found, as plain data. A result is a view of one record."""

import dataclasses
from typing import Any, NamedTuple, TypeVar

import numpy as np

from longmem_jax.api.fitting.specification import Specification
from longmem_jax.api.inputs import identification
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.inference.result import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.processes.laws import Law
from longmem_jax.processes.model import Presample
from longmem_jax.processes.non_gaussian import process_and_law
from longmem_jax.processes.sample import Sample

_Method = TypeVar("_Method", bound=Likelihood)


class Maximum(NamedTuple):
    """One maximum of the likelihood. `beta` has a value for each label of the design."""

    process: Any
    beta: np.ndarray
    llf: float
    at_boundary: bool
    law: Law | None = None
    """The law of the innovations, unless it is normal or the model holds it."""

    @property
    def params(self) -> np.ndarray:
        """`beta`, the parameters of the process, then those of the law."""
        extra = np.zeros(0) if self.law is None else self.law.params
        return np.concatenate([self.beta, self.process.params, extra])

    @property
    def model(self) -> Any:
        """What was scored: the process, with its law if it has one."""
        return self.process if self.law is None else self.process.with_innovation_law(self.law)


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """What was asked, and what was found. `cov` has zeros for fixed parameters."""

    design: Design
    likelihood: Likelihood
    fixed: dict[str, float]
    cov_type: str
    best: Maximum
    others: tuple[Maximum, ...]
    cov: np.ndarray
    status: Status
    steps: int
    presample: Presample | None = None
    """What a volatility model took from the data before its search."""
    choice: str = ""
    """What model="auto" chose, and why."""

    @property
    def labels(self) -> list[str]:
        """The label of each parameter."""
        return [*self.design.labels, *self.best.model.param_names]

    def params_of(self, maximum: Maximum) -> np.ndarray:
        """Return its parameters as a user sees them, with `const` under the whole transform."""
        params = maximum.params
        params[0] += self.design.const_shift
        return params

    @property
    def dist(self) -> str:
        """The name of the law of the innovations."""
        return self.best.model.innovation_law().name

    @property
    def specification(self) -> Specification:
        """What was asked, with the estimates as its start."""
        best = self.best
        return Specification(
            best.process, self.fixed, self.likelihood, self.design, best.law, self.cov_type
        )

    @property
    def estimated_terms(self) -> np.ndarray:
        """The mask of the mean and the regression coefficients that are not fixed."""
        return np.array([label not in self.fixed for label in self.design.labels], bool)

    @property
    def estimates(self) -> int:
        """The number of estimated parameters."""
        return len(self.labels) - len(self.fixed) + len(self.design.log_scale)

    @property
    def deviations(self) -> np.ndarray:
        """The differenced series less its mean and regression: a draw of the process."""
        return self.design.y - self.design.matrix() @ self.best.beta

    def sample(self, method: _Method) -> tuple[Sample, _Method]:
        """Return the deviations as the model scores them, and `method` ready for their gaps."""
        identification.require_complete(self.design, self.best.process)
        zeros = self.best.process.keeps_zeros & (self.design.y == 0)
        return self.design.sample(np.where(zeros, 0, self.deviations)[None], method)

    def with_jacobian(self) -> "Record":
        """Return the record with its log-likelihoods in the units of the data as given."""
        term = self.design.jacobian(self.fixed, self.likelihood)
        best, *others = (x._replace(llf=x.llf + term) for x in (self.best, *self.others))
        return dataclasses.replace(self, best=best, others=tuple(others))

    def with_params(self, params: np.ndarray) -> "Record":
        """Return the same fit with other estimates, in the order of `Maximum.params`."""
        k = len(self.design.labels)
        process, law = process_and_law(self.best.model.with_params(params[k:]))
        best = self.best._replace(process=process, beta=params[:k], law=law)
        return dataclasses.replace(self, best=best)

    def with_data(self, data: Data) -> "Record":
        """Return the same estimates, for another series."""
        return dataclasses.replace(self, design=dataclasses.replace(self.design, data=data))

"""Everything that a fit found, as plain data. A result is a view of one record."""

import dataclasses
from typing import NamedTuple

import numpy as np

from longmem_jax.api.inputs.design import Design
from longmem_jax.inference.optimizer import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.processes.base import Process
from longmem_jax.volatility.base import Startup


class Maximum(NamedTuple):
    """One maximum of the likelihood. `beta` has a value for each label of the design."""

    process: Process
    beta: np.ndarray
    llf: float
    at_boundary: bool
    nu: float | None = None

    @property
    def params(self) -> np.ndarray:
        """`beta`, the parameters of the process, then nu if there is one."""
        return np.concatenate(
            [self.beta, self.process.params, [] if self.nu is None else [self.nu]]
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """What was asked, and what was found. `cov` has zeros for fixed parameters."""

    design: Design
    likelihood: Likelihood
    fixed: dict[str, float]
    dist: str
    cov_type: str
    best: Maximum
    others: tuple[Maximum, ...]
    cov: np.ndarray
    status: Status
    steps: int
    startup: Startup | None = None
    """What a volatility model took from the data before its search."""

    @property
    def labels(self) -> list[str]:
        """The label of each parameter."""
        extra = ["nu"] * (self.best.nu is not None)
        return [*self.design.labels, *self.best.process.param_names, *extra]

    @property
    def estimates(self) -> int:
        """The number of estimated parameters."""
        return len(self.labels) - len(self.fixed)

    @property
    def deviations(self) -> np.ndarray:
        """The differenced series less its mean and regression: a draw of the process."""
        return self.design.y - self.design.matrix() @ self.best.beta

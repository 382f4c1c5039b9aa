"""The tables of a fit: its estimates, their errors and its criteria."""

import math
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.models import describe
from longmem_jax.inference.result import Status
from longmem_jax.options import critical_value
from longmem_jax.processes.base import Process
from longmem_jax.processes.laws import Law


class Estimates:
    """A labelled view of the record of a fit, which computes nothing heavy."""

    def __init__(self, record: Record) -> None:
        self.record = record
        """What was asked and found, as plain data. Its form is not public."""

    @property
    def model(self) -> str:
        """The model string."""
        return describe(self.process, self.record.fixed)

    @property
    def process(self) -> Process:
        """The fitted process, which describes the differenced series less its mean."""
        return self.record.best.process

    @property
    def method(self) -> str:
        """The name of the likelihood."""
        return self.record.likelihood.name

    @property
    def reml(self) -> bool:
        """Whether the likelihood is the restricted one."""
        return self.record.likelihood.is_restricted

    @property
    def transform(self) -> float | None:
        """The Box-Cox power that was applied to the series, which is 0 for the logarithm."""
        return self.record.design.data.transform.power

    @property
    def seasonal_scale(self) -> Any:
        """The factor on the process at each time, with a geometric mean of 1; None without one."""
        design = self.record.design
        return self.in_sample(design.scales(), "seasonal_scale") if design.log_scale else None

    @property
    def choice(self) -> str:
        """What model="auto" chose and why, in words; empty for a model that was named."""
        return self.record.choice

    @property
    def cov_type(self) -> str:
        """Where the standard errors come from."""
        return self.record.cov_type

    @property
    def dist(self) -> str:
        """The name of the distribution of the innovations; "own" for one that was given."""
        return self.record.dist

    @property
    def law(self) -> Law | None:
        """The fitted law of a process's innovations, from `lm.laws`; None if it is normal."""
        return self.record.best.law

    @property
    def diff(self) -> int:
        """How many whole differences were taken at lag 1."""
        return self.record.design.diff

    @property
    def total_d(self) -> float:
        """The memory at frequency zero of the series as given: d plus the differences."""
        return len(self.record.design.lags) + float(self.process.memory_at_zero())

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were not estimated."""
        return dict(self.record.fixed)

    @property
    def nobs(self) -> int:
        """The number of observed values, after differencing."""
        return self.record.design.nobs

    @property
    def status(self) -> Status:
        """How the search for the reported maximum ended."""
        return self.record.status

    @property
    def converged(self) -> bool:
        """Whether that search ended at a maximum."""
        return self.status == Status.CONVERGED

    @property
    def at_boundary(self) -> bool:
        """Whether an estimate lies at the boundary of its region."""
        return self.record.best.at_boundary

    @property
    def params(self) -> pd.Series:
        """The estimates and the fixed values, by label."""
        return pd.Series(self.record.params_of(self.record.best), self.record.labels)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates, with NaN for fixed parameters."""
        labels = self.record.labels
        free = np.array([label not in self.record.fixed for label in labels])
        return pd.DataFrame(np.where(np.outer(free, free), self.record.cov, np.nan), labels, labels)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN for fixed parameters."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self.record.labels)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each parameter being zero."""
        return self.tvalues.map(lambda z: math.erfc(abs(z) / math.sqrt(2)))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return normal 1 - alpha intervals, with the limits in the columns 0 and 1."""
        reach = critical_value(alpha) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

    @property
    def llf(self) -> float:
        """The log-likelihood, with every constant."""
        return self.record.best.llf

    @property
    def df_model(self) -> int:
        """The number of estimated parameters, the mean and the variance included."""
        return self.record.estimates

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def aicc(self) -> float:
        """Akaike's criterion, with Hurvich and Tsai's correction for a short series."""
        k, spare = self.df_model, self.nobs - self.df_model - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return 2 * math.log(math.log(self.nobs)) * self.df_model - 2 * self.llf

    @property
    def modes(self) -> pd.DataFrame:
        """The reported maximum, then the others by likelihood: `llf`, parameters, `at_boundary`."""
        found = [self.record.best, *self.record.others]
        table = pd.DataFrame(list(map(self.record.params_of, found)), columns=self.record.labels)
        table.insert(0, "llf", [mode.llf for mode in found], allow_duplicates=True)
        return table.assign(at_boundary=[mode.at_boundary for mode in found])

    def in_sample(self, values: np.ndarray, name: str) -> Any:
        """Label a value for each time of the differenced series."""
        return self.record.design.labelled(values, name)

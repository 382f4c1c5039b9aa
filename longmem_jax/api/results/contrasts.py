"""The result of `t_test`."""

import dataclasses

import numpy as np
import pandas as pd

from longmem_jax.numerics.tails import normal_tail
from longmem_jax.options import critical_value


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Contrasts:
    """Linear combinations of the estimates, each tested on its own against a normal law."""

    effect: np.ndarray
    """The estimate of each combination."""
    sd: np.ndarray
    """Its standard error."""
    _null: np.ndarray

    @property
    def tvalue(self) -> np.ndarray:
        """The distance of each effect from its value under the null, in standard errors."""
        return (self.effect - self._null) / self.sd

    statistic = tvalue

    @property
    def pvalue(self) -> np.ndarray:
        """The two-sided p-values."""
        return 2 * normal_tail(np.abs(self.tvalue))

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """Return a row for each effect, with the ends of its 1 - alpha interval."""
        return self.effect[:, None] + critical_value(alpha) * np.outer(self.sd, [-1, 1])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return all of these in a table, with the columns that statsmodels gives it."""
        values = np.c_[self.effect, self.sd, self.tvalue, self.pvalue, self.conf_int(alpha)]
        columns = ["coef", "std err", "z", "P>|z|", "Conf. Int. Low", "Conf. Int. Upp."]
        return pd.DataFrame(values, [f"c{i}" for i in range(len(values))], columns)

    summary = summary_frame

    def __repr__(self) -> str:
        return repr(self.summary_frame())

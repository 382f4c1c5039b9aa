"""What is known of some times before their values are."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.arrays import as_numbers
from longmem_jax.errors import DataError


@dataclasses.dataclass(frozen=True, eq=False)
class Covariates:
    """A row for each of some steps in a row. It is sliced and joined as a list is."""

    exog: np.ndarray
    holidays: np.ndarray
    """How many ticks of the calendar were skipped since the series began. A season counts them."""
    times: pd.Index | None = None
    """Their labels, if they are uneven."""
    effects: np.ndarray | None = None
    """A column for each event, if there are any."""

    def __len__(self) -> int:
        return len(self.exog)

    def __getitem__(self, rows: slice | np.ndarray) -> "Covariates":
        times = None if self.times is None else self.times[rows]
        effects = None if self.effects is None else self.effects[rows]
        return Covariates(self.exog[rows], self.holidays[rows], times, effects)

    def __add__(self, later: "Covariates") -> "Covariates":
        times = (
            None if self.times is None or later.times is None else self.times.append(later.times)
        )
        exog, holidays = np.vstack([self.exog, later.exog]), np.r_[self.holidays, later.holidays]
        effects = None if self.effects is None else np.vstack([self.effects, later.effects])  # type: ignore[list-item]
        return Covariates(exog, holidays, times, effects)

    @property
    def regressors(self) -> np.ndarray:
        """The effects of the events, then `exog`."""
        return self.exog if self.effects is None else np.hstack([self.effects, self.exog])

    @property
    def unknown(self) -> np.ndarray:
        """The mask of the steps at which a regressor is missing."""
        return np.isnan(self.exog).any(axis=1)

    def filled(self) -> "Covariates":
        """Return zeros for missing regressors. Each moves only the prediction of its own step."""
        return dataclasses.replace(self, exog=np.nan_to_num(self.exog))


def as_exog(exog: Any, n: int, needed: Any = True) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return regressors of shape (n, k), and their labels. Only rows not `needed` may have NaN."""
    if exog is None:
        return np.zeros((n, 0)), ()
    values = as_numbers("exog", exog)
    if values.ndim > 2 or len(values) != n:
        raise DataError(f"exog has shape {values.shape}; give ({n}, k), a row for each time.")
    values = values.reshape(n, -1)
    given: list[Any] = [None] * values.shape[1]
    if isinstance(exog, pd.Series | pd.DataFrame):
        given = [exog.name] if isinstance(exog, pd.Series) else list(exog.columns)
    names = tuple(k if isinstance(k, str) else f"x{i}" for i, k in enumerate(given, 1))
    for row, column in np.argwhere(np.isnan(values) & np.reshape(needed, (-1, 1)))[:1]:
        raise DataError(f"exog has NaN in {names[column]!r} at position {row}; fill it in.")
    return values, names

"""What a fit is asked to do with the data, checked before any work starts."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from longmem_jax.api.data import Data
from longmem_jax.errors import DataError, ModelError
from longmem_jax.options import one_of
from longmem_jax.processes.base import Process

_EPS = np.finfo(float).eps
_WIDEST_SCALE = 1e70  # the covariance of sigma2 holds the fourth power of the scale


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The data, with the deterministic part of the model: differences, mean and regressors."""

    data: Data
    diff: int
    mean: bool | str

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the mean and the regression coefficients."""
        return ("const",) * bool(self.mean) + self.data.exog_names

    @property
    def y(self) -> np.ndarray:
        """The series that the process describes."""
        return np.diff(self.data.y, self.diff)

    @property
    def nobs(self) -> int:
        """The number of observed values, after differencing."""
        return int(np.sum(~np.isnan(self.y)))

    def matrix(self, future: np.ndarray | None = None) -> np.ndarray:
        """Return a column for each label, over the sample or over `future` regressors."""
        exog = self.data.exog
        if future is not None:
            exog = np.vstack([exog[len(exog) - self.diff :], future])
        exog = np.diff(exog, self.diff, axis=0)
        return np.column_stack([np.ones((len(exog), int(bool(self.mean)))), exog])

    def integrate(self, changes: np.ndarray, past: np.ndarray) -> np.ndarray:
        """Undo the differences along the last axis, going on from the levels `past`."""
        for order in reversed(range(self.diff)):
            changes = np.diff(past, order)[-1] + np.cumsum(changes, axis=-1)
        return changes

    def columns(self, fixed: Mapping[str, float]) -> np.ndarray:
        """Return the series less its fixed terms, then the regressors left to estimate."""
        matrix = self.matrix()
        y = self.y - matrix @ np.array([fixed.get(label, 0.0) for label in self.labels])
        kept = [i for i, k in enumerate(self.labels) if k not in fixed and i >= bool(self.mean)]
        return np.vstack([y, matrix[:, kept].T])

    def needed(self, process: Process, fixed: Mapping[str, float]) -> int:
        """Return the fewest observed values that a fit takes: two for each estimate."""
        return max(2 * (len(self.labels + process.param_names) - len(fixed)), 3)

    def check_gaps(self) -> None:
        """Raise if gaps meet differences."""
        if self.diff and np.isnan(self.data.y).any():
            raise DataError(
                f"y has gaps, which diff={self.diff} cannot take; use diff=0, or fit a stretch "
                "without gaps."
            )

    def check(self, process: Process, fixed: Mapping[str, float], model: str) -> None:
        """Raise unless the labels are sound and the data can identify the model."""
        labels = self.labels + process.param_names
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ModelError(
                f"The label {twice[0]!r} is used twice; rename that column of exog"
                + (", or drop it, since the mean is estimated." if twice[0] == "const" else ".")
            )
        for label in fixed:
            one_of("parameter label", label, labels, ModelError)
        if np.isnan(self.data.y).all():
            raise DataError("All values of y are missing; give some observed values.")
        self.check_gaps()
        needed = self.needed(process, fixed)
        if self.nobs < needed:
            raise DataError(
                f"y is too short for {model}: it has {self.nobs} observed values"
                f"{' after differencing' if self.diff else ''}, and needs at least {needed}. "
                "Give more data, or a smaller model."
            )
        shortest, reason = process._shortest()
        if len(self.y) < shortest:
            raise DataError(
                f"y is too short for its period: it has {len(self.y)} values, and {model} needs "
                f"{reason}. Give more data, or check the period."
            )
        self._check_variation(fixed)

    def _check_variation(self, fixed: Mapping[str, float]) -> None:
        seen = ~np.isnan(self.y)
        y, size = self.y[seen], np.nanmax(np.abs(self.data.y))
        if np.ptp(y) <= 4 * 2**self.diff * _EPS * size:
            raise DataError(
                f"y is constant{' after differencing' if self.diff else ''} (every value is "
                f"{y[0]:g}), so there is nothing to model; check the column."
            )
        if not 1 / _WIDEST_SCALE < np.ptp(y) < _WIDEST_SCALE:
            raise DataError(f"y varies by {np.ptp(y):g}, beyond what float64 can fit; rescale it.")
        names = [label for label in self.data.exog_names if label not in fixed]
        if names:
            centred = bool(self.mean) and "const" not in fixed
            _check_rank(self.columns(fixed)[:, seen], names, centred)


def _check_rank(columns: np.ndarray, names: list[str], centred: bool) -> None:
    """Name the regressors that are collinear, or say that together they reproduce y."""
    sizes = np.linalg.norm(columns, axis=1)
    if centred:
        columns = columns - columns.mean(axis=1, keepdims=True)
    spreads = np.linalg.norm(columns, axis=1)
    for name, size, spread in zip(names, sizes[1:], spreads[1:], strict=True):
        if spread <= 100 * _EPS * size:
            raise DataError(
                f"The regressor {name!r} is constant, so it repeats the mean; drop it"
                + (", or give mean=False." if size else ".")
            )
    scaled = (columns / np.where(spreads > 0, spreads, 1)[:, None]).T
    _, singular, directions = np.linalg.svd(scaled[:, 1:], full_matrices=False)
    if singular[-1] < 1e-11:
        tied = [repr(k) for k, w in zip(names, directions[-1], strict=True) if abs(w) > 1e-6]
        raise DataError(f"The regressors {', '.join(tied)} are collinear; drop one of them.")
    if np.linalg.svd(scaled, compute_uv=False)[-1] < 1e-13:
        raise DataError("The regressors reproduce y exactly, so there is nothing left to model.")

"""A mixture of Student's t laws, in NumPy."""

import math
from typing import NamedTuple

import numpy as np


class TMixture(NamedTuple):
    """The law of centre + spread t, where the pair is drawn by `weights`.

    An infinite spread puts half its weight beyond each end of the line.
    """

    weights: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray
    df: float

    def below(self, x: float) -> float:
        """Return the probability of `x` or less."""
        from scipy.special import stdtr

        return float(self.weights @ stdtr(self.df, (x - self.centres) / self.spreads))

    def mirrored(self) -> "TMixture":
        """Return the law of the negative."""
        return self._replace(centres=-self.centres)

    def lower_quantile(self, tail: float) -> float:
        """Return the value below which a probability of `tail`, at most 1/2, lies."""
        from scipy.optimize import brentq

        finite = np.isfinite(self.spreads)
        if self.weights[~finite].sum() / 2 >= tail * (1 - 1e-9):
            return -math.inf
        unit = float(self.weights[finite] @ self.spreads[finite])
        high = self.centres[finite].max() + unit
        low = self.weights[finite] @ self.centres[finite] / self.weights[finite].sum() - 4 * unit
        while self.below(low) > tail:
            low -= high - low
        return float(brentq(lambda x: self.below(x) - tail, low, high, xtol=1e-7 * unit))

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the central interval of probability 1 - alpha."""
        return self.lower_quantile(alpha / 2), -self.mirrored().lower_quantile(alpha / 2)

    @property
    def pvalue(self) -> float:
        """The least alpha whose interval leaves out zero."""
        return min(2 * min(self.below(0), self.mirrored().below(0)), 1.0)

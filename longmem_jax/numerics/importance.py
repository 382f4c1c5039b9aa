"""A rule for the integral of a density in a few dimensions, with no random numbers.

It is adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012) on a lattice.
Each round lays points over the moments of the last, and all the points are weighed together.
"""

import functools
from typing import NamedTuple

import numpy as np

_WIDER = 1.25  # than the density
_LOGISTIC_SD = np.pi / np.sqrt(3)
_EFFICIENT, _ROUNDS = 0.7, 10
_TEMPERATURES = 0.5 ** np.arange(24)


class Proposal(NamedTuple):
    """Independent logistic variables, under the map z to centre + root z."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def over(cls, mean: np.ndarray, cov: np.ndarray) -> "Proposal":
        """Return one that covers a density with these moments."""
        return cls(mean, np.linalg.cholesky(cov) * _WIDER / _LOGISTIC_SD)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return it at each row."""
        z = np.linalg.solve(self.root, (x - self.centre).T)
        return log_logistic(z).sum(axis=0) - np.log(np.diag(self.root)).sum()


def log_logistic(z: np.ndarray) -> np.ndarray:
    """Return the log of the standard logistic density."""
    return -abs(z) - 2 * np.log1p(np.exp(-abs(z)))


@functools.cache
def _lattice(dimension: int, turn: int) -> np.ndarray:
    """Return logistic points: a grid in the first coordinate, and Kronecker's in the others."""
    count = 24 if dimension == 1 else 64 * dimension
    ratio = max(np.roots([1, *[0] * (dimension - 2), -1, -1]).real) if dimension > 1 else 1
    steps = np.r_[1 / count, ratio ** -np.arange(1.0, dimension)]
    shares = ((np.arange(count)[:, None] + 0.5) * steps + 0.3 * turn * steps[::-1] / 2) % 1
    shares = np.clip(shares, 0.25 / count, 1 - 0.25 / count)
    return np.log(shares / (1 - shares))


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


class AdaptiveRule:
    """Asks for the density at `wanted`, is told it by `add`, and so on until `wanted` is empty.

    Attributes:
        weights: One for each point so far, in the order in which they were wanted.
    """

    def __init__(self, proposals: list[Proposal]) -> None:
        self._dimension = len(proposals[0].centre)
        self._proposals: list[Proposal] = []
        self._points, self._values = np.zeros((0, self._dimension)), np.zeros(0)
        self._last_round = len(proposals) + _ROUNDS
        self.weights = np.zeros(0)
        self.wanted = np.concatenate([self._spread(proposal) for proposal in proposals])

    def _spread(self, proposal: Proposal) -> np.ndarray:
        points = _lattice(self._dimension, len(self._proposals))
        self._proposals.append(proposal)
        return proposal.centre + points @ proposal.root.T

    @property
    def is_accurate(self) -> bool:
        """Whether the points are worth nearly as many equal ones as one round has."""
        return bool(
            self.weights @ self.weights * _EFFICIENT * len(_lattice(self._dimension, 0)) < 1
        )

    def add(self, log_density: np.ndarray) -> None:
        """Take the density at `wanted`, up to a factor, and choose the next points."""
        self._points = np.concatenate([self._points, self.wanted])
        self._values = np.append(self._values, np.nan_to_num(log_density, nan=-np.inf))
        mixture = np.logaddexp.reduce([x.log_density(self._points) for x in self._proposals])
        self.weights = _normalised(self._values - mixture)
        self.wanted = self._points[:0]
        if not self.is_accurate and len(self._proposals) < self._last_round:
            self.wanted = self._spread(self._adapted(self._values - mixture))

    def _adapted(self, log_weights: np.ndarray) -> Proposal:
        """While a few points hold all the weight, their moments come from flattened weights."""
        for temperature in _TEMPERATURES:
            weights = _normalised(temperature * log_weights)
            if weights @ weights * (2 + 3 * self._dimension) < 1:
                break
        mean, last = weights @ self._points, self._proposals[-1].root
        cov = (weights * (self._points - mean).T) @ (self._points - mean)
        return Proposal.over(mean, cov + 1e-4 * last @ last.T)

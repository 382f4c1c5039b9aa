"""Rules for the integral of a density in a few dimensions, with no random numbers.

A rule asks for the density at `wanted`, is told it by `add`, and so on until `wanted` is empty. Its
`weights` then has one for each point, in the order in which they were wanted.
"""

import functools
from typing import NamedTuple

import numpy as np

_WIDER = 1.25  # than the density
_LOGISTIC_SD = np.pi / np.sqrt(3)
_POINTS_FOR_A_DIMENSION, _EFFICIENT, _ROUNDS = 64, 0.7, 10
_SPACING, _SIDE, _NEGLIGIBLE = 0.7, 6, 2e-4  # in standard deviations, points, and weight
_TEMPERATURES = 0.5 ** np.arange(24)


class LogisticProposal(NamedTuple):
    """Independent logistic variables, under the map z to centre + root z."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def over(cls, mean: np.ndarray, cov: np.ndarray) -> "LogisticProposal":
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
    count = _POINTS_FOR_A_DIMENSION * dimension
    ratio = max(np.roots([1, *[0] * (dimension - 2), -1, -1]).real)
    steps = np.r_[1 / count, ratio ** -np.arange(1.0, dimension)]
    shares = ((np.arange(count)[:, None] + 0.5) * steps + turn * np.sqrt(2) * steps) % 1
    shares = np.clip(shares, 0.25 / count, 1 - 0.25 / count)
    return np.log(shares / (1 - shares))


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


class AdaptiveRule:
    """Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012), on a lattice.

    Each round lays points over the moments of the last, and all the points are weighed together.
    """

    def __init__(self, proposals: list[LogisticProposal]) -> None:
        self._dimension = len(proposals[0].centre)
        self._proposals: list[LogisticProposal] = []
        self._points, self._values = np.zeros((0, self._dimension)), np.zeros(0)
        self._last_round = len(proposals) + _ROUNDS
        self.weights = np.zeros(0)
        self.wanted = np.concatenate([self._spread(proposal) for proposal in proposals])

    def _spread(self, proposal: LogisticProposal) -> np.ndarray:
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

    def _adapted(self, log_weights: np.ndarray) -> LogisticProposal:
        """While a few points hold all the weight, their moments come from flattened weights."""
        for temperature in _TEMPERATURES:
            weights = _normalised(temperature * log_weights)
            if weights @ weights * (2 + 3 * self._dimension) < 1:
                break
        mean, last = weights @ self._points, self._proposals[-1].root
        cov = (weights * (self._points - mean).T) @ (self._points - mean)
        return LogisticProposal.over(mean, cov + 1e-4 * last @ last.T)


class GridRule:
    """The trapezoid rule in one dimension. It grows until its ends weigh nothing."""

    def __init__(self, proposals: list[LogisticProposal]) -> None:
        centres = [float(x.centre[0]) for x in proposals]
        self._step = _SPACING * float(proposals[0].root[0, 0]) * _LOGISTIC_SD / _WIDER
        self._points, self._values, self._rounds = np.zeros(0), np.zeros(0), 0
        count = min(round((max(centres) - min(centres)) / self._step), 100)
        self.wanted = (min(centres) + self._step * np.arange(-_SIDE, count + _SIDE + 1))[:, None]
        self.weights, self.is_accurate = np.zeros(0), False

    def add(self, log_density: np.ndarray) -> None:
        """Take the density at `wanted`, up to a factor, and choose the next points."""
        x = self._points = np.append(self._points, self.wanted)
        self._values = np.append(self._values, np.nan_to_num(log_density, nan=-np.inf))
        self.weights, self._rounds = _normalised(self._values), self._rounds + 1
        further = self._step * np.arange(1, 1 + self._rounds * _SIDE // 2)
        ends = (x.argmin(), -further), (x.argmax(), further)
        new = [x[end] + side for end, side in ends if self.weights[end] > _NEGLIGIBLE]
        if not new and self.weights @ self.weights > 0.35:  # a peak that is narrower than the step
            self._step /= 2
            kept = x[self._values > self._values.max() - 20]
            new = [np.unique(np.round(np.r_[kept - self._step, kept + self._step], 12))]
        self.is_accurate = not new
        self.wanted = np.concatenate([np.zeros(0), *new * (self._rounds < 2 * _ROUNDS)])[:, None]

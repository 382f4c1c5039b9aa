"""Mixtures of Student's t laws, fitted to draws, as proposals for Monte Carlo integration."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

_FREEDOM = 10
_SIZES = (1, 2, 4, 8, 16)
_DRAWS_PER_COORDINATE = 10  # that a component needs
_ITERATIONS = 25


class StudentMixture(NamedTuple):
    """Each component has a weight, a mean and a covariance."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @property
    def _roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariances * (_FREEDOM - 2) / _FREEDOM)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return `count` independent draws, as rows."""
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        z = rng.normal(size=(count, self.means.shape[1]))
        z /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        for i, root in enumerate(self._roots):
            z[chosen == i] = self.means[i] + z[chosen == i] @ root.T
        return z

    def log_terms(self, z: np.ndarray) -> np.ndarray:
        """Return the log of each component's weighted density, with a row for each component."""
        size = z.shape[1]
        power = (_FREEDOM + size) / 2
        constant = gammaln(power) - gammaln(_FREEDOM / 2) - size / 2 * np.log(_FREEDOM * np.pi)
        terms = []
        for weight, mean, root in zip(self.weights, self.means, self._roots, strict=True):
            distance = np.sum(((z - mean) @ np.linalg.inv(root).T) ** 2, axis=1)
            peak = np.log(weight) + constant - np.log(np.diag(root)).sum()
            terms.append(peak - power * np.log1p(distance / _FREEDOM))
        return np.array(terms)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the log density of each row of `z`."""
        return logsumexp(self.log_terms(z), axis=0)

    def widened(self, coordinates: np.ndarray, share: float) -> "StudentMixture":
        """Move `share` of the weight to copies that have one of `coordinates` standardised."""
        parts = [self._replace(weights=self.weights * (1 - share))]
        for i in coordinates:
            means, covariances = self.means.copy(), self.covariances.copy()
            means[:, i] = covariances[:, i, :] = covariances[:, :, i] = 0
            covariances[:, i, i] = 1
            parts.append(
                StudentMixture(self.weights * share / len(coordinates), means, covariances)
            )
        weights, means, covariances = (np.concatenate(x) for x in zip(*parts, strict=True))
        return StudentMixture(weights / weights.sum(), means, covariances)


def matching(z: np.ndarray, shares: np.ndarray) -> StudentMixture:
    """Return a component for each row of `shares`, with the moments of `z` under those weights."""
    totals, size = shares.sum(axis=1), z.shape[1]
    means, covariances = shares @ z / totals[:, None], []
    floor = 1e-6 * z.var(axis=0) + 1e-20
    for mean, row, total in zip(means, shares, totals, strict=True):
        cov = (row * (z - mean).T) @ (z - mean) / total
        # Correlations from few draws are shrunk, which also keeps the matrix positive definite.
        trust = total / (total + size)
        covariances.append(trust * cov + np.diag((1 - trust) * np.diag(cov) + floor))
    return StudentMixture(totals / totals.sum(), means, np.array(covariances))


def fit_mixture(z: np.ndarray, rng: np.random.Generator) -> StudentMixture:
    """Fit mixtures of several sizes to the rows of `z`, and return the one with the best AIC."""
    count, size = z.shape
    most = max(count // (_DRAWS_PER_COORDINATE * size), 1)
    fits = [_fitted(z, components, rng) for components in _SIZES if components <= most]
    parameters = (size + 1) * (size + 2) / 2
    return max(fits, key=lambda x: x.log_density(z).sum() - parameters * len(x.weights))


def _fitted(z: np.ndarray, components: int, rng: np.random.Generator) -> StudentMixture:
    """Alternate memberships and moments, from clusters of ranks, which tell narrow peaks apart."""
    ranks = z.argsort(axis=0).argsort(axis=0)
    centres = ranks[rng.choice(len(z), components, replace=False)]
    nearest = np.argmin([np.sum((ranks - centre) ** 2, axis=1) for centre in centres], axis=0)
    shares = 1.0 * (nearest == np.arange(components)[:, None])
    for _ in range(_ITERATIONS):
        found = matching(z, shares[shares.sum(axis=1) >= min(2 * z.shape[1], len(z))])
        terms = found.log_terms(z)
        shares = np.exp(terms - logsumexp(terms, axis=0))
    return found

"""Intervals for the frequencies of cycles, from their profile likelihoods.

That profile has many peaks about 1/n apart, so neither its curvature nor a chi-squared cut gives an
interval that covers. But near the truth a frequency acts as a pure location, and for one of those
the quantiles of the normalised likelihood are exact confidence limits (Pitman, 1939).
"""

from typing import NamedTuple

import numpy as np

from longmem_jax.api.fitting.local_likelihood import LocalLikelihood
from longmem_jax.api.fitting.record import Record
from longmem_jax.numerics.dense import positive_inverse

_GROWTH = 0.12  # each step of the scan is this share of its distance from the estimate
_BLOCK = 6
_NEGLIGIBLE = 10.0  # in log-likelihood: a scan ends after a block of points that far down
_TRUSTED = 1.0  # a Newton step that promises more than this is checked
_NEAR = 4  # but not within this many Fourier frequencies of the estimate


class FrequencyProfile(NamedTuple):
    """The share of the normalised profile likelihood that lies below each of some frequencies."""

    estimate: float
    omega: np.ndarray
    below: np.ndarray

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the equal-tailed 1 - alpha interval, widened if need be to hold the estimate."""
        low, high = np.interp([alpha / 2, 1 - alpha / 2], self.below, self.omega).tolist()
        return min(low, self.estimate), max(high, self.estimate)


def profiles(record: Record) -> dict[str, FrequencyProfile]:
    """Return the profile of each estimated frequency, between its neighbours."""
    process = record.best.process
    locations = np.array(process.param_names)[process.location_mask()].tolist()
    if not (free := [label for label in locations if label not in record.fixed]):
        return {}
    likelihood = LocalLikelihood.of(record)
    others = [label for label in likelihood.searched if label not in locations]
    places, newton = [likelihood.places[label] for label in others], np.zeros((len(others),) * 2)
    if others:
        newton = np.nan_to_num(positive_inverse(likelihood.information(others)))

    def profiled(label: str, omega: np.ndarray) -> np.ndarray:
        """The rest are nearly orthogonal to a frequency, so one Newton step maximises over them."""
        points = np.tile(likelihood.theta, (len(omega), 1))
        points[:, likelihood.places[label]] = omega
        held, gradient = likelihood.at(points)
        steps = gradient[:, places] @ newton
        gains = np.sum(steps * gradient[:, places], axis=1) / 2
        points[:, places] += steps
        if (far := gains > _TRUSTED).any():
            gains[far] = np.maximum(likelihood.at(points[far])[0] - held[far], 0)
        return held + gains

    found, spacing = {}, 2 * np.pi / len(record.design.y)
    for label in free:
        centre, k = likelihood.theta[likelihood.places[label]], record.labels.index(label)
        (block,) = (x for x, _ in process.parameter_blocks() if label in x)
        neighbours = np.r_[0, process.params[np.isin(process.param_names, block)], np.pi] - centre
        unit = np.fmin(np.sqrt(record.cov[k, k]), spacing) / 2
        distances = unit * np.sinh(_GROWTH * np.arange(1, np.arcsinh(np.pi / unit) / _GROWTH))
        omega = np.array([centre])
        logliks = profiled(label, omega)
        for neighbour in (neighbours[neighbours < 0].max(), neighbours[neighbours > 0].min()):
            inside = distances[distances < abs(neighbour)]
            for first in range(0, len(inside), _BLOCK):
                more = centre + np.sign(neighbour) * inside[first : first + _BLOCK]
                omega, logliks = np.r_[omega, more], np.r_[logliks, new := profiled(label, more)]
                if inside[first] > _NEAR * spacing and new.max() < logliks.max() - _NEGLIGIBLE:
                    break
        order = np.argsort(omega)
        omega, density = omega[order], np.exp(logliks[order] - logliks.max())
        mass = np.r_[0, np.cumsum(np.diff(omega) * (density[1:] + density[:-1]))]
        found[label] = FrequencyProfile(float(centre), omega, mass / mass[-1])
    return found

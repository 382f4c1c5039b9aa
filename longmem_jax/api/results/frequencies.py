"""Intervals for the frequencies of cycles, from their profile likelihoods.

That profile has many peaks about 1/n apart, so neither its curvature nor a chi-squared cut gives an
interval that covers. But near the truth a frequency acts as a pure location, and for one of those
the quantiles of the normalised likelihood are exact confidence limits (Pitman, 1939).
"""

from typing import NamedTuple

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.fitting.summit import Summit
from longmem_jax.numerics.dense import positive_inverse

_GROWTH = 0.12  # each step of the scan is this share of its distance from the estimate
_BLOCK = 6
_HOPELESS = 10.0  # in log-likelihood: a scan ends after a block of points that far down
_TRUSTED = 1.0  # a Newton step that promises more than this is checked
_NEAR = 4  # but not within this many Fourier frequencies of the estimate


class Profile(NamedTuple):
    """The share of the normalised profile likelihood that lies below each of some frequencies."""

    estimate: float
    omega: np.ndarray
    below: np.ndarray

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the equal-tailed 1 - alpha interval, widened if need be to hold the estimate."""
        low, high = np.interp([alpha / 2, 1 - alpha / 2], self.below, self.omega).tolist()
        return min(low, self.estimate), max(high, self.estimate)


def profiles(record: Record) -> dict[str, Profile]:
    """Return the profile of each estimated frequency, between its neighbours."""
    process = record.best.process
    locations = np.array(process.param_names)[process.location_mask()].tolist()
    if not (free := [label for label in locations if label not in record.fixed]):
        return {}
    summit = Summit(record)
    others = [label for label in summit.places if label not in locations]
    places, newton = [summit.places[label] for label in others], np.zeros((len(others),) * 2)
    if others:
        newton = np.nan_to_num(positive_inverse(summit.curvature(others)))

    def height(label: str, omega: np.ndarray) -> np.ndarray:
        """The rest are nearly orthogonal to a frequency, so one Newton step maximises over them."""
        points = np.tile(summit.values, (len(omega), 1))
        points[:, summit.places[label]] = omega
        held, gradient = summit.heights(points)
        steps = gradient[:, places] @ newton
        gains = np.sum(steps * gradient[:, places], axis=1) / 2
        points[:, places] += steps
        if (far := gains > _TRUSTED).any():
            gains[far] = np.maximum(summit.heights(points[far])[0] - held[far], 0)
        return held + gains

    found, spacing = {}, 2 * np.pi / len(record.design.y)
    for label in free:
        centre, k = summit.values[summit.places[label]], record.labels.index(label)
        (block,) = (x for x, _ in process.parameter_blocks() if label in x)
        walls = np.r_[0, process.params[np.isin(process.param_names, block)], np.pi] - centre
        unit = np.fmin(np.sqrt(record.cov[k, k]), spacing) / 2
        distances = unit * np.sinh(_GROWTH * np.arange(1, np.arcsinh(np.pi / unit) / _GROWTH))
        omega = np.array([centre])
        heights = height(label, omega)
        for wall in (walls[walls < 0].max(), walls[walls > 0].min()):
            inside = distances[distances < abs(wall)]
            for first in range(0, len(inside), _BLOCK):
                more = centre + np.sign(wall) * inside[first : first + _BLOCK]
                omega, heights = np.r_[omega, more], np.r_[heights, new := height(label, more)]
                if inside[first] > _NEAR * spacing and new.max() < heights.max() - _HOPELESS:
                    break
        order = np.argsort(omega)
        omega, density = omega[order], np.exp(heights[order] - heights.max())
        mass = np.r_[0, np.cumsum(np.diff(omega) * (density[1:] + density[:-1]))]
        found[label] = Profile(float(centre), omega, mass / mass[-1])
    return found

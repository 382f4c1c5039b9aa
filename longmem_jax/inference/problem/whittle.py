"""Whittle's likelihood as a guide: its maxima are starts, and its information a first Hessian."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.inference.problem.objective import Objective, Theta
from longmem_jax.likelihoods.base import Profile, profile
from longmem_jax.likelihoods.engines.cosine_summary import CosineSummary
from longmem_jax.likelihoods.methods import whittle
from longmem_jax.likelihoods.methods.whittle import Periodogram
from longmem_jax.numerics.arrays import Flag, Vector, is_traced, namespace
from longmem_jax.processes.base import Process
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample

MAX_STEPS = 60
TOLERANCE = 1e-4

_REACH = 3.0
_RIDGE = 2.0  # the curvature that the log-determinant keeps where the region's map goes flat
_BANDS = 512


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class WhittleObjective(Objective):
    """Whittle's likelihood of the least-squares residuals. It is a `Guide` too."""

    periodogram: Periodogram
    free_scale: Flag
    region: Region = dataclasses.field(metadata={"static": True})

    def prepare(self) -> Callable[[Theta], Profile]:
        return lambda theta: profile(whittle.terms(theta.model, self.periodogram), self.free_scale)

    def valid(self, model: Any) -> Flag:
        return self.region.contains(model)

    def information(self, theta_at: Callable[[Array], Theta], x: Array) -> Array:
        """Return the expected information in x, from the derivatives of log f."""
        process = theta_at(x).model
        omega, weights = whittle.off_poles(
            process, self.periodogram.omega, self.periodogram.weights
        )
        scores = jax.jacfwd(lambda x: theta_at(x).model.log_spectral_density(omega))(x).T
        n = jnp.sum(weights)
        # A pole's location has unbounded scores, but n values resolve it only to about 1/n.
        if process.location_mask().any():
            scores = jnp.clip(scores, -n / 3, n / 3)
        return information_of_scores(scores, weights, self.free_scale)


def information_of_scores(scores: Array, weights: Vector, free_scale: Flag) -> Array:
    """Return the information from the derivatives of log f, a row for each coordinate."""
    scores -= free_scale * (scores @ weights)[:, None] / jnp.sum(weights)
    found = jnp.nan_to_num((scores * weights) @ scores.T / 2, posinf=0, neginf=0)
    return found + _RIDGE * jnp.eye(len(scores))


def guiding_periodogram(process: Process, sample: Sample) -> Periodogram:
    """Return the periodogram of the first column, with zeros in its gaps."""
    if isinstance(sample, CosineSummary):  # the squared cosine coefficients serve as well
        halves, xp = sample.grid.halves, namespace(sample)
        counts, squares = xp.ravel(halves.counts), xp.ravel(sample.sums.products[0, 0])
        values = squares / xp.where(counts == 0, np.inf, 2 * np.pi * counts)
        return Periodogram(xp.ravel(halves.band.omega), values[None, None], counts)
    if not is_traced(sample):
        return _banded_periodogram(process, sample)
    found = whittle.periodogram(Sample(sample.columns[:1], sample.true_length))
    return found._replace(values=found.values * sample.length / sample.count)


def _banded_periodogram(process: Process, sample: Sample) -> Periodogram:
    """Return that of a concrete sample, at a number of frequencies that many lengths share.

    A spectrum without cycles varies slowly away from zero, so there it is averaged over bands.
    """
    n = int(sample.length)
    power = np.abs(np.fft.rfft(sample.columns[0, :n])[1:]) ** 2 / (2 * np.pi * sample.count)
    j = np.arange(1, len(power) + 1)
    weights, size = np.where(2 * j < n, 2.0, 1.0), _BANDS
    if np.any(process.poles()):
        size = max(1 << (len(j) - 1).bit_length(), size)
    band = np.arange(min(size, len(j)))
    firsts = band + ((len(j) - len(band)) * (band / size) ** 3).astype(int)
    total = np.add.reduceat(weights, firsts)
    omega = 2 * np.pi / n * np.add.reduceat(weights * j, firsts) / total
    values = np.add.reduceat(weights * power, firsts) / total
    spare = (0, size - len(band))
    return Periodogram(
        np.pad(omega, spare, "edge"), np.pad(values, spare)[None, None], np.pad(total, spare)
    )


def within_reach(x: Vector, start: Any = 0.0) -> Vector:
    """Pull a maximum in from the boundary, from where no search finds its way back."""
    xp = namespace(x, start)
    reach = xp.maximum(abs(start), _REACH)
    return xp.clip(x, -reach, reach)

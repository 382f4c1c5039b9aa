"""Whittle's likelihood as a guide: its maxima are starts, and its information a first Hessian."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.likelihoods import whittle
from longmem_jax.likelihoods.base import profile
from longmem_jax.likelihoods.digest import Digest
from longmem_jax.likelihoods.whittle import Periodogram
from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample

STEPS = 100
TOLERANCE = 1e-4
SHORT = 1024
"""Up to this size Whittle's maxima are a poor guide, and every start is cheap."""

_REACH = 3.0
_RIDGE = 2.0  # the curvature that the log-determinant keeps where the region's map goes flat
_BANDS = 512


def periodogram(sample: Sample) -> Periodogram:
    """Return the periodogram of the first column, with zeros in its gaps."""
    if isinstance(sample, Digest):  # the squared cosine coefficients serve as well
        counts, squares = sample.grid.halves.counts.ravel(), sample.sums.products[:1, :1].ravel()
        values = squares / jnp.where(counts == 0, np.inf, 2 * np.pi * counts)
        return Periodogram(
            jnp.ravel(sample.grid.halves.band.omega), values[None, None], jnp.asarray(counts)
        )
    found = whittle.periodogram(Sample(sample.columns[:1], sample.true_length))
    return found._replace(values=found.values * sample.length / sample.count)


def banded_periodogram(process: Process, sample: Sample) -> Periodogram:
    """Return `periodogram` of a concrete sample, at a number of frequencies that many share.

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
    total, places, power = (np.add.reduceat(weights * x, firsts) for x in (1, j, power))
    spare = (0, size - len(band))
    omega = np.pad(2 * np.pi * places / total / n, spare, "edge")
    return Periodogram(omega, np.pad(power / total, spare)[None, None], np.pad(total, spare))  # type: ignore[arg-type]


def depth(process: Process, spectrum: Periodogram, free_scale: Scalar) -> Array:
    """Return minus Whittle's log-likelihood, at its best scale if that is free."""
    return -profile(whittle.terms(process, spectrum), free_scale).loglik


def curvature(
    decode: Callable[[Array], Any], u: Array, spectrum: Periodogram, free_scale: Scalar
) -> Array:
    """Return Whittle's expected information about `u`, which `decode` turns into a process."""
    at = decode(u)
    omega, weights = whittle.off_poles(at, spectrum.omega, spectrum.weights)
    scores = jax.jacfwd(lambda u: decode(u).log_spectral_density(omega))(u).T
    return information(at, scores, weights, free_scale)


def information(process: Process, scores: Array, weights: Array, free_scale: Scalar) -> Array:
    """Return `curvature` from the derivatives of log f, which are the rows of `scores`."""
    # A pole's location has unbounded scores, but n values resolve it only to about 1/n.
    if process.location_mask().any():
        scores = jnp.clip(scores, -jnp.sum(weights) / 3, jnp.sum(weights) / 3)
    scores -= free_scale * (scores @ weights)[:, None] / jnp.sum(weights)
    found = jnp.nan_to_num((scores * weights) @ scores.T / 2, posinf=0, neginf=0)
    return found + _RIDGE * jnp.eye(len(scores))


def within_reach(end: Vector, start: Vector) -> Vector:
    """Pull a maximum of Whittle's in from the edge, from where no search finds its way back."""
    xp = namespace(end, start)
    reach = xp.maximum(abs(start), _REACH)
    return xp.clip(end, -reach, reach)

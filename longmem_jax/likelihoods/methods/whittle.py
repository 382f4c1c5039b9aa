"""Whittle's likelihood at the Fourier frequencies (Chan and Palma, 2006, section 5)."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.likelihoods.engines.tapers import TAPERS, Taper
from longmem_jax.numerics.arrays import Matrix, Vector
from longmem_jax.numerics.fourier import half_dft
from longmem_jax.options import one_of
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample

_ON_POLE = 1e-3  # of the spacing of the frequencies
_OVERSAMPLING = 8


class Periodogram(NamedTuple):
    """Cross-periodograms Re(X X*) / (2 pi n) of some columns, on the upper half of the circle."""

    omega: Vector
    values: Matrix
    weights: Vector
    """How many frequencies of the whole circle each one stands for; 0 in the padding."""


@dataclasses.dataclass(frozen=True)
class Whittle(Likelihood):
    """-1/2 sum_j [log(4 pi^2 f_j) + I_j / f_j] over j = 1..n-1, so without frequency zero.

    A frequency that falls on a pole of the process is left out too.

    Attributes:
        normalized: Replace the sum of log f by its integral (Chan and Palma, 2006, section 5.3).
        taper: "cosine-bell" lets memory parameters reach 3/2, at 35/18 times the variance.
            "kolmogorov-2", "kolmogorov-3" and "kolmogorov-4" have the order p = 2, 3 and 4: they
            let them reach p - 1/2, and remove a polynomial of degree p - 1, at about p times the
            variance (Velasco and Robinson, 2000). The frequencies next to a pole are left out.
    """

    normalized: bool = False
    taper: str | None = None

    name = "whittle"
    is_spectral = approximates_gls = True

    def __post_init__(self) -> None:
        if self.normalized not in (True, False):
            raise OptionError(f"normalized={self.normalized!r} is not valid; give True or False.")
        if self.taper is not None:
            one_of("taper", self.taper, TAPERS)

    @property
    def window(self) -> Taper:
        """The taper, with its properties."""
        return Taper() if self.taper is None else TAPERS[self.taper]

    @property
    def sees_mean(self) -> bool:
        return False

    @property
    def region(self) -> Region:
        return Region(self.window.max_memory, self.window.max_memory)

    @property
    def variance_factor(self) -> float:
        return self.window.variance_factor

    @property
    def kurtosis_factor(self) -> float:
        return self.window.kurtosis_factor

    def check_search(self, model: Model, free: np.ndarray) -> None:
        if self.taper is not None and np.any(free & model.location_mask()):
            raise OptionError(
                "A taper leaves out the frequencies next to a pole, which are those that locate "
                "it; fix each omega, or use method='css' or 'exact'."
            )

    def spectrum(self, sample: Sample) -> Periodogram:
        """Return the tapered cross-periodograms, where the mean does not reach."""
        centred = sample.columns - sample.columns.sum(1, keepdims=True) / sample.length
        tapered = self.window.apply(sample.with_columns(centred))
        omega, values, weights = (x[..., 1:] for x in cross_periodogram(tapered))
        weights = jnp.asarray(weights).at[: max(self.window.reach - 1, 0)].set(0)
        return Periodogram(omega, values, weights * self.window.stride)

    def covariance_of_sums(self, process: Process, rows: Array) -> Array:
        if self.taper is None:
            return super().covariance_of_sums(process, rows)
        # The process may have no autocovariances, but the rows' transforms vanish at its poles.
        size = _OVERSAMPLING * rows.shape[1]
        omega = 2 * jnp.pi * jnp.arange(1, size // 2 + 1) / size
        omega, weights = off_poles(process, omega, jnp.full(len(omega), 4 * jnp.pi / size), 0.5)
        transforms = jnp.fft.rfft(rows, size)[:, 1:]
        weighted = transforms * weights * jnp.exp(process.log_spectral_density(omega))
        return (weighted @ transforms.conj().T).real

    def prepare(self, sample: Sample) -> Evaluator:
        found = self.spectrum(sample)

        def evaluate(process: Process) -> Terms:
            plain = terms(process, found, self.window.reach)
            if not self.normalized:
                return plain
            return plain._replace(logdet=plain.nobs * process.log_one_step_variance())

        return evaluate


def cross_periodogram(sample: Sample) -> Periodogram:
    """Return the cross-periodograms of the columns at 2 pi j / n, from j = 0 on."""
    n, transform = sample.length, half_dft(sample.columns, sample.length)
    j = jnp.arange(sample.size // 2 + 1)
    weights = jnp.clip(n + 1 - 2 * j, 0, 1 + (j > 0)).astype(float)
    values = (transform[:, None] * transform.conj()).real / (2 * jnp.pi * n)
    return Periodogram(2 * jnp.pi * jnp.where(weights > 0, j, 1) / n, values, weights)


def periodogram(sample: Sample) -> Periodogram:
    """Return the plain cross-periodograms, without frequency zero."""
    return Whittle().spectrum(sample)


def off_poles(
    process: Process, omega: Vector, weights: Vector, reach: float = 0
) -> tuple[Array, Array]:
    """Give no weight to a frequency on a pole, or less than `reach` steps from one.

    Return `omega` too, with any that is on a pole moved aside.
    """
    poles = lax.stop_gradient(jnp.asarray(process.poles()))
    steps = jnp.min(jnp.abs(omega[:, None] - poles), axis=1, initial=jnp.inf) / omega[0]
    moved = jnp.where(steps < _ON_POLE, omega - omega[0] / 7, omega)
    return moved, jnp.where(steps < max(reach - _ON_POLE, _ON_POLE), 0, weights)


def terms(process: Process, found: Periodogram, reach: float = 0) -> Terms:
    """Return the terms of Whittle's likelihood."""
    omega, weights = off_poles(process, found.omega, found.weights, reach)
    return spectrum_terms(process.log_spectral_density(omega), weights, found)


def spectrum_terms(log_f: Vector, weights: Array, found: Periodogram) -> Terms:
    """Return those terms from log f, at the frequencies and weights of `off_poles`."""
    logdet = jnp.sum(weights * (log_f + jnp.log(2 * jnp.pi)))
    return Terms(logdet, found.values @ (weights * jnp.exp(-log_f)), jnp.sum(weights))

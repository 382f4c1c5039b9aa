"""Whittle's likelihood at the Fourier frequencies (Chan and Palma, 2006, section 5)."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.numerics.fourier import half_dft
from longmem_jax.options import one_of
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample

_ON_POLE = 1e-3  # of the spacing of the frequencies


class Periodogram(NamedTuple):
    """Cross-periodograms Re(X X*) / (2 pi n) of some columns, on the upper half of the circle."""

    omega: Array
    values: Array
    weights: Array
    """How many frequencies of the whole circle each one stands for; 0 in the padding."""


@dataclasses.dataclass(frozen=True)
class Whittle(Likelihood):
    """-1/2 sum_j [log(4 pi^2 f_j) + I_j / f_j] over j = 1..n-1, so without frequency zero.

    A frequency that falls on a pole of the process is left out too.

    Attributes:
        normalized: Replace the sum of log f by its integral (Chan and Palma, 2006, section 5.3).
        taper: "cosine-bell" tapers the series and leaves out j = 1 and n - 1. Memory parameters
            may then reach 3/2 (Velasco and Robinson, 2000), and variances are 35/18 times larger.
    """

    normalized: bool = False
    taper: str | None = None

    name = "whittle"
    is_spectral = True

    def __post_init__(self) -> None:
        if self.normalized not in (True, False):
            raise OptionError(f"normalized={self.normalized!r} is not valid; give True or False.")
        if self.taper is not None:
            one_of("taper", self.taper, ["cosine-bell"])

    @property
    def sees_mean(self) -> bool:
        return False

    @property
    def memory_ceiling(self) -> float:
        return 0.5 if self.taper is None else 1.5

    @property
    def variance_factor(self) -> float:
        return 1.0 if self.taper is None else 35 / 18

    def prepare(self, sample: Sample) -> Evaluator:
        found = periodogram(sample, tapered=self.taper is not None)

        def evaluate(process: Process) -> Terms:
            plain = terms(process, found)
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


def periodogram(sample: Sample, tapered: bool = False) -> Periodogram:
    """Return the cross-periodograms at the frequencies that the mean does not reach."""
    columns = sample.columns - sample.columns.sum(1, keepdims=True) / sample.length
    if tapered:
        angle = 2 * jnp.pi * (jnp.arange(sample.size) + 0.5) / sample.length
        columns *= (1 - jnp.cos(angle)) * (2 / 3) ** 0.5
    omega, values, weights = (x[..., 1:] for x in cross_periodogram(sample.with_columns(columns)))
    return Periodogram(omega, values, weights.at[:1].set(0) if tapered else weights)


def off_poles(process: Process, omega: Array, weights: Array) -> tuple[Array, Array]:
    """Return `omega` and `weights` with any frequency on a pole moved aside and given no weight."""
    distance = jnp.abs(omega[:, None] - lax.stop_gradient(jnp.asarray(process.poles())))
    on_pole = jnp.any(distance < _ON_POLE * omega[0], axis=1)
    return jnp.where(on_pole, omega - omega[0] / 7, omega), jnp.where(on_pole, 0, weights)


def terms(process: Process, found: Periodogram) -> Terms:
    """Return the terms of Whittle's likelihood."""
    omega, weights = off_poles(process, found.omega, found.weights)
    return spectrum_terms(process.log_spectral_density(omega), weights, found)


def spectrum_terms(log_f: Array, weights: Array, found: Periodogram) -> Terms:
    """Return those terms from log f, at the frequencies and weights of `off_poles`."""
    logdet = jnp.sum(weights * (log_f + jnp.log(2 * jnp.pi)))
    return Terms(logdet, found.values @ (weights * jnp.exp(-log_f)), jnp.sum(weights))

"""Whittle's likelihood at the Fourier frequencies (Chan and Palma, 2006, section 5)."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Sample, Terms
from longmem_jax.numerics.fourier import half_dft
from longmem_jax.processes.base import Process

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
    """

    name = "whittle"

    @property
    def sees_mean(self) -> bool:
        return False

    def prepare(self, sample: Sample) -> Evaluator:
        found = periodogram(sample)
        return lambda process: terms(process, found)


def periodogram(sample: Sample) -> Periodogram:
    """Return the cross-periodograms of the columns at the positive Fourier frequencies."""
    n = sample.length
    centred = sample.with_columns(sample.columns - sample.columns.sum(1, keepdims=True) / n)
    transform = half_dft(centred.columns, n)[:, 1:]
    j = jnp.arange(1, sample.size // 2 + 1)
    weights = jnp.clip(n + 1 - 2 * j, 0, 2).astype(float)
    values = (transform[:, None] * transform.conj()).real / (2 * jnp.pi * n)
    return Periodogram(2 * jnp.pi * jnp.where(weights > 0, j, 1) / n, values, weights)


def off_poles(process: Process, omega: Array, weights: Array) -> tuple[Array, Array]:
    """Return `omega` and `weights` with any frequency on a pole moved aside and given no weight."""
    distance = jnp.abs(omega[:, None] - lax.stop_gradient(jnp.asarray(process.poles())))
    on_pole = jnp.any(distance < _ON_POLE * omega[0], axis=1)
    return jnp.where(on_pole, omega - omega[0] / 7, omega), jnp.where(on_pole, 0, weights)


def terms(process: Process, found: Periodogram) -> Terms:
    """Return the terms of Whittle's likelihood."""
    omega, weights = off_poles(process, found.omega, found.weights)
    log_f = process._log_spectrum(omega)
    logdet = jnp.sum(weights * (log_f + jnp.log(2 * jnp.pi)))
    return Terms(logdet, found.values @ (weights * jnp.exp(-log_f)), jnp.sum(weights))

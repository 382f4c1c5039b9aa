"""Tapers for Whittle's likelihood, and what each costs (Velasco and Robinson, 2000)."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from longmem_jax.numerics.filters import running_sum
from longmem_jax.processes.sample import Sample


class Taper(NamedTuple):
    """A window on the series. With the defaults it is no window at all."""

    apply: Callable[[Sample], Sample] = lambda sample: sample
    """From centred series to those whose plain periodogram is the tapered one."""
    max_memory: float = 0.5
    """The bound on memory parameters."""
    reach: int = 0
    """A frequency less than this many steps from a pole gets its leakage, and is left out."""
    stride: int = 1
    """How many Fourier frequencies each step spans. A polynomial of lower degree vanishes."""
    variance_factor: float = 1.0
    """What the dependence between ordinates and the stride do to the variance of a sum."""
    kurtosis_factor: float = 1.0
    """The same for the fourth cumulant's share: n sum h^4 / (sum h^2)^2."""


def _cosine_bell(sample: Sample) -> Sample:
    angle = 2 * jnp.pi * (jnp.arange(sample.size) + 0.5) / sample.length
    return sample.with_columns(sample.columns * (1 - jnp.cos(angle)) * (2 / 3) ** 0.5)


def _kolmogorov(order: int, sample: Sample) -> Sample:
    """Weight by the convolution of `order` boxes, and wrap the result around one box's width.

    The window's transform has zeros of that order at the Fourier frequencies of the width.
    """
    width, t = (sample.length - 1) // order + 1, jnp.arange(sample.size)
    window = (t < width).astype(float)
    for _ in range(order - 1):
        window = running_sum(window - jnp.where(t >= width, jnp.roll(window, width), 0))
    tapered = sample.columns * window * jnp.sqrt(width / (window @ window))
    return Sample(jnp.zeros_like(tapered).at[:, t % width].add(tapered), width)  # type: ignore[arg-type]


TAPERS = {
    "cosine-bell": Taper(_cosine_bell, 1.5, 2, 1, 35 / 18, 35 / 18),
    **{
        f"kolmogorov-{p}": Taper(functools.partial(_kolmogorov, p), p - 0.5, 1, p, *factors)
        for p, factors in {2: (2.1, 1.8), 3: (3.0106, 2.2373), 4: (4.0034, 2.6312)}.items()
    },
}

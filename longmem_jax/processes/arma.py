"""The short-memory part Theta(B) / Phi(B) that several processes share."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Vector, padded
from longmem_jax.numerics.filters import divide, multiply
from longmem_jax.numerics.polynomials import squared_gain


def log_gain(ar: Vector, ma: Vector, omega: Vector) -> Array:
    """Return log |Theta / Phi|^2 at exp(i omega)."""
    return jnp.log(squared_gain(ma, omega) / squared_gain(-ar, omega))


def apply(ar: Vector, ma: Vector, x: Vector, power: int) -> Vector:
    """Return (Theta(B) / Phi(B))^power x from a zero past, for a power of 1 or -1."""
    top, bottom = (ma, -ar) if power == 1 else (-ar, ma)
    return divide(bottom, multiply(top, x))


def cepstrum(ar: Vector, ma: Vector, n: int) -> Array:
    """Return g_1..g_n of log |Theta / Phi|^2 = sum_j g_j cos jw, without roots.

    The coefficients of z P'(z) / P(z) are j times those of log P.
    """
    j = jnp.arange(1, n + 1)
    return 2 * (divide(ma, j * padded(ma, n)) + divide(-ar, j * padded(ar, n))) / j


def starts(p: int, q: int, memory: str | None) -> list[dict[str, float]]:
    """Return starting values in the basins where such likelihoods have their maxima.

    A root near 1 trades against the `memory` parameter at frequency zero, and an AR and an MA
    root that nearly cancel can settle anywhere.
    """

    def start(d: float, ar: list[float], ma: list[float]) -> dict[str, float]:
        values = {f"ar.L{lag}": (ar + [0.0] * p)[lag - 1] for lag in range(1, p + 1)}
        values |= {f"ma.L{lag}": (ma + [0.0] * q)[lag - 1] for lag in range(1, q + 1)}
        return values | ({memory: d} if memory else {})

    found = [start(0.25, [], [])] if p or q else []
    if p:
        found += [start(-0.3, [0.9], [])]
    if q:
        found += [start(0.4, [], [-0.8])]
    if p and q:
        found += [start(0.2, [root], [-root]) for root in (0.5, -0.5, -0.9, 0.9, -0.99)]
        found += [start(0.45, [0.75], [-0.85]), start(0.1, [0.99], [-0.96])]
        found += [start(0.4, [0.95], [-0.99]), start(0.0, [0.993], [-0.999])]
    if p > 1 and q > 1:
        for radius, angle in itertools.product((0.8, 0.97), np.pi * (np.arange(6) + 0.5) / 6):
            pair = [2 * radius * np.cos(angle), -(radius**2)]
            found.append(start(0.2, pair, [-c for c in pair]))
    return found
